#include "tools/formats/values/printed_list.h"

#include <algorithm>
#include <charconv>
#include <utility>

#include "nnmdb/types.h"
#include "tools/formats/values/json_text.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

bool is_empty_r_vector(std::string_view text) {
  return is_one_of(text, {"character(0)", "numeric(0)", "integer(0)", "logical(0)"});
}

/// What Python and NumPy print around a value, as in np.float32(0.5) and array([1, 2], dtype=uint8).
bool wraps_value(std::string_view name) {
  return name.starts_with("np.") ||
         is_one_of(name, {"array", "tensor", "list", "set", "frozenset", "Decimal", "Timestamp", "UUID"});
}

/// Each function reads one part from the start of the rest, appends its JSON, and is false if it cannot.
class ListTranslator {
 public:
  ListTranslator(std::string_view text, BareItems items) : rest_(text), items_(items) {}

  std::optional<std::string> translate() {
    // PostgreSQL names the bounds of an array that does not start at 1.
    if (const std::size_t bounds = rest_.find("]={");
        bounds != std::string_view::npos && rest_.find_first_not_of("[]:-0123456789") > bounds)
      rest_.remove_prefix(bounds + 2);
    if (!value(0) || !rest_.empty() || json_.find_first_of("[{") != 0) return std::nullopt;
    return std::move(json_);
  }

 private:
  bool value(std::size_t depth) {
    if (rest_.empty() || depth >= kMaxDepth) return false;
    if (accept('[')) return list(']', depth);
    if (accept('{')) return list('}', depth);
    if (items_ == BareItems::words) return rest_[0] == '"' ? quoted() : word();
    if (accept('(')) return list(')', depth);
    if (rest_[0] == '"' || rest_[0] == '\'') return quoted();
    const std::string_view token = take_until(",:=()[]{} \t\r\n");
    return accept('(') ? call(token, depth) : scalar(token);
  }

  /// After its opening bracket. It is a dictionary if its first item is a key.
  bool list(char close, std::size_t depth) {
    const std::size_t start = json_.size();
    json_ += '[';
    for (bool is_first = true; !accept(close); is_first = false) {
      if (!is_first) json_ += ',';
      const std::size_t item = json_.size();
      if (!value(depth + 1)) return false;
      const bool is_key = close == '}' && accept(':');
      if (is_key && is_first) json_[start] = '{';
      if (is_key != (json_[start] == '{') || (is_key && !member(item, depth))) return false;
      // NumPy parts its items by spaces alone.
      const bool is_spaced = skip_spaces() && close == ']';
      if (!accept(',') && !is_spaced && !rest_.starts_with(close)) return false;
      skip_spaces();
    }
    json_ += json_[start] == '{' ? '}' : ']';
    return true;
  }

  /// After the key that starts at `key` in the JSON.
  bool member(std::size_t key, std::size_t depth) {
    if (json_[key] == '[' || json_[key] == '{') return false;
    if (json_[key] != '"') json_.insert(key, 1, '"') += '"';
    json_ += ':';
    return value(depth + 1);
  }

  bool call(std::string_view name, std::size_t depth) {
    if (name == "c" || rest_.starts_with(')') || (name == "list" && !rest_.starts_with('[')))
      return (name == "c" || wraps_value(name)) && list(')', depth);
    if (name == "Decimal") return accept('\'') && scalar(take_until("'")) && accept('\'') && accept(')');
    if (!wraps_value(name) || !value(depth + 1)) return false;
    if (accept(',')) take_until(")");
    return accept(')');
  }

  bool scalar(std::string_view token) {
    if (is_missing_value(token)) return append("null");
    if (is_one_of(token, {"True", "true", "TRUE", "np.True_", "t"})) return append("true");
    if (is_one_of(token, {"False", "false", "FALSE", "np.False_", "f"})) return append("false");
    const auto number = number_as_json(token);
    return number && append(*number);
  }

  bool word() {
    const std::string_view text = trimmed(take_until(",[]{}\""));
    if (is_one_of(text, {"NULL", "null"})) return append("null");
    append_json_string(json_, text);
    // Not what is left of a dictionary, or of a list in another spelling.
    return !text.empty() && text[0] != '\'' && text != "..." && text.find(" -> ") == std::string_view::npos;
  }

  bool quoted() {
    const char quote = rest_[0];
    rest_.remove_prefix(1);
    std::string text;
    while (true) {
      text += take_until(quote == '"' ? "\"\\" : "'\\");
      if (rest_.empty()) return false;
      if (std::exchange(rest_, rest_.substr(1))[0] == quote) break;
      if (!escape(text)) return false;
    }
    append_json_string(json_, text);
    return true;
  }

  /// After its backslash.
  bool escape(std::string& text) {
    if (rest_.empty()) return false;
    const char letter = std::exchange(rest_, rest_.substr(1))[0];
    const std::size_t digits = letter == 'x' ? 2 : letter == 'u' ? 4 : letter == 'U' ? 8 : 0;
    if (digits == 0) {
      text += escaped_character(letter);
      return true;
    }
    const std::string_view hex = rest_.substr(0, digits);
    rest_.remove_prefix(hex.size());
    std::uint32_t code = 0;
    const char* const end = std::from_chars(hex.data(), hex.data() + hex.size(), code, 16).ptr;
    if (end != hex.data() + digits || code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) return false;
    const unsigned more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    text += static_cast<char>((more == 0 ? 0 : 0xff80U >> more) | code >> 6 * more);
    for (unsigned byte = more; byte-- > 0;) text += static_cast<char>(0x80 | (code >> 6 * byte & 0x3f));
    return true;
  }

  bool append(std::string_view json) {
    json_ += json;
    return true;
  }

  std::string_view take_until(std::string_view ends) {
    const std::string_view taken = rest_.substr(0, rest_.find_first_of(ends));
    rest_.remove_prefix(taken.size());
    return taken;
  }

  bool skip_spaces() {
    const std::size_t before = rest_.size();
    while (!rest_.empty() && is_space(rest_[0])) rest_.remove_prefix(1);
    return rest_.size() < before;
  }

  /// Takes the spaces after all but a closing bracket too.
  bool accept(char c) {
    if (!rest_.starts_with(c)) return false;
    rest_.remove_prefix(1);
    if (c != ']' && c != '}' && c != ')') skip_spaces();
    return true;
  }

  std::string_view rest_;
  BareItems items_;
  std::string json_;
};

}  // namespace

bool resembles_r_vector(std::string_view text) {
  return (text.starts_with("c(") && text.ends_with(')')) || is_empty_r_vector(text);
}

bool resembles_list(std::string_view text) {
  if (text.starts_with('[') || text.starts_with('{')) return text.ends_with(']') || text.ends_with('}');
  if (!text.ends_with(')')) return false;
  // Accountants write (5) and (1,234) for negative numbers.
  if (text.starts_with('('))
    return text.size() == 2 || text.ends_with(",)") || text.find(", ") != std::string_view::npos;
  return resembles_r_vector(text) || wraps_value(text.substr(0, text.find('(')));
}

std::optional<std::string> printed_list_as_json(std::string_view text, BareItems items) {
  if (!resembles_list(text) || text.size() > kMaxAttributeBytes) return std::nullopt;
  if (is_empty_r_vector(text)) return "[]";
  if (items == BareItems::typed && is_nested_json(text)) return std::string(text);
  return ListTranslator(text, items).translate();
}

}  // namespace nnmdb::formats
