#include "tools/formats/streams/zstd_decoder.h"

#include <fmt/core.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <algorithm>
#include <bit>
#include <new>
#include <utility>

#include "tools/formats/streams/input_fault.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kZstdInputBytes = std::size_t{64} << 10;
/// The window of every level up to 19, which any budget allows.
constexpr int kUsualWindowBits = 23;
constexpr int kMostWindowBits = 31;
/// A database leaves this part of its budget free while files are read.
constexpr std::uint64_t kBudgetPerWindowByte = 8;

int window_bits_for(std::uint64_t memory) {
  if (memory == 0) return kMostWindowBits;
  const int bits = 63 - std::countl_zero(memory / kBudgetPerWindowByte);
  return std::clamp(bits, kUsualWindowBits, kMostWindowBits);
}

}  // namespace

bool ZstdDecoder::has_magic(std::string_view start) {
  // pzstd puts a skippable frame first.
  return start.starts_with("\x28\xb5\x2f\xfd") || start.starts_with("\x50\x2a\x4d\x18");
}

ZstdDecoder::ZstdDecoder(std::string start, ByteSource source, std::uint64_t memory)
    : source_(std::move(source)),
      input_(std::move(start)),
      context_(ZSTD_createDCtx(), ZSTD_freeDCtx),
      window_bits_(window_bits_for(memory)) {
  if (!context_) throw std::bad_alloc();
  ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, window_bits_);
}

std::size_t ZstdDecoder::read_some(std::span<char> out) {
  ZSTD_outBuffer to{out.data(), out.size(), 0};
  while (true) {
    // Called even without input, since the library may hold output that did not fit last time.
    if (!between_frames_ || consumed_ < input_.size()) {
      ZSTD_inBuffer from{input_.data(), input_.size(), consumed_};
      const std::size_t wanted = ZSTD_decompressStream(context_.get(), &to, &from);
      if (ZSTD_isError(wanted) != 0) fail(wanted);
      consumed_ = from.pos;
      between_frames_ = wanted == 0;
      if (to.pos > 0) return to.pos;
      if (consumed_ < input_.size()) continue;
    }
    input_.resize(kZstdInputBytes);
    input_.resize(source_(input_));
    consumed_ = 0;
    if (input_.empty() && between_frames_) return 0;
    if (input_.empty()) throw InputFault("the zstd data is truncated");
  }
}

void ZstdDecoder::fail(std::size_t code) const {
  if (ZSTD_getErrorCode(code) == ZSTD_error_frameParameter_windowTooLarge) {
    throw InputFault(
        fmt::format("the zstd data needs a window of more than {} MiB; give a --memory of {} times "
                    "its window, or compress it without --long and --ultra",
                    1 << (window_bits_ - 20), kBudgetPerWindowByte),
        ErrorKind::budget);
  }
  if (between_frames_ && ZSTD_getErrorCode(code) == ZSTD_error_prefix_unknown)
    throw InputFault("unexpected bytes after the end of the zstd data");
  throw InputFault(fmt::format("the zstd data is corrupt: {}", ZSTD_getErrorName(code)));
}

}  // namespace nnmdb::formats
