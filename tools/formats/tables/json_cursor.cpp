#include "tools/formats/tables/json_cursor.h"

#include "nnmdb/types.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/streams/interrupt.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

[[noreturn]] void refuse_token(int found) {
  throw InputFault(
      found < 0 ? "this is not valid JSON: a bracket or a quote is not closed; is the file truncated?"
                : "this is not valid JSON: a comma, a colon or a double quote is missing or out of place");
}

}  // namespace

int JsonCursor::peek() {
  if (at_ == buffer_.size()) {
    stop_if_interrupted();
    offset_ += at_;
    at_ = 0;
    buffer_.resize(buffer_bytes_);
    buffer_.resize((*source_)(offset_, buffer_));
    if (buffer_.empty()) return -1;
  }
  return static_cast<unsigned char>(buffer_[at_]);
}

int JsonCursor::peek_token() {
  while (peek() >= 0 && is_space(buffer_[at_])) ++at_;
  return peek();
}

bool JsonCursor::next(Item& item, std::size_t limit) {
  item.key.clear();
  item.value.clear();
  if (is_closed_) return false;
  const bool is_first = close_ == 0;
  const int token = peek_token();
  if (is_first ? token != '[' && token != '{' : token != ',' && token != close_) refuse_token(token);
  ++at_;
  if (is_first) close_ = token == '[' ? ']' : '}';
  is_closed_ = (is_first ? peek_token() : token) == close_;
  if (is_closed_) {
    at_ += is_first ? 1 : 0;
    return false;
  }
  if (close_ == '}') {
    if (peek_token() != '"') refuse_token(peek());
    // No character of an id takes more than six bytes as an escape.
    read_value(item.key, 6 * kMaxIdBytes + 3);
    if (item.key.size() > 6 * kMaxIdBytes + 2) throw InputFault("a key is too long for an id or a name");
    if (peek_token() != ':') refuse_token(peek());
    ++at_;
  }
  peek_token();
  item.offset = offset_ + at_;
  read_value(item.value, limit);
  return true;
}

void JsonCursor::read_value(std::string& out, std::size_t limit) {
  const std::uint64_t start = offset_ + at_;
  std::size_t depth = 0;
  bool in_string = false;
  for (bool is_escaped = false;; ++at_) {
    if (peek() < 0) refuse_token(-1);
    const char c = buffer_[at_];
    if (in_string) {
      in_string = is_escaped || c != '"';
      is_escaped = !is_escaped && c == '\\';
    } else if (c == '"') {
      in_string = true;
    } else if (c == '[' || c == '{') {
      ++depth;
    } else if (depth == 0 && (c == ',' || c == ':' || c == ']' || c == '}' || is_space(c))) {
      if (offset_ + at_ == start) refuse_token(0);
      return;
    } else if (c == ']' || c == '}') {
      --depth;
    }
    if (out.size() < limit) out += c;
  }
}

JsonCursor::Source source_of(std::string_view text) {
  return [text](std::uint64_t offset, std::span<char> out) {
    return text.copy(out.data(), out.size(), std::min<std::uint64_t>(offset, text.size()));
  };
}

}  // namespace nnmdb::formats
