#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "tools/formats/streams/descriptor.h"

namespace nnmdb::formats {

/// A new file in $TMPDIR, which keeps data of any size out of the memory budget. Failures throw Error.
class TemporaryFile {
 public:
  TemporaryFile();
  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;
  ~TemporaryFile() { unlink(); }

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] int descriptor() const { return descriptor_.get(); }

  void write_at(std::uint64_t offset, std::span<const char> bytes) const;
  /// Returns the count, which is less than out.size() only at the end.
  std::size_t read_at(std::uint64_t offset, std::span<char> out) const;

  /// Takes the name away, so that not even a kill leaves the file behind.
  void unlink() noexcept;

 private:
  std::string name_;
  Descriptor descriptor_;
  bool has_name_ = true;
};

}  // namespace nnmdb::formats
