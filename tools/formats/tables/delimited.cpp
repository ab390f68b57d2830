#include "tools/formats/tables/delimited.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>

#include "nnmdb/types.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kMostCells = 2 * kMaxDimensions;

std::size_t skip_blanks(std::string_view text, std::size_t at) {
  while (at < text.size() && (text[at] == ' ' || text[at] == '\r')) ++at;
  return at;
}

constexpr std::size_t kBlock = 64;
using Chars = signed char __attribute__((vector_size(16)));

/// A bit for each of kBlock bytes that passes the test.
template <class Test>
std::uint64_t bits_where(const char* block, Test test) {
  std::uint64_t bits = 0;
  for (std::size_t first = 0; first < kBlock; first += sizeof(Chars)) {
    Chars chars;
    std::memcpy(&chars, block + first, sizeof chars);
    const auto halves = std::bit_cast<std::array<std::uint64_t, 2>>(test(chars));
    for (std::size_t half = 0; half < 2; ++half)
      bits |= (halves[half] & 0x8040201008040201) * 0x0101010101010101 >> 56 << (first + 8 * half);
  }
  return bits;
}

}  // namespace

std::size_t RecordSplitter::bare_cells(std::string_view text, std::size_t at) {
  const auto delimiter = static_cast<signed char>(delimiter_);
  // A list holds no tab, so between tabs a backslash can take the place of its bracket.
  if (escapes_ == Escapes::all && delimiter_ != '\t') return at;
  const signed char special = escapes_ == Escapes::all ? '\\' : '[';
  std::uint64_t others = 0;
  for (std::size_t block = at; others == 0 && block + kBlock <= text.size() && cells_.size() <= kMostCells;
       block += kBlock) {
    std::uint64_t ends = bits_where(&text[block], [&](Chars chars) { return chars == delimiter; });
    others =
        ~ends & bits_where(&text[block], [&](Chars chars) { return (chars <= '"') | (chars == special); });
    for (ends &= others ^ (others - 1); ends != 0; ends &= ends - 1) {
      const std::size_t end = block + static_cast<std::size_t>(std::countr_zero(ends));
      cells_.emplace_back(text.data() + at, end - at);
      at = end + 1;
    }
  }
  return at;
}

std::size_t RecordSplitter::split(std::string_view text, bool all) {
  cells_.clear();
  quoted_.clear();
  no_list_before_ = line_end_ = 0;
  fault_ = nullptr;
  spans_lines_ = false;
  for (std::size_t at = 0;; ++at) {
    at = skip_blanks(text, delimiter_ == ' ' ? at : bare_cells(text, at));
    const bool has_cell = at < text.size() && text[at] != '\n';
    if (has_cell || delimiter_ != ' ')
      at =
          has_cell && text[at] == '"' && quotes_ != false ? quoted_cell(text, at, all) : plain_cell(text, at);
    if (cells_.size() > kMostCells) fault_ = "the row has too many columns";
    const bool is_complete = at < text.size() ? text[at] == '\n' : all;
    if (is_complete && may_lack_quoting() && has_swallowed_rows())
      fault_ = "a quote here and a later one enclose what look like whole rows; say --quotes or --no-quotes";
    if (fault_ != nullptr) at = text.find('\n');
    if (at >= text.size()) return all ? text.size() : 0;
    if (text[at] == '\n') return at + 1;
  }
}

bool RecordSplitter::has_swallowed_rows() const {
  return spans_lines_ && std::any_of(cells_.begin(), cells_.end(), [&](std::string_view cell) {
           const auto lines = static_cast<std::size_t>(std::count(cell.begin(), cell.end(), '\n'));
           return lines > 0 && static_cast<std::size_t>(std::count(cell.begin(), cell.end(), delimiter_)) ==
                                   lines * (cells_.size() - 1);
         });
}

bool RecordSplitter::is_blank() const {
  return fault_ == nullptr &&
         std::all_of(cells_.begin(), cells_.end(), [](auto cell) { return cell.empty(); });
}

