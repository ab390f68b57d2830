#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace nnmdb::formats {

/// Gathers small writes to a descriptor that it does not own. Failures throw an Error that names the file.
/// Bytes that were not flushed are dropped on destruction.
class BufferedWriter {
 public:
  BufferedWriter(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}

  void write(std::string_view bytes);

  template <class T>
  void write_values(std::span<const T> values) {
    write({reinterpret_cast<const char*>(values.data()), values.size_bytes()});
  }

  void flush();

 private:
  int descriptor_;
  std::string name_;
  std::string buffer_;
};

}  // namespace nnmdb::formats
