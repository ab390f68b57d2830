#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "tools/formats/streams/descriptor.h"
#include "tools/formats/streams/gzip_decoder.h"
#include "tools/formats/streams/temporary_file.h"
#include "tools/formats/streams/zstd_decoder.h"

namespace nnmdb::formats {

/// The bytes of a file, a FIFO or standard input, decompressed if they are gzip or zstd.
/// Opening throws Error; reading throws InputFault.
class InputStream {
 public:
  /// "-" is standard input. `memory` is the budget of the process, or 0 if that is ample.
  explicit InputStream(const std::filesystem::path& path, std::uint64_t memory = 0);
  InputStream(std::string name, ByteSource source);
  InputStream(const InputStream&) = delete;
  InputStream& operator=(const InputStream&) = delete;

  /// What to call the input in a message.
  [[nodiscard]] const std::string& name() const { return name_; }

  /// It has no bytes, and reading it is a fault.
  [[nodiscard]] bool is_directory() const { return is_directory_; }

  /// Bytes that read() has delivered, those of a call that threw included.
  [[nodiscard]] std::uint64_t position() const { return position_; }

  /// Known only for an uncompressed regular file.
  [[nodiscard]] std::optional<std::uint64_t> size() const { return size_; }

  /// The next `count` bytes, without consuming them; valid until the next call. There are fewer at the end
  /// or before a fault, which is left for read() to throw when it gets there.
  [[nodiscard]] std::string_view peek(std::size_t count);

  /// Throws the fault that cut a peek() short, if there is one.
  void throw_pending_fault() const;

  /// Fills `out` and returns the count, which is smaller only at the end.
  [[nodiscard]] std::size_t read(std::span<char> out);

  /// The same, but it does not wait for more than a pipe has. The count is 0 only at the end.
  [[nodiscard]] std::size_t read_available(std::span<char> out);

  /// Of a regular file, compressed or not. Otherwise 0.
  [[nodiscard]] double share_read() const;

  /// Makes size() known. What is left of a pipe or of compressed data goes to a temporary file.
  void make_seekable();

  /// Fills `out` from `offset`, leaving the position alone. Requires size().
  void read_at(std::uint64_t offset, std::span<char> out) const;

  /// `size` bytes from `offset`, with others put before and after. Requires size(), and that the stream
  /// lasts.
  [[nodiscard]] ByteSource part(std::string before, std::uint64_t offset, std::uint64_t size,
                                std::string after) const;

  /// Consumes the stream, and returns the name of a file with its bytes. A copy lasts as long as the stream.
  [[nodiscard]] std::string as_plain_file();
  /// Of the file itself, and not of such a copy.
  [[nodiscard]] int descriptor() const { return descriptor_.get(); }

 private:
  void notice_compression(std::uint64_t memory);
  void copy_rest();
  std::size_t read_some(std::span<char> out);
  std::size_t read_descriptor(std::span<char> out);

  std::string name_;
  Descriptor descriptor_;
  std::uint64_t origin_ = 0;  // Standard input may be a file that is partly read already.
  std::optional<std::uint64_t> size_;
  bool is_named_ = false;
  bool is_directory_ = false;
  std::uint64_t stored_bytes_ = 0;
  std::uint64_t stored_read_ = 0;
  std::optional<TemporaryFile> copy_;
  ByteSource source_;
  std::optional<GzipDecoder> gzip_;
  std::optional<ZstdDecoder> zstd_;
  std::string ahead_;
  std::exception_ptr pending_fault_;
  std::uint64_t position_ = 0;
  bool ended_ = false;
};

}  // namespace nnmdb::formats
