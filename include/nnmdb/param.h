#pragma once

#include <array>
#include <charconv>
#include <concepts>
#include <cstdint>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#include "nnmdb/id.h"

namespace nnmdb {

/// The value of a ? in a filter: a boolean, a number, a text, an id, or a range of those for a list. It is
/// never read as part of the filter, so it needs no quotes or escapes.
///
///   db.count("owner = ? AND year IN ?", {user, std::vector{2023, 2024}});
class Param {
 public:
  struct Untyped {
    std::string text;
  };
  using Value =
      std::variant<bool, std::int64_t, std::uint64_t, double, std::string, Untyped, std::vector<Param>>;

  // NOLINTBEGIN(google-explicit-constructor): parameters are written as a list of their values.
  template <std::same_as<bool> T>
  Param(T truth) : value_(truth) {}
  template <std::integral T>
  requires(!detail::OneOf<T, bool, char>) Param(T number)
      : value_(static_cast<std::conditional_t<std::is_signed_v<T>, std::int64_t, std::uint64_t>>(number)) {}
  template <std::floating_point T>
  Param(T number) : value_(as_written(number)) {}
  Param(std::string text) : value_(std::move(text)) {}
  Param(std::string_view text) : Param(std::string(text)) {}
  Param(const char* text) : Param(std::string(text)) {}
  template <std::same_as<Id> T>
  Param(const T& id) : value_(id.is_text() ? Value(id.text()) : Value(id.number())) {}
  template <std::ranges::input_range Range>
  requires(!std::convertible_to<Range, std::string_view> && !std::same_as<Range, std::vector<Param>>)
      Param(const Range& values) {
    auto& list = value_.emplace<std::vector<Param>>();
    for (const auto& value : values) list.emplace_back(value);
  }
  // NOLINTEND(google-explicit-constructor)

  /// A list of values of several types.
  [[nodiscard]] static Param list(std::vector<Param> values) { return holding(std::move(values)); }

  /// For text from a command line or a form, where 2024 may be a year or a name. It is a number, true or
  /// false if JSON spells one so and the field holds values of that kind. Where the filter takes a list, it
  /// may be a JSON array. Otherwise it is the text.
  [[nodiscard]] static Param untyped(std::string text) { return holding(Untyped{std::move(text)}); }

  [[nodiscard]] const Value& value() const { return value_; }

 private:
  Param() = default;

  static Param holding(Value value) {
    Param param;
    param.value_ = std::move(value);
    return param;
  }

  /// By way of its digits, 0.1F equals the 0.1 in a row's attributes.
  template <class T>
  static double as_written(T number) {
    auto widened = static_cast<double>(number);
    if constexpr (std::same_as<T, float>) {
      std::array<char, 32> digits{};
      std::from_chars(digits.data(), std::to_chars(digits.data(), &digits.back(), number).ptr, widened);
    }
    return widened;
  }

  Value value_;
};

/// One for each ?, in their order.
using Params = std::vector<Param>;

}  // namespace nnmdb
