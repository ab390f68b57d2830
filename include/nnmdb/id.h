#pragma once

#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <limits>
#include <memory>
#include <ranges>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <variant>
#include <vector>

#include "nnmdb/error.h"

namespace nnmdb {

/// A database's ids are all of one kind.
enum class IdKind : std::uint8_t { integer, text };

/// The user's name for a row: a 64-bit integer, or UTF-8 text. Text is ordered by its bytes.
class Id {
 public:
  Id() = default;

  // NOLINTBEGIN(google-explicit-constructor): db.get(42) and db.get("a.jpg") should read like that.
  template <std::integral T>
  Id(T number) : value_(static_cast<std::int64_t>(number)) {}
  Id(std::string text) : value_(std::move(text)) {}
  Id(std::string_view text) : Id(std::string(text)) {}
  Id(const char* text) : Id(std::string(text)) {}
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] bool is_text() const { return value_.index() == 1; }
  /// Throws std::bad_variant_access for text, as text() does for a number.
  [[nodiscard]] std::int64_t number() const { return std::get<0>(value_); }
  [[nodiscard]] const std::string& text() const { return std::get<1>(value_); }
  [[nodiscard]] std::string to_string() const { return is_text() ? text() : std::to_string(number()); }

  friend bool operator==(const Id&, const Id&) = default;
  friend std::strong_ordering operator<=>(const Id&, const Id&) = default;

  template <class Char>
  friend std::basic_ostream<Char>& operator<<(std::basic_ostream<Char>& out, const Id& id) {
    return out << id.to_string();
  }

 private:
  std::variant<std::int64_t, std::string> value_;
};

namespace detail {

template <class T, class... Others>
concept OneOf = (std::same_as<T, Others> || ...);

/// A text is one id, not a range of them.
template <class Range, class Value = std::ranges::range_value_t<Range>>
concept IdRange =
    std::convertible_to<Value, Id> && !OneOf<Value, bool, char, wchar_t, char8_t, char16_t, char32_t>;

}  // namespace detail

/// Several ids: a list in braces, or any range of integers, texts or Id.
///
/// A named array or vector, or a span, of std::int64_t, std::string or Id is borrowed, and must outlive this.
/// Of anything else, temporaries included, it keeps the ids itself.
class Ids {
 public:
  Ids() = default;

  // NOLINTBEGIN(google-explicit-constructor,bugprone-forwarding-reference-overload): it stands for the range.
  Ids(std::initializer_list<Id> ids) { keep(std::vector<Id>(ids)); }

  /// Throws ErrorKind::invalid_argument for an unsigned number that is too large for an id.
  template <std::ranges::input_range Range>
  requires detail::IdRange<Range> Ids(Range&& ids) {
    using Value = std::ranges::range_value_t<Range>;
    constexpr bool kUsable = detail::OneOf<Value, std::int64_t, std::string, Id>;
    if constexpr (kUsable && std::ranges::contiguous_range<Range> && std::ranges::borrowed_range<Range>) {
      ids_ = std::span<const Value>(ids);
    } else if constexpr (kUsable && std::same_as<Range, std::vector<Value>>) {
      keep(std::forward<Range>(ids));
    } else if constexpr (std::integral<Value>) {
      std::vector<std::int64_t> numbers;
      for (const Value number : ids) numbers.push_back(checked(number, numbers.size()));
      keep(std::move(numbers));
    } else {
      std::vector<Id> copies;
      for (auto&& id : ids) copies.emplace_back(id);
      keep(std::move(copies));
    }
  }
  // NOLINTEND(google-explicit-constructor,bugprone-forwarding-reference-overload)

  [[nodiscard]] std::size_t size() const {
    return std::visit([](const auto& ids) { return ids.size(); }, ids_);
  }
  [[nodiscard]] Id operator[](std::size_t index) const {
    return std::visit([index](const auto& ids) { return Id(ids[index]); }, ids_);
  }
  /// The borrowed text of an id, or null if it is a number.
  [[nodiscard]] const std::string* text(std::size_t index) const {
    if (const auto* texts = std::get_if<1>(&ids_)) return &(*texts)[index];
    const auto* ids = std::get_if<2>(&ids_);
    return ids != nullptr && (*ids)[index].is_text() ? &(*ids)[index].text() : nullptr;
  }

 private:
  template <class T>
  static std::int64_t checked(T number, std::size_t row) {
    if (std::cmp_greater(number, std::numeric_limits<std::int64_t>::max()))
      throw Error(ErrorKind::invalid_argument, row,
                  "the id " + std::to_string(number) + " is not a 64-bit signed integer");
    return static_cast<std::int64_t>(number);
  }

  template <class Value>
  void keep(std::vector<Value> ids) {
    auto kept = std::make_shared<const std::vector<Value>>(std::move(ids));
    ids_ = std::span<const Value>(*kept);
    kept_ = std::move(kept);
  }

  std::shared_ptr<const void> kept_;  // Copies share it.
  std::variant<std::span<const std::int64_t>, std::span<const std::string>, std::span<const Id>> ids_;
};

}  // namespace nnmdb

template <>
struct std::hash<nnmdb::Id> {
  std::size_t operator()(const nnmdb::Id& id) const {
    return id.is_text() ? hash<string>()(id.text()) : hash<int64_t>()(id.number());
  }
};
