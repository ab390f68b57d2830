#include "tools/formats/tables/json_splitter.h"

#include <array>

#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr auto kIsStructural = [] {
  std::array<bool, 256> table{};
  for (const char c : std::string_view("[]{}\"\\")) table[static_cast<unsigned char>(c)] = true;
  return table;
}();

/// The bytes of the object, list or string at the start, or 0 if it does not end.
std::size_t nested_size(std::string_view text) {
  std::size_t depth = 0;
  bool in_string = false;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char c = text[at];
    if (!kIsStructural[static_cast<unsigned char>(c)]) continue;
    if (c == '\\') ++at;
    if (c == '"') in_string = !in_string;
    if (in_string) continue;
    if (c == '"' && depth == 0) return at + 1;
    if (c == '[' || c == '{') ++depth;
    if ((c == ']' || c == '}') && --depth == 0) return at + 1;
  }
  return 0;
}

bool opens_nested(std::string_view text) { return text.starts_with('[') || text.starts_with('{'); }

}  // namespace

JsonSplitter::JsonSplitter(std::string_view start, bool of_scalars) {
  start = trimmed(start);
  if (!opens_nested(start)) return;
  const std::string_view inside = trimmed(start.substr(1));
  const std::string_view first_line = take_line(start);
  if (first_line[0] == '[' && (of_scalars || opens_nested(inside) || inside == "]")) {
    expect_ = Expect::open;
  } else if (nested_size(first_line) == 0 && !opens_nested(start) && !start.empty()) {
    expect_ = Expect::value;
  }
}

bool JsonSplitter::skip(char c) {
  if (is_space(c)) return true;
  const Expect before = expect_;
  if (before == Expect::open) expect_ = Expect::first_item;
  if (before == Expect::comma && c == ',') expect_ = Expect::item;
  if ((before == Expect::comma || before == Expect::first_item) && c == ']') expect_ = Expect::end;
  return expect_ != before;
}

JsonSplitter::Step JsonSplitter::next(std::string_view text, bool all) {
  Step step;
  while (step.skipped < text.size() && skip(text[step.skipped])) ++step.skipped;
  text.remove_prefix(step.skipped);
  if (expect_ == Expect::line) {
    const std::size_t end = text.find('\n');
    step.size = end != std::string_view::npos ? end : all ? text.size() : 0;
  } else if (text.empty()) {
    if (all && expect_ != Expect::value && expect_ != Expect::end)
      fault_ = "the file is truncated; its array is not closed";
  } else if (expect_ == Expect::comma || expect_ == Expect::end) {
    fault_ = expect_ == Expect::end ? "text follows the end of the array" : "a comma is missing between rows";
  } else {
    const bool is_enclosed = opens_nested(text) || text.starts_with('"');
    step.size = is_enclosed ? nested_size(text)
                            : std::min(text.find_first_of(",]\n"), all ? text.size() : text.size() + 1);
    if (step.size > text.size()) return {step.skipped, 0};
    if (step.size == 0 && (all || !is_enclosed))
      fault_ =
          is_enclosed ? "the file is truncated; the row is not closed" : "a row is missing after a comma";
    if (step.size > 0 && expect_ != Expect::value) expect_ = Expect::comma;
  }
  return step;
}

}  // namespace nnmdb::formats
