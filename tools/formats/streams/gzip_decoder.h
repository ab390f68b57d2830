#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "tools/formats/streams/byte_source.h"

struct z_stream_s;

namespace nnmdb::formats {

/// Decompresses gzip data of one member or several, as `cat a.gz b.gz` makes.
class GzipDecoder {
 public:
  [[nodiscard]] static bool has_magic(std::span<const char> start);

  /// `start` holds the bytes already taken from `source`.
  GzipDecoder(std::span<const char> start, ByteSource source);
  GzipDecoder(const GzipDecoder&) = delete;
  GzipDecoder& operator=(const GzipDecoder&) = delete;
  ~GzipDecoder();

  /// Fills part of `out` and returns the count, which is 0 only after the last checksum has matched.
  /// Damage throws InputFault, but not before the bytes ahead of it have been returned.
  std::size_t read_some(std::span<char> out);

 private:
  bool refill();

  ByteSource source_;
  std::vector<char> input_;
  std::unique_ptr<z_stream_s> stream_;
  bool between_members_ = false;
  const char* damage_ = nullptr;
};

}  // namespace nnmdb::formats
