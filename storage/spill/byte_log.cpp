#include "storage/spill/byte_log.h"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

#include "nnmdb/error.h"

namespace nnmdb::storage {

void check_length(std::string_view text, std::size_t most) {
  if (text.size() <= most) return;
  throw Error(ErrorKind::invalid_argument,
              fmt::format("a text has {} bytes, but can have at most {}", text.size(), most));
}

void LogWriter::add(std::string_view text, std::uint64_t number) {
  check_length(text, std::numeric_limits<std::uint32_t>::max());
  append(bytes_of(number));
  append(bytes_of(static_cast<std::uint32_t>(text.size())));
  append(text_bytes(text));
}

void LogWriter::append(Bytes bytes) {
  for_each_range({0, bytes.size()}, bytes_.batch_rows(), [&](Range piece) {
    std::copy_n(&bytes[piece.first], piece.size(), bytes_.append(piece.size()));
  });
}

bool LogReader::next() {
  if (rest_.size() == 0) return false;
  offset_ = rest_.first;
  std::uint32_t size = 0;
  read(&number_, sizeof number_);
  read(&size, sizeof size);
  text_.resize(size);
  read(text_.data(), size);
  return true;
}

void LogReader::read(void* out, std::size_t size) {
  for (auto* to = static_cast<std::byte*>(out); size > 0;) {
    if (rest_.first >= part_end_) {
      checkpoint();
      part_.reset();
      part_end_ = std::min(rest_.last, round_up(rest_.first + step_, kPage));
      part_ = log_->open({rest_.first, part_end_});
    }
    const std::size_t taken = std::min(size, part_end_ - rest_.first);
    to = std::copy_n((*part_)[rest_.first], taken, to);
    rest_.first += taken;
    size -= taken;
  }
}

}  // namespace nnmdb::storage
