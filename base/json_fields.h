#pragma once

// Reads the parts of JSON that is valid and has no spaces between its tokens, as attributes are stored.
// Values stay as they are spelled, so no number loses a digit. Other bytes give nonsense, but are safe to
// read.

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace nnmdb {

/// One past the value that starts `json`.
inline std::size_t json_value_size(std::string_view json) {
  std::size_t depth = 0;
  for (std::size_t at = 0; at < json.size(); ++at) {
    const char c = json[at];
    if (depth == 0 && (c == ',' || c == '}' || c == ']')) return at;
    if (c == '{' || c == '[') ++depth;
    if (c == '}' || c == ']') --depth;
    for (bool escaped = c == '"'; escaped;) {
      at = json.find('"', at + 1);
      if (at == std::string_view::npos) return json.size();
      escaped = (at - json.find_last_not_of('\\', at - 1)) % 2 == 0;
    }
    if (depth == 0 && (c == '"' || c == '}' || c == ']')) return at + 1;
  }
  return json.size();
}

/// What a JSON text, with its quotes, stands for. It uses `scratch` only if there is an escape.
inline std::string_view json_unquoted(std::string_view quoted, std::string& scratch) {
  std::string_view rest = quoted.size() < 2 ? std::string_view() : quoted.substr(1, quoted.size() - 2);
  if (rest.find('\\') == std::string_view::npos) return rest;
  const auto take = [&](std::size_t size) {
    const std::string_view taken = rest.substr(0, size);
    rest.remove_prefix(taken.size());
    return taken;
  };
  const auto take_unit = [&] {
    const std::string_view digits = take(4);
    std::uint32_t unit = 0;
    std::from_chars(digits.begin(), digits.end(), unit, 16);
    return unit;
  };
  scratch.clear();
  while (scratch += take(rest.find('\\')), rest.size() >= 2) {
    if (const char letter = take(2)[1]; letter != 'u') {
      const std::size_t control = std::string_view("bfnrt").find(letter);
      scratch += control == std::string_view::npos ? letter : "\b\f\n\r\t"[control];
      continue;
    }
    std::uint32_t code = take_unit();
    if (code >> 10 == 0x36 && take(2) == "\\u")
      code = 0x10000 + ((code & 0x3ff) << 10 | (take_unit() & 0x3ff));
    const int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    scratch += static_cast<char>(more == 0 ? code : 0xff80U >> more | code >> 6 * more);
    for (int byte = more; byte-- > 0;) scratch += static_cast<char>(0x80 | (code >> 6 * byte & 0x3f));
  }
  return scratch;
}

/// Steps through the members of an object, or the values of a list. Anything else has none.
class JsonItems {
 public:
  explicit JsonItems(std::string_view json)
      : is_object_(json.starts_with('{')), rest_(is_object_ || json.starts_with('[') ? json : "") {}

  /// Moves to the first or the next. False at the end.
  bool next() {
    if (rest_.size() <= 2) return false;
    if (is_object_) key_ = take();
    value_ = take();
    return true;
  }

  /// With its quotes. Empty in a list.
  [[nodiscard]] std::string_view key() const { return key_; }
  [[nodiscard]] std::string_view value() const { return value_; }

 private:
  /// Passes the mark before a value, and the value.
  std::string_view take() {
    rest_.remove_prefix(rest_.empty() ? 0 : 1);
    const std::string_view taken = rest_.substr(0, json_value_size(rest_));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  bool is_object_;
  std::string_view rest_;
  std::string_view key_;
  std::string_view value_;
};

/// Calls visit(key with its quotes, value).
template <class Visit>
void for_each_member(std::string_view object, const Visit& visit) {
  for (JsonItems members(object.starts_with('{') ? object : ""); members.next();)
    visit(members.key(), members.value());
}

/// Adds to an object whose closing brace is yet to come.
inline void append_member(std::string& object, std::string_view quoted_key, std::string_view value) {
  if (object.back() != '{') object += ',';
  object.append(quoted_key).append(1, ':').append(value);
}

/// Whether a field's name is this key, or leads into it by a dot. ASCII letters match in either case, as in a
/// filter.
inline bool name_begins_with(std::string_view name, std::string_view key) {
  const auto lower = [](char c) { return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c; };
  return (name.size() == key.size() || (name.size() > key.size() && name[key.size()] == '.')) &&
         std::ranges::equal(name.substr(0, key.size()), key, {}, lower, lower);
}

/// The value of a field, or an empty text. Each dot in the name leads into an object, or is part of a key. A
/// key in the name's own letter case comes first.
inline std::string_view find_field(std::string_view object, std::string_view name) {
  std::string_view in_other_case;
  std::string scratch;
  for (JsonItems members(object.starts_with('{') ? object : ""); members.next();) {
    const std::string_view key = json_unquoted(members.key(), scratch);
    if (!name_begins_with(name, key)) continue;
    const std::string_view found = key.size() == name.size()
                                       ? members.value()
                                       : find_field(members.value(), name.substr(key.size() + 1));
    if (!found.empty() && name.starts_with(key)) return found;
    if (in_other_case.empty()) in_other_case = found;
  }
  return in_other_case;
}

/// Adds the values that a name has within lists to a JSON array, whose closing bracket is yet to come.
inline void gather_values(std::string_view json, std::string_view name, std::string& array) {
  std::string scratch;
  for (JsonItems items(json); items.next();) {
    const std::string_view key = json_unquoted(items.key(), scratch);
    if (json[0] == '[') {
      gather_values(items.value(), name, array);
    } else if (name_begins_with(name, key) && key.size() < name.size()) {
      gather_values(items.value(), name.substr(key.size() + 1), array);
    } else if (name_begins_with(name, key)) {
      array.append(array.size() > 1 ? "," : "").append(items.value());
    }
  }
}

/// What a column shows of a field: its value, a list of its values within lists, or an empty text.
inline std::string selected_value(std::string_view object, std::string_view name) {
  if (name.size() > 2 && name.starts_with('`') && name.ends_with('`')) name = name.substr(1, name.size() - 2);
  if (const std::string_view value = find_field(object, name); !value.empty()) return std::string(value);
  std::string array = "[";
  gather_values(object, name, array);
  return array.size() > 1 ? array + ']' : std::string();
}

/// The object with only the named fields, and the objects and lists around them. An empty text if it has none
/// of them.
template <class Name>
std::string keep_fields(std::string_view object, const std::vector<Name>& names) {
  if (object.starts_with('[')) {
    std::string members;
    for (JsonItems items(object); items.next();) {
      if (const std::string inner = keep_fields(items.value(), names); !inner.empty())
        members.append(1, members.empty() ? '[' : ',').append(inner);
    }
    return members.empty() ? members : members + ']';
  }
  std::string kept = "{";
  std::string scratch;
  std::vector<std::string_view> within;
  for_each_member(object, [&](std::string_view quoted, std::string_view value) {
    const std::string_view key = json_unquoted(quoted, scratch);
    within.clear();
    for (const std::string_view name : names) {
      if (!name_begins_with(name, key)) continue;
      if (name.size() == key.size()) return append_member(kept, quoted, value);
      within.push_back(name.substr(key.size() + 1));
    }
    if (within.empty()) return;
    if (const std::string inner = keep_fields(value, within); !inner.empty())
      append_member(kept, quoted, inner);
  });
  if (kept.size() == 1) return {};
  kept += '}';
  return kept;
}

}  // namespace nnmdb
