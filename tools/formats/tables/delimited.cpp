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
  std::uint64_t others = 0;
  for (std::size_t block = at; others == 0 && block + kBlock <= text.size() && cells_.size() <= kMostCells;
       block += kBlock) {
    std::uint64_t ends = bits_where(&text[block], [&](Chars chars) { return chars == delimiter; });
    others = ~ends & bits_where(&text[block], [](Chars chars) { return (chars <= '"') | (chars == '['); });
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

std::size_t RecordSplitter::quoted_cell(std::string_view text, std::size_t at, bool all) {
  std::size_t close = text.find('"', at + 1);
  bool has_pairs = false;
  for (; close != std::string_view::npos && text.substr(close + 1, 1) == "\"";
       close = text.find('"', close + 2))
    has_pairs = true;
  const bool closed = close != std::string_view::npos;
  const bool may_be_plain = may_lack_quoting();
  if (!closed && !all && !(may_be_plain && text.size() - at > kMaxAttributeBytes * 4)) return text.size();

  std::size_t end = closed ? skip_blanks(text, close + 1) : 0;
  if (closed && delimiter_ == ' ' && end > close + 1 && text[end - 1] == ' ') --end;
  if (!closed || (end < text.size() && text[end] != delimiter_ && text[end] != '\n')) {
    if (may_be_plain) return plain_cell(text, at);
    fault_ = closed ? "text follows a closing quote; a quote within quotes is written twice"
                    : "a quote is not closed";
    return at;
  }
  std::string_view cell = text.substr(at + 1, close - at - 1);
  spans_lines_ = spans_lines_ || cell.find('\n') != std::string_view::npos;
  if (has_pairs) {
    std::string& copy = unescaped_.emplace_back();
    for (std::size_t i = 0; i < cell.size(); i += cell[i] == '"' ? 2 : 1) copy += cell[i];
    cell = copy;
  }
  cells_.push_back(cell);
  return end;
}

std::size_t RecordSplitter::plain_cell(std::string_view text, std::size_t at) {
  constexpr std::size_t kLongestNumber = 64;
  std::size_t end = at;
  if (at < text.size() && text[at] == '[' && starts_like_list(text.substr(at, kLongestNumber))) {
    const std::size_t close = text.find(']', at);
    const std::string_view list = text.substr(at, close - at);
    if (close != std::string_view::npos && list.find('\n') == std::string_view::npos &&
        list.find('\t') == std::string_view::npos)
      end = close;
  }
  while (end < text.size() && text[end] != delimiter_ && text[end] != '\n') ++end;
  cells_.push_back(trimmed({text.data() + at, end - at}));
  return end;
}

}  // namespace nnmdb::formats
