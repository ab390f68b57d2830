#include "tools/formats/text/text_decoder.h"

#include <fmt/core.h>

#include <cerrno>
#include <cstdint>
#include <utility>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// Whether the first characters are ASCII with a zero byte each, which comes second if `zero_at` is 1.
bool has_zeros_of_utf16(std::string_view start, std::size_t zero_at) {
  constexpr std::size_t kCharacters = 4;
  if (start.size() < 2 * kCharacters) return false;
  for (std::size_t at = 0; at < 2 * kCharacters; at += 2) {
    const char c = start[at + 1 - zero_at];
    if (start[at + zero_at] != 0 || !(is_space(c) || (c > ' ' && c <= '~'))) return false;
  }
  return true;
}

}  // namespace

std::string_view marked_encoding(std::string_view start) {
  if (start.starts_with("\xef\xbb\xbf")) return "UTF-8";
  if (start.starts_with(std::string_view("\xff\xfe\0\0", 4))) return "UTF-32LE";
  if (start.starts_with(std::string_view("\0\0\xfe\xff", 4))) return "UTF-32BE";
  if (start.starts_with("\xff\xfe") || has_zeros_of_utf16(start, 1)) return "UTF-16LE";
  if (start.starts_with("\xfe\xff") || has_zeros_of_utf16(start, 0)) return "UTF-16BE";
  return {};
}

TextDecoder::TextDecoder(std::string encoding)
    : encoding_(std::move(encoding)),
      converter_(::iconv_open("UTF-8", lowered(encoding_) == "latin-1" ? "latin1" : encoding_.c_str())) {
  if (reinterpret_cast<std::intptr_t>(converter_) == -1)
    throw InputFault(fmt::format("{} is not an encoding; 'iconv --list' names them", excerpt(encoding_)));
}

void TextDecoder::decode(std::string_view bytes, std::string& out) {
  constexpr std::size_t kMostGrowth = 4;
  if (stuck_ || (bytes.empty() && !pending_.empty()))
    throw InputFault(fmt::format("the text is not {}; name its encoding with --encoding", encoding_));
  pending_ += bytes;
  char* from = pending_.data();
  std::size_t left = pending_.size();
  do {
    std::size_t room = kMostGrowth * (left + kMostGrowth);
    out.resize(out.size() + room);
    char* to = out.data() + out.size() - room;
    errno = 0;
    // At the end, a null input flushes a letter that was held back for an accent.
    ::iconv(converter_, bytes.empty() ? nullptr : &from, &left, &to, &room);
    out.resize(out.size() - room);
  } while (errno == E2BIG);
  stuck_ = errno == EILSEQ;
  pending_.erase(0, pending_.size() - left);
}

}  // namespace nnmdb::formats
