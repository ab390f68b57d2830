#pragma once

#include <compare>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <ranges>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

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

/// Borrowed ids: an array, vector or span of std::int64_t, std::string or Id.
class Ids {
 public:
  Ids() = default;

  template <std::ranges::contiguous_range Range, class Value = std::ranges::range_value_t<Range>>
  requires std::same_as<Value, std::int64_t> || std::same_as<Value, std::string> || std::same_as<Value, Id>
  Ids(const Range& ids)  // NOLINT(google-explicit-constructor): it stands for the range.
      : ids_(std::span<const Value>(ids)) {}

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
  std::variant<std::span<const std::int64_t>, std::span<const std::string>, std::span<const Id>> ids_;
};

}  // namespace nnmdb

template <>
struct std::hash<nnmdb::Id> {
  std::size_t operator()(const nnmdb::Id& id) const {
    return id.is_text() ? hash<string>()(id.text()) : hash<int64_t>()(id.number());
  }
};
