// The library's only file that includes nlohmann-json, which is slow to compile.

#include "query/filter/attributes.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <numeric>
#include <optional>
#include <vector>

#include "nnmdb/error.h"
#include "nnmdb/types.h"

namespace nnmdb::query {
namespace {

[[noreturn]] void refuse_attributes(const std::string& cause) {
  throw Error(ErrorKind::invalid_argument, "the attributes " + cause);
}

/// Who wants to hear of what.
struct AttributeVisitors {
  const std::function<void(const std::string&)>* term = nullptr;
  const std::function<void(Field, std::span<const std::string_view>)>* key = nullptr;
};

/// Receives the parser's events.
class AttributeWalker {
 public:
  explicit AttributeWalker(AttributeVisitors visit) : visit_(visit) {}

  [[nodiscard]] bool null() const {
    static_cast<void>(field());
    return true;
  }
  bool boolean(bool value) { return scalar(TermValue::of_boolean(value)); }
  bool number_integer(std::int64_t value) { return scalar(TermValue::of_number(value)); }
  bool number_unsigned(std::uint64_t value) { return scalar(TermValue::of_number(value)); }
  bool number_float(double value, const std::string& /*text*/) { return scalar(TermValue::of_number(value)); }
  bool string(const std::string& value) { return scalar(TermValue::of_text(value)); }
  static bool binary(const nlohmann::json::binary_t& /*value*/) { return false; }

  bool start_object(std::size_t /*size*/) {
    if (levels_.empty()) {
      levels_.push_back({false, kTopField, keys_.size()});
      return true;
    }
    return descend(TermKind::object);
  }
  bool start_array(std::size_t /*size*/) { return descend(TermKind::list); }

  bool key(const std::string& name) {
    keys_.emplace_back(field_within(levels_.back().field.value_or(kTopField), name), name);
    if (visit_.key == nullptr) return true;
    const std::vector<std::string_view> keys = path();
    (*visit_.key)(std::accumulate(keys.begin(), keys.end(), kTopField, field_within), keys);
    return true;
  }

  bool end_object() {
    const auto first = keys_.begin() + static_cast<std::ptrdiff_t>(levels_.back().first_key);
    std::sort(first, keys_.end());
    if (const auto twice = std::adjacent_find(first, keys_.end()); twice != keys_.end())
      refuse_attributes(fmt::format("have the key {} twice", nlohmann::json(twice->second).dump()));
    keys_.erase(first, keys_.end());
    return end_array();
  }
  bool end_array() {
    levels_.pop_back();
    return true;
  }

  static bool parse_error(std::size_t byte, const std::string& /*token*/,
                          const nlohmann::json::exception& error) {
    // The message reads "[name] parse error at ...: syntax error while ... - cause; last read: ...".
    std::string_view cause = error.what();
    const std::size_t dash = cause.find(" - ");
    cause.remove_prefix(dash != std::string_view::npos ? dash + 3 : cause.find("] ") + 2);
    constexpr std::size_t kLongestCause = 120;
    refuse_attributes(fmt::format("are not JSON at byte {}: {}", byte,
                                  cause.substr(0, std::min(cause.find("; last read"), kLongestCause))));
  }

 private:
  struct Level {
    bool list;
    std::optional<Field> field;  // None for what a list holds, which has no terms.
    std::size_t first_key;
  };

  /// Of the value that comes now, or of the list that it is in.
  [[nodiscard]] std::optional<Field> field() const {
    if (levels_.empty()) refuse_attributes("are JSON, but not an object such as {\"year\": 2024}");
    const Level& level = levels_.back();
    return level.list || !level.field ? level.field : keys_.back().first;
  }

  /// The latest key of each open object.
  [[nodiscard]] std::vector<std::string_view> path() const {
    std::vector<std::string_view> keys;
    for (std::size_t level = 1; level < levels_.size(); ++level) {
      if (!levels_[level - 1].list) keys.emplace_back(keys_[levels_[level].first_key - 1].second);
    }
    keys.emplace_back(keys_.back().second);
    return keys;
  }

  void state(std::optional<Field> found, TermKind kind, std::string_view bytes) const {
    if (found && visit_.term != nullptr) (*visit_.term)(term_of(*found, fact_of(kind, {})).append(bytes));
  }

