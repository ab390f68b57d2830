#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "tools/formats/streams/byte_source.h"

struct ZSTD_DCtx_s;

namespace nnmdb::formats {

/// Decompresses zstd data of one frame or several.
class ZstdDecoder {
 public:
  static constexpr std::size_t kMagicBytes = 4;
  [[nodiscard]] static bool has_magic(std::string_view start);

  /// `start` holds the bytes already taken from `source`. A frame's window has to suit a budget of `memory`,
  /// where 0 is ample.
  ZstdDecoder(std::string start, ByteSource source, std::uint64_t memory);

  /// As a ByteSource.
  std::size_t read_some(std::span<char> out);

 private:
  [[noreturn]] void fail(std::size_t code) const;

  ByteSource source_;
  std::string input_;
  std::size_t consumed_ = 0;
  std::unique_ptr<ZSTD_DCtx_s, std::size_t (*)(ZSTD_DCtx_s*)> context_;
  int window_bits_;
  bool between_frames_ = false;
};

}  // namespace nnmdb::formats