std::size_t RecordSplitter::closing_quote(std::string_view text, std::size_t at) const {
  while ((at = escapes_ == Escapes::none ? text.find('"', at + 1) : text.find_first_of("\"\\", at + 1)) !=
         std::string_view::npos) {
    if (text[at] == '"' && text.substr(at + 1, 1) != "\"") break;
    ++at;
  }
  return at;
}

std::string_view RecordSplitter::without_quoting(std::string_view cell) {
  const bool has_escapes = escapes_ != Escapes::none && cell.find('\\') != std::string_view::npos;
  if (!has_escapes && cell.find('"') == std::string_view::npos) return cell;
  std::string& copy = unescaped_.emplace_back();
  for (std::size_t i = 0; i < cell.size(); ++i) {
    const bool is_escape = has_escapes && cell[i] == '\\' && (cell[i + 1] == '"' || cell[i + 1] == '\\');
    copy += cell[is_escape || cell[i] == '"' ? ++i : i];
  }
  return copy;
}

std::size_t RecordSplitter::quoted_cell(std::string_view text, std::size_t at, bool all) {
  const std::size_t close = closing_quote(text, at);
  const bool closed = close != std::string_view::npos;
  const bool may_be_plain = may_lack_quoting();
  if (!closed && !all && !(may_be_plain && text.size() - at > kMaxAttributeBytes * 4)) return text.size();

  std::size_t end = closed ? skip_blanks(text, close + 1) : 0;
  if (closed && delimiter_ == ' ' && end > close + 1 && text[end - 1] == ' ') --end;
  if (!closed || (end < text.size() && text[end] != delimiter_ && text[end] != '\n')) {
    if (may_be_plain) return plain_cell(text, at);
    const bool has_escape =
        escapes_ == Escapes::none &&
        text.substr(at, closed ? close + 1 - at : text.find('\n', at) - at).find("\\\"") !=
            std::string_view::npos;
    fault_ = has_escape ? "a quote has a backslash before it; if that escapes it, say --escapes quotes"
             : closed   ? "text follows a closing quote; a quote within quotes is written twice"
                        : "a quote is not closed";
    return at;
  }
  const std::string_view cell = text.substr(at + 1, close - at - 1);
  spans_lines_ = spans_lines_ || cell.find('\n') != std::string_view::npos;
  quoted_.push_back(cells_.size());
  cells_.push_back(without_quoting(cell));
  return end;
}

std::size_t RecordSplitter::plain_cell(std::string_view text, std::size_t at) {
  constexpr std::size_t kLongestNumber = 64;
  std::size_t end = at;
  if (at < text.size() && text[at] == '[' && at >= no_list_before_ &&
      starts_like_list(text.substr(at, kLongestNumber))) {
    // Each search ends with the line or at a bracket, and none starts again before that.
    if (line_end_ <= at) line_end_ = std::min(text.find('\n', at), text.size());
    const std::size_t close = std::min(text.substr(0, line_end_).find(']', at), line_end_);
    no_list_before_ = close;
    if (close < line_end_ && text.substr(at, close - at).find('\t') == std::string_view::npos) end = close;
  }
  while (end < text.size() && text[end] != delimiter_ && text[end] != '\n') ++end;
  const std::string_view cell = trimmed({text.data() + at, end - at});
  if (escapes_ == Escapes::all && cell != "\\N" && cell.find('\\') != std::string_view::npos)
    return escaped_cell(text, at);
  cells_.push_back(cell);
  return end;
}

std::size_t RecordSplitter::escaped_cell(std::string_view text, std::size_t at) {
  std::string& copy = unescaped_.emplace_back();
  for (; at < text.size() && text[at] != delimiter_ && text[at] != '\n'; ++at) {
    if (text[at] == '\\' && at + 1 < text.size()) {
      copy += escaped_character(text[++at]);
    } else if (text[at] != '\r') {
      copy += text[at];
    }
  }
  // It is text for sure, as one in quotes is.
  quoted_.push_back(cells_.size());
  cells_.push_back(copy);
  return at;
}

}  // namespace nnmdb::formats
