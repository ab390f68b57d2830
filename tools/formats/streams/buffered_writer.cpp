#include "tools/formats/streams/buffered_writer.h"

#include <unistd.h>

#include <cerrno>

#include "tools/formats/streams/descriptor.h"
#include "tools/formats/streams/interrupt.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kFlushBytes = std::size_t{64} << 10;

}  // namespace

void BufferedWriter::write(std::string_view bytes) {
  buffer_ += bytes;
  if (buffer_.size() >= kFlushBytes) flush();
}

void BufferedWriter::flush() {
  while (!buffer_.empty()) {
    stop_if_interrupted();
    const ssize_t count = ::write(descriptor_, buffer_.data(), buffer_.size());
    if (count < 0 && errno == EINTR) continue;
    if (count < 0) throw_errno(name_, "write");
    buffer_.erase(0, static_cast<std::size_t>(count));
  }
}

}  // namespace nnmdb::formats
