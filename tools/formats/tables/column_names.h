#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tools/formats/tables/columns.h"

namespace nnmdb::formats {

/// Columns as flags and messages speak of them.
class ColumnNames {
 public:
  ColumnNames(std::span<const Column> columns, Heading heading) : columns_(columns), heading_(heading) {}

  // What the value of `flag` names. Both throw InputFault.
  [[nodiscard]] std::size_t one(std::string_view text, std::string_view flag) const;
  [[nodiscard]] std::vector<std::size_t> several(std::string_view text, std::string_view flag) const;

  /// The runs such as x0, x1, ... or x, y, z among some columns. Numbered ones are sorted by their number.
  [[nodiscard]] std::vector<std::vector<std::size_t>> families(const std::vector<std::size_t>& among) const;

  [[nodiscard]] std::string list(const std::vector<std::size_t>& group,
                                 std::string_view between = ", ") const;
  [[nodiscard]] std::string all() const;
  /// The value of a flag that names these neighbouring columns.
  [[nodiscard]] std::string as_flag(const std::vector<std::size_t>& group) const;
  [[nodiscard]] std::string describe(const Roles& roles, Purpose purpose) const;

 private:
  [[nodiscard]] std::optional<std::size_t> find(std::string_view text) const;
  [[nodiscard]] std::string name_of(std::size_t column) const;

  std::span<const Column> columns_;
  Heading heading_;
};

}  // namespace nnmdb::formats
