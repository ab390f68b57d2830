#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "tools/formats/descriptor.h"
#include "tools/formats/gzip_decoder.h"

namespace nnmdb::formats {

/// The bytes of a file, a FIFO or standard input, decompressed if they are gzip.
/// Opening throws Error; reading throws InputFault.
class InputStream {
 public:
  /// "-" is standard input.
  explicit InputStream(const std::filesystem::path& path);
  InputStream(const InputStream&) = delete;
  InputStream& operator=(const InputStream&) = delete;

  /// What to call the input in a message.
  [[nodiscard]] const std::string& name() const { return name_; }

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

  /// Fills `out` from `offset`, leaving the position alone. Requires size().
  void read_at(std::uint64_t offset, std::span<char> out) const;

 private:
  std::size_t read_some(std::span<char> out);
  std::size_t read_descriptor(std::span<char> out);

  std::string name_;
  Descriptor descriptor_;
  std::uint64_t origin_ = 0;  // Standard input may be a file that is partly read already.
  std::optional<std::uint64_t> size_;
  std::optional<GzipDecoder> gzip_;
  std::string ahead_;
  std::exception_ptr pending_fault_;
  std::uint64_t position_ = 0;
  bool ended_ = false;
};

}  // namespace nnmdb::formats
