#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tools/formats/tables/columns.h"
#include "tools/formats/tables/dialect.h"
#include "tools/formats/values/json_text.h"
#include "tools/formats/values/printed_list.h"

namespace nnmdb::formats {

/// An object under this name is a row's attributes, as in an export, and not one of them.
[[nodiscard]] bool holds_all_attributes(std::string_view name);

/// The warning for a value that has become the largest number.
[[nodiscard]] std::string infinity_warning(std::string_view value, std::string_view name);

/// Turns the cells of one column of a table into attributes. The first rows decide what kind the column has,
/// and a cell that is not of that kind stays text.
class AttributeColumn {
 public:
  /// `dialect` must outlive the column.
  AttributeColumn(const Column& column, std::size_t index, std::string name, const Dialect& dialect);

  [[nodiscard]] std::size_t index() const { return index_; }
  [[nodiscard]] const std::string& name() const { return name_; }

  /// Adds nothing for a missing value. Returns a warning for the first cell that may have been meant
  /// otherwise. Throws InputFault.
  std::optional<std::string> add(std::string_view cell, bool is_quoted, ObjectBuilder& attributes);

 private:
  enum class Kind : std::uint8_t { undecided, text, number, boolean, nested };
  using Cells = std::span<const std::string_view>;

  // Each settles how values of its kind are spelled, and tells whether the column is of it.
  bool fits_numbers(Cells values);
  bool fits_booleans(Cells values);
  bool fits_lists(Cells values);

  /// The cell in JSON, or nothing if it is not of that kind.
  [[nodiscard]] std::optional<std::string> as(Kind kind, std::string_view value) const;
  [[nodiscard]] std::optional<std::string> as_list(std::string_view value) const;
  [[nodiscard]] bool is_missing(std::string_view value, bool is_quoted) const;
  /// Why it is strange that a value stays text. Empty if it is not.
  [[nodiscard]] std::string_view doubt_about(std::string_view value, bool is_quoted) const;

  std::size_t index_;
  std::string name_;
  const Dialect* dialect_;
  Kind kind_ = Kind::undecided;  // While the first rows had no value in it.
  char decimal_;
  bool marks_thousands_ = true;
  bool has_letters_ = false;  // Of booleans: t and f.
  bool has_only_letters_ = false;
  BareItems items_ = BareItems::typed;
  bool has_lists_ = false;  // So {} is a list too.
  bool has_r_vectors_ = false;
  bool has_warned_ = false;
  bool has_warned_of_infinity_ = false;
};

}  // namespace nnmdb::formats
