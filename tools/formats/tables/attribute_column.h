#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "tools/formats/tables/columns.h"
#include "tools/formats/values/json_text.h"

namespace nnmdb::formats {

/// An object under this name is a row's attributes, as in an export, and not one of them.
[[nodiscard]] bool holds_all_attributes(std::string_view name);

/// Turns the cells of one column of a table into attributes. The first rows decide what kind the column has,
/// and a cell that is not of that kind stays text.
class AttributeColumn {
 public:
  AttributeColumn(const Column& column, std::size_t index, char decimal);

  [[nodiscard]] std::size_t index() const { return index_; }
  [[nodiscard]] const std::string& name() const { return name_; }

  /// Adds nothing for a missing value. Throws InputFault.
  void add(std::string_view cell, ObjectBuilder& attributes) const;

 private:
  enum class Kind : std::uint8_t { text, number, boolean, nested };

  /// The cell in JSON, or nothing if it is not of that kind.
  [[nodiscard]] std::optional<std::string> as(Kind kind, std::string_view cell) const;

  std::size_t index_;
  std::string name_;
  char decimal_;
  Kind kind_ = Kind::text;
  bool is_undecided_;  // The first rows had no value in it.
};

}  // namespace nnmdb::formats
