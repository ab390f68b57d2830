#include "tools/formats/values/json_text.h"

#include <fmt/core.h>
#include <simdjson.h>

#include <charconv>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {

bool is_utf8(std::string_view text) { return simdjson::validate_utf8(text.data(), text.size()); }

void check_utf8(std::string_view text) {
  if (is_utf8(text)) return;
  throw InputFault(fmt::format("{} is not UTF-8; name the file's code page, as in --encoding windows-1252",
                               excerpt(text)));
}

bool is_nested_json(std::string_view text) {
  if (!text.starts_with('{') && !text.starts_with('[')) return false;
  simdjson::dom::parser parser;
  return parser.parse(text.data(), text.size()).error() == simdjson::SUCCESS;
}

bool is_json_number(std::string_view text) {
  const std::string_view digits = text.substr(text.starts_with('-') ? 1 : 0);
  if (digits.empty() || !is_digit(digits[0]) ||
      (digits.size() > 1 && digits[0] == '0' && is_digit(digits[1])))
    return false;
  const std::size_t point = digits.find('.');
  if (point != std::string_view::npos && (point + 1 == digits.size() || !is_digit(digits[point + 1])))
    return false;
  // Most numbers are short and plain, and need no conversion to tell that they fit.
  constexpr std::size_t kSurelyFitting = 64;
  if (digits.size() < kSurelyFitting &&
      std::ranges::count_if(digits, is_digit) + (point < digits.size() ? 1 : 0) == std::ssize(digits))
    return true;
  double value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return error == std::errc() && end == digits.data() + digits.size();
}

void append_json_string(std::string& out, std::string_view text) {
  const auto needs_escape = [](unsigned char c) { return c < 0x20 || c == '"' || c == '\\'; };
  out += '"';
  while (true) {
    const auto plain =
        static_cast<std::size_t>(std::find_if(text.begin(), text.end(), needs_escape) - text.begin());
    out.append(text.substr(0, plain));
    if (plain == text.size()) break;
    const std::size_t common = std::string_view("\"\\\n\r\t").find(text[plain]);
    out += common == std::string_view::npos ? fmt::format("\\u{:04x}", static_cast<int>(text[plain]))
                                            : std::string{'\\', "\"\\nrt"[common]};
    text.remove_prefix(plain + 1);
  }
  out += '"';
}

std::string& ObjectBuilder::member(std::string_view name) {
  out_ += out_.size() > 1 ? "," : out_.empty() ? "{" : "";
  append_json_string(out_, name);
  return out_ += ':';
}

void ObjectBuilder::splice(std::string_view object) {
  const std::string_view members = trimmed(object.substr(1, object.size() - 2));
  out_ += out_.empty() ? "{" : out_.size() > 1 && !members.empty() ? "," : "";
  out_ += members;
}

void ObjectBuilder::finish() {
  if (!out_.empty()) out_ += '}';
}

}  // namespace nnmdb::formats
