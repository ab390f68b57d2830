#pragma once

#include <concepts>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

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
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] static Cell array(std::span<const float> values);
  [[nodiscard]] static Cell array(std::span<const Cell> cells);
  [[nodiscard]] static Cell array(const std::vector<Record>& records);
  [[nodiscard]] static Cell object(const Record& record);

  [[nodiscard]] bool aligns_left() const { return kind_ == Kind::text || kind_ == Kind::nested; }

  /// Infinity and NaN become null, and bytes that are not UTF-8 become U+FFFD.
  [[nodiscard]] std::string json() const;
  [[nodiscard]] std::string csv() const;
  /// Control characters are spelled out.
  [[nodiscard]] std::string for_terminal() const;

 private:
  enum class Kind : std::uint8_t { none, number, not_finite, text, nested };

  Cell(Kind kind, std::string text) : kind_(kind), text_(std::move(text)) {}

  Kind kind_ = Kind::none;
  std::string text_;
};

struct Field {
  std::string_view name;  ///< Needs no escaping in any format.
  Cell value;
};

/// For measurements, whose further digits are noise. Gives no value for infinity and NaN.
[[nodiscard]] Cell rounded(double value, int decimals);

}  // namespace nnmdb::cli