  bool scalar(const TermValue& value) {
    const std::optional<Field> found = field();
    state(found, levels_.back().list ? as_member(value.kind) : value.kind, value.bytes);
    return true;
  }

  bool descend(TermKind kind) {
    std::optional<Field> found = field();
    if (levels_.size() == kMaxDepth)
      refuse_attributes(fmt::format("are nested more than {} deep", kMaxDepth));
    if (levels_.back().list) found.reset();
    state(found, kind, {});
    levels_.push_back({kind == TermKind::list, found, keys_.size()});
    return true;
  }

  AttributeVisitors visit_;
  std::vector<Level> levels_;
  std::vector<std::pair<Field, std::string>> keys_;  // Of the objects that are open.
};

void walk_attributes(std::string_view attributes, AttributeVisitors visit) {
  if (attributes.empty()) return;
  if (attributes.size() > kMaxAttributeBytes)
    refuse_attributes(
        fmt::format("have {} bytes, but can have at most {}", attributes.size(), kMaxAttributeBytes));
  // The parser would take it for the end.
  if (const std::size_t zero = attributes.find('\0'); zero != std::string_view::npos)
    refuse_attributes(fmt::format("are not JSON at byte {}: it is zero", zero + 1));
  AttributeWalker walker(visit);
  nlohmann::json::sax_parse(attributes.begin(), attributes.end(), &walker);
}

std::optional<Param> scalar_param(const nlohmann::json& value) {
  if (value.is_boolean()) return value.get<bool>();
  if (value.is_number_unsigned()) return value.get<std::uint64_t>();
  if (value.is_number_integer()) return value.get<std::int64_t>();
  if (value.is_number()) return value.get<double>();
  return value.is_string() ? std::optional<Param>(value.get<std::string>()) : std::nullopt;
}

}  // namespace

void for_each_term(std::string_view attributes, const std::function<void(const std::string&)>& visit) {
  walk_attributes(attributes, {.term = &visit});
}

void for_each_key(std::string_view attributes,
                  const std::function<void(Field, std::span<const std::string_view>)>& visit) {
  walk_attributes(attributes, {.key = &visit});
}

std::string without_spaces(std::string_view attributes) {
  std::string kept;
  bool in_text = false;
  bool escaped = false;
  // Only spaces and a byte-order mark can come before the object.
  for (const char c : attributes.substr(std::min(attributes.find('{'), attributes.size()))) {
    if (in_text || (c != ' ' && c != '\n' && c != '\r' && c != '\t')) kept.push_back(c);
    if (c == '"' && !escaped) in_text = !in_text;
    escaped = c == '\\' && !escaped;
  }
  return kept;
}

std::optional<Param> json_param(std::string_view json) {
  const auto is_visible = [](char c) { return c > ' ' && c <= '~'; };
  if (json.empty() || !is_visible(json.front()) || !is_visible(json.back()) ||
      json.find('\0') != std::string_view::npos)
    return std::nullopt;
  const auto value = nlohmann::json::parse(json.begin(), json.end(), nullptr, false);
  if (!value.is_array()) return scalar_param(value);
  std::vector<Param> members;
  for (const nlohmann::json& member : value) {
    auto param = scalar_param(member);
    if (!param) return std::nullopt;
    members.push_back(std::move(*param));
  }
  return Param::list(std::move(members));
}

std::string json_text(std::string_view text) { return nlohmann::json(text).dump(); }

std::size_t find_invalid_utf8(std::string_view text) {
  const auto byte = [&](std::size_t at) {
    return at < text.size() ? static_cast<unsigned char>(text[at]) : 0;
  };
  for (std::size_t at = 0; at < text.size();) {
    const int lead = byte(at);
    if (lead >= 0x80 && (lead < 0xc2 || lead > 0xf4)) return at;
    const std::size_t size = lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    // The second byte's range rules out overlong forms, surrogates, and what lies beyond U+10FFFF.
    int least = lead == 0xe0 ? 0xa0 : lead == 0xf0 ? 0x90 : 0x80;
    int most = lead == 0xed ? 0x9f : lead == 0xf4 ? 0x8f : 0xbf;
    for (std::size_t next = at + 1; next < at + size; ++next, least = 0x80, most = 0xbf) {
      if (byte(next) < least || byte(next) > most) return at;
    }
    at += size;
  }
  return std::string_view::npos;
}

}  // namespace nnmdb::query
