#include "tools/python/module/json_column.h"

#include <array>
#include <charconv>
#include <utility>

#include "base/json_fields.h"

namespace nnmdb::python {
namespace {

// What a survey has seen.
constexpr unsigned kSawNull = 1;
constexpr unsigned kSawBoolean = 2;
constexpr unsigned kSawText = 4;
constexpr unsigned kSawList = 8;
constexpr unsigned kSawObject = 16;
constexpr unsigned kSawNumber = 32;
constexpr unsigned kSawNoInt64 = 64;
constexpr unsigned kSawNoUint64 = 128;
constexpr unsigned kSawNoFloat64 = 256;
constexpr unsigned kSawTooMuch = 512;
constexpr unsigned kSawKinds = kSawBoolean | kSawText | kSawList | kSawObject | kSawNumber | kSawTooMuch;

/// An object with more keys is likely a map, whose columns would be nearly empty.
constexpr std::size_t kMostInnerKeys = 256;
constexpr std::size_t kMostColumns = 2048;
/// Arrow's readers refuse types that are nested much deeper.
constexpr std::size_t kMostColumnDepth = 20;

template <class T>
bool read_whole(std::string_view json, T& value) {
  const auto [end, error] = std::from_chars(json.begin(), json.end(), value);
  return error == std::errc() && end == json.end();
}

std::string significant_digits(std::string_view number) {
  std::string digits;
  for (const char c : number.substr(0, number.find_first_of("eE"))) {
    if (c > '0' || (c == '0' && !digits.empty())) digits += c;
  }
  digits.resize(digits.find_last_not_of('0') + 1);
  return digits;
}

/// Whether a float64 prints as this number, in its fewest digits or in as many as the number has.
bool fits_float64(std::string_view json) {
  constexpr std::size_t kSureDigits = 15;
  double value = 0;
  if (!read_whole(json, value)) return false;
  if (json.size() <= kSureDigits) return true;
  const std::string digits = significant_digits(json);
  std::array<char, 64> text{};
  const auto prints = [&](auto... precision) {
    const auto [end, error] =
        std::to_chars(text.data(), &text.back(), value, std::chars_format::scientific, precision...);
    return error == std::errc() && significant_digits({text.data(), end}) == digits;
  };
  return prints() || prints(static_cast<int>(digits.size()) - 1);
}

void append_flag(std::string& flags, std::size_t place, bool flag) {
  if (place % 8 == 0) flags += '\0';
  if (flag) flags.back() = static_cast<char>(flags.back() | 1 << place % 8);
}

template <class T>
void append_number(std::string& values, std::string_view json) {
  T value = 0;
  read_whole(json, value);
  values.append(reinterpret_cast<const char*>(&value), sizeof value);
}

}  // namespace

void JsonColumn::survey(std::string_view json) { survey(json, 0, columns_); }

void JsonColumn::survey(std::string_view json, std::size_t depth, std::size_t& columns) {
  ++surveyed_;
  if (json.empty() || json[0] == 'n') {
    seen_ |= kSawNull;
  } else if (json[0] == 't' || json[0] == 'f') {
    seen_ |= kSawBoolean;
  } else if (json[0] == '"') {
    seen_ |= kSawText;
  } else if (json[0] == '[' || json[0] == '{') {
    seen_ |= json[0] == '[' ? kSawList : kSawObject;
    survey_within(json, depth, columns);
  } else {
    survey_number(json);
  }
}

void JsonColumn::survey_number(std::string_view json) {
  std::int64_t whole = 0;
  std::uint64_t natural = 0;
  seen_ |= kSawNumber | (read_whole(json, whole) ? 0 : kSawNoInt64) |
           (read_whole(json, natural) ? 0 : kSawNoUint64) | (fits_float64(json) ? 0 : kSawNoFloat64);
}

void JsonColumn::survey_within(std::string_view json, std::size_t depth, std::size_t& columns) {
  const unsigned kind = json[0] == '[' ? kSawList : kSawObject;
  if ((seen_ & kSawKinds) != kind) return;
  const auto member = [&](std::string_view key) -> JsonColumn& {
    auto found = member_of_key_.find(key);
    if (found == member_of_key_.end()) {
      found = member_of_key_.emplace(key, members_.size()).first;
      members_.push_back({found->first, std::make_unique<JsonColumn>()});
      ++columns;
    }
    return *members_[found->second].column;
  };
  const auto is_too_much = [&] {
    return depth == kMostColumnDepth || columns > kMostColumns ||
           (depth > 0 && members_.size() > kMostInnerKeys);
  };
  kind == kSawList ? static_cast<void>(member("")) : static_cast<void>(++objects_);
  for (JsonItems items(json); !is_too_much() && items.next();)
    member(json_unquoted(items.key(), scratch_)).survey(items.value(), depth + 1, columns);
  if (!is_too_much()) return;
  seen_ |= kSawTooMuch;
  columns -= columns_within();
  members_.clear();
  member_of_key_.clear();
}

std::size_t JsonColumn::columns_within() const {
  std::size_t count = members_.size();
  for (const Member& member : members_) count += member.column->columns_within();
  return count;
}

JsonColumn::Type JsonColumn::type() const {
  switch (seen_ & kSawKinds) {
    case 0:
      return Type::null;
    case kSawBoolean:
      return Type::boolean;
    case kSawText:
      return Type::text;
    case kSawList:
      return Type::list;
    case kSawObject:
      return members_.empty() ? Type::empty_object : Type::object;
    case kSawNumber:
      if ((seen_ & kSawNoInt64) == 0) return Type::int64;
      if ((seen_ & kSawNoUint64) == 0) return Type::uint64;
      return (seen_ & kSawNoFloat64) == 0 ? Type::float64 : Type::json;
    default:
      return Type::json;
  }
}

bool JsonColumn::has_only_absences(const JsonColumn& owner) const {
  return (seen_ & kSawNull) == 0 && surveyed_ < owner.objects_;
}

void JsonColumn::append(std::string_view json) {
  if (json == "null") json = {};
  const Type kind = type();
  append_flag(buffers_.validity, buffers_.size, !json.empty());
  if (kind == Type::boolean) append_flag(buffers_.values, buffers_.size, json == "true");
  ++buffers_.size;
  if (kind == Type::int64) append_number<std::int64_t>(buffers_.values, json);
  if (kind == Type::uint64) append_number<std::uint64_t>(buffers_.values, json);
  if (kind == Type::float64) append_number<double>(buffers_.values, json);
  if (kind == Type::object) append_members(json);
  if (kind == Type::text || kind == Type::empty_object || kind == Type::json) {
    buffers_.values += kind == Type::text ? json_unquoted(json, scratch_) : json;
    buffers_.offsets.push_back(static_cast<std::int32_t>(buffers_.values.size()));
  }
  if (kind == Type::list) {
    JsonColumn& items = *members_[0].column;
    for (JsonItems each(json); each.next();) items.append(each.value());
    buffers_.offsets.push_back(static_cast<std::int32_t>(items.buffers_.size));
  }
}

void JsonColumn::append_members(std::string_view json) {
  for_each_member(json, [&](std::string_view key, std::string_view value) {
    const auto found = member_of_key_.find(json_unquoted(key, scratch_));
    if (found == member_of_key_.end()) return;
    JsonColumn& column = *members_[found->second].column;
    if (column.buffers_.size < buffers_.size) column.append(value);
  });
  for (const Member& member : members_) {
    if (member.column->buffers_.size < buffers_.size) member.column->append({});
  }
}

JsonColumn::Buffers JsonColumn::take() { return std::exchange(buffers_, {}); }

}  // namespace nnmdb::python
