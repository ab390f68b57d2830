#pragma once

#include <concepts>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "nnmdb/points.h"

namespace nnmdb::cli {

struct Field;

/// Named values, in the order they are printed.
using Record = std::vector<Field>;

/// One value of a result, which knows how to look in each format. Floats take the fewest digits that read
/// back as the same value.
class Cell {
 public:
  /// No value.
  Cell() = default;

  // NOLINTBEGIN(google-explicit-constructor): a row is written as a list of its values.
  template <std::integral T>
  Cell(T value) : Cell(Kind::number, std::to_string(value)) {}
  Cell(float value);
  Cell(double value);
  Cell(std::string text) : Cell(Kind::text, std::move(text)) {}
  Cell(const Id& id) : Cell(id.is_text() ? Kind::id : Kind::number, id.to_string()) {}
  // NOLINTEND(google-explicit-constructor)

  /// The values of a vector, or the members of a set.
  [[nodiscard]] static Cell array(Point point);
  [[nodiscard]] static Cell array(std::span<const Cell> cells);
  [[nodiscard]] static Cell array(const std::vector<Record>& records);
  [[nodiscard]] static Cell object(const Record& record);
  /// A number that a table shows as 64 MiB.
  [[nodiscard]] static Cell bytes(std::uint64_t count) { return {Kind::bytes, std::to_string(count)}; }
  /// A valid object on one line, or an empty text for no value.
  [[nodiscard]] static Cell from_json(const std::string& text) {
    return {text.empty() ? Kind::none : Kind::nested, text};
  }
  /// Any valid value on one line, which keeps its spelling. Null and an empty text are no value.
  [[nodiscard]] static Cell from_json_value(std::string_view json);

  [[nodiscard]] const std::string& text() const { return text_; }
  [[nodiscard]] bool is_text_id() const { return kind_ == Kind::id; }
  [[nodiscard]] bool is_vector() const { return kind_ == Kind::vector; }
  [[nodiscard]] bool aligns_left() const { return kind_ >= Kind::text; }

  /// Infinity and NaN become null, and bytes that are not UTF-8 become U+FFFD.
  [[nodiscard]] std::string json() const;
  /// A text id is quoted. Text that a spreadsheet would run follows an apostrophe.
  [[nodiscard]] std::string csv() const;
  /// Control characters are spelled out.
  [[nodiscard]] std::string for_terminal() const;

 private:
  enum class Kind : std::uint8_t { none, number, bytes, not_finite, text, id, nested, vector };

  Cell(Kind kind, std::string text) : kind_(kind), text_(std::move(text)) {}

  Kind kind_ = Kind::none;
  std::string text_;
};

struct Field {
  std::string_view name;
  Cell value;
};

/// Spells out the characters that a terminal would obey, and bytes that are not UTF-8.
[[nodiscard]] std::string harmless(std::string_view text);
/// The same, but line feeds stay.
[[nodiscard]] std::string harmless_lines(std::string_view text);

/// For measurements, whose further digits are noise. Gives no value for infinity and NaN.
[[nodiscard]] Cell rounded(double value, int decimals);

}  // namespace nnmdb::cli
