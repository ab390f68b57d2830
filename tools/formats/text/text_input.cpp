#include "tools/formats/text/text_input.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kTextAtOnce = std::size_t{64} << 10;
constexpr std::size_t kSampledBytes = std::size_t{256} << 10;
constexpr std::ptrdiff_t kSampledLines = 8;
constexpr std::uint64_t kBudgetPerRowByte = 16;

}  // namespace

TextInput::TextInput(std::unique_ptr<InputStream> input, const std::string& encoding, std::uint64_t memory)
    : input_(std::move(input)),
      longest_row_(memory == 0 ? kLongestRow
                               : std::clamp<std::uint64_t>(memory / kBudgetPerRowByte, 2 * kSampledBytes,
                                                           kLongestRow)),
      raw_(kTextAtOnce, 0) {
  const std::string_view marked = marked_encoding(input_->peek(8));
  const std::string name = marked.empty() ? encoding : std::string(marked);
  if (!is_one_of(lowered(name), {"", "utf-8", "utf8", "utf-8-sig"}))
    decoder_ = std::make_unique<TextDecoder>(name);
}

void TextInput::check_row_size(std::size_t bytes) const {
  if (bytes <= longest_row_) return;
  throw InputFault(fmt::format("the row is longer than {:.3g} MiB{}; is a quote or a bracket open?",
                               static_cast<double>(longest_row_) / (1 << 20),
                               longest_row_ < kLongestRow ? ", the most that this --memory allows" : ""));
}

bool TextInput::read_more() {
  if (ended_) return false;
  check_row_size(held().size());
  text_.erase(0, std::exchange(first_, 0));
  if (text_.capacity() > 4 * kSampledBytes && text_.size() < kTextAtOnce) text_.shrink_to_fit();
  const std::size_t fresh = text_.size();
  const std::string_view bytes(raw_.data(), input_->read_available(raw_));
  if (decoder_) {
    decoder_->decode(bytes, text_);
  } else {
    text_ += bytes;
  }
  ended_ = bytes.empty();
  mend_start(fresh);
  return true;
}

bool TextInput::read_as_much_again() {
  const std::size_t wanted = std::min(2 * held().size(), longest_row_);
  const bool has_read = read_more();
  while (held().size() < wanted && read_more()) {
  }
  return has_read;
}

void TextInput::mend_start(std::size_t fresh) {
  constexpr std::string_view kMark = "\xef\xbb\xbf";
  if (!std::exchange(started_, true) && text_.starts_with(kMark)) text_.erase(0, kMark.size());
  if (line_end_ == 0) {
    // Excel for the Mac has ended lines with \r alone.
    const bool has_return = text_.find('\r') < text_.size() - 1;
    line_end_ = text_.find('\n') != std::string::npos ? '\n' : has_return && !text_.empty() ? '\r' : 0;
    fresh = 0;
  }
  if (line_end_ == '\r')
    std::replace(text_.begin() + static_cast<std::ptrdiff_t>(fresh), text_.end(), '\r', '\n');
}

void TextInput::consume(std::size_t bytes) {
  const std::string_view consumed = held().substr(0, bytes);
  for (std::size_t at = 0; (at = consumed.find('\n', at)) != std::string_view::npos; ++at) ++line_;
  first_ += consumed.size();
}

std::optional<std::string_view> TextInput::next_line() {
  for (std::size_t searched = 0; held().find('\n', searched) == std::string_view::npos;) {
    searched = line_end_ == 0 ? 0 : held().size();
    if (!read_more()) break;
  }
  std::string_view rest = held();
  if (rest.empty()) return std::nullopt;
  const std::string_view found = take_line(rest);
  first_ = text_.size() - rest.size();
  ++line_;
  return found;
}

std::string_view TextInput::sample() {
  const auto is_enough = [&](std::string_view text) {
    if (text.size() < kSampledBytes) return false;
    // A header and a row, if they can be had. A JSON array needs no lines.
    const auto lines = std::count(text.begin(), text.end(), '\n');
    return lines >= kSampledLines || text.size() > longest_row_ ||
           (text.size() >= longest_row_ / 2 && (lines >= 2 || text[0] == '['));
  };
  try {
    while (!is_enough(held()) && read_more()) {
    }
  } catch (const InputFault&) {
    // It is thrown again when the rows get there, and then has a line.
    if (held().empty()) throw;
  }
  return held();
}

}  // namespace nnmdb::formats
