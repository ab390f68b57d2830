#pragma once

#include <cstdint>
#include <cstdio>
#include <memory>
#include <span>
#include <string>

namespace nnmdb::cli {

/// A temporary file without a name, written once and then read from the start any number of times. It
/// keeps data of any size out of the memory budget. Failures throw Error.
class Spool {
 public:
  Spool();

  template <class T>
  void write(std::span<const T> values) {
    write_bytes(std::as_bytes(values));
  }

  void rewind();

  template <class T>
  void read(std::span<T> values) {
    read_bytes(std::as_writable_bytes(values));
  }

  /// After rewind(). It leaves the position alone.
  void read_at(std::uint64_t offset, std::span<std::byte> bytes) const;

 private:
  struct Close {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  void write_bytes(std::span<const std::byte> bytes);
  void read_bytes(std::span<std::byte> bytes);

  std::string name_;
  std::unique_ptr<std::FILE, Close> file_;
};

}  // namespace nnmdb::cli
