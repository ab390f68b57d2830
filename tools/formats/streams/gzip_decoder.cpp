#include "tools/formats/streams/gzip_decoder.h"

#include <zlib.h>

#include <algorithm>
#include <new>
#include <string>
#include <string_view>
#include <utility>

#include "tools/formats/streams/input_fault.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kInputBytes = std::size_t{64} << 10;
constexpr std::size_t kMaxOutputBytes = std::size_t{1} << 30;  // zlib counts in 32 bits.
constexpr int kGzipOnly = 16;                                  // Added to the window bits.

}  // namespace

bool GzipDecoder::has_magic(std::span<const char> start) {
  // The third byte matters: a .fvecs file of 35,615 dimensions starts with the first two.
  return std::string_view(start.data(), start.size()).starts_with("\x1f\x8b\x08");
}

GzipDecoder::GzipDecoder(std::span<const char> start, ByteSource source)
    : source_(std::move(source)), input_(start.begin(), start.end()), stream_(std::make_unique<z_stream>()) {
  input_.resize(std::max(kInputBytes, start.size()));
  stream_->next_in = reinterpret_cast<Bytef*>(input_.data());
  stream_->avail_in = static_cast<uInt>(start.size());
  if (inflateInit2(stream_.get(), MAX_WBITS + kGzipOnly) != Z_OK) throw std::bad_alloc();
}

GzipDecoder::~GzipDecoder() { inflateEnd(stream_.get()); }

bool GzipDecoder::refill() {
  stream_->avail_in = static_cast<uInt>(source_(input_));
  stream_->next_in = reinterpret_cast<Bytef*>(input_.data());
  return stream_->avail_in > 0;
}

std::size_t GzipDecoder::read_some(std::span<char> out) {
  const auto room = static_cast<uInt>(std::min(out.size(), kMaxOutputBytes));
  stream_->next_out = reinterpret_cast<Bytef*>(out.data());
  stream_->avail_out = room;
  while (stream_->avail_out == room) {
    if (damage_ != nullptr) throw InputFault(std::string("the gzip data is corrupt: ") + damage_);
    const bool has_input = stream_->avail_in > 0 || refill();
    if (between_members_) {
      if (!has_input) return 0;
      if (*stream_->next_in != 0x1f) throw InputFault("unexpected bytes after the end of the gzip data");
      inflateReset(stream_.get());
    }
    // Called even without input, since zlib may hold output that did not fit last time.
    const int status = inflate(stream_.get(), Z_NO_FLUSH);
    between_members_ = status == Z_STREAM_END;
    if (status == Z_BUF_ERROR) throw InputFault("the gzip data is truncated");
    if (status != Z_OK && status != Z_STREAM_END) {
      damage_ = stream_->msg != nullptr ? stream_->msg : zError(status);
    }
  }
  return room - stream_->avail_out;
}

}  // namespace nnmdb::formats
