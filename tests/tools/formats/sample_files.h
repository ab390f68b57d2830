#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

// Builds the bytes of input files without the writers under test.

namespace nnmdb::samples {

/// A fresh directory that is removed with all it holds.
class Directory {
 public:
  Directory();
  Directory(const Directory&) = delete;
  Directory& operator=(const Directory&) = delete;
  ~Directory();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::filesystem::path operator/(std::string_view name) const { return path_ / name; }

  void write(std::string_view name, std::string_view bytes) const;
  [[nodiscard]] std::string read(std::string_view name) const;
  /// Sorted.
  [[nodiscard]] std::vector<std::string> names() const;

 private:
  std::filesystem::path path_;
};

template <class T>
[[nodiscard]] std::string bytes_of(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

/// Reverses each run of `width` bytes.
[[nodiscard]] std::string byte_swapped(std::string bytes, std::size_t width);

[[nodiscard]] std::string npy_with_text(std::string_view text, std::string_view data, int version = 1);
[[nodiscard]] std::string npy(std::string_view type, std::string_view shape, std::string_view data,
                              bool fortran_order = false);
[[nodiscard]] std::string npy(const std::vector<float>& values, std::size_t dimensions);

template <class T>
[[nodiscard]] std::string vecs(const std::vector<T>& values, std::size_t dimensions) {
  const std::string data = bytes_of(values);
  const std::string count = bytes_of(std::vector{static_cast<std::int32_t>(dimensions)});
  const std::size_t row_bytes = dimensions * sizeof(T);
  std::string file;
  for (std::size_t at = 0; at < data.size(); at += row_bytes) file += count + data.substr(at, row_bytes);
  return file;
}

[[nodiscard]] std::string idx(char type, const std::vector<std::uint32_t>& shape, std::string_view data);
[[nodiscard]] std::string gzip(std::string bytes);
/// With a checksum, and without its size, as from a pipe.
[[nodiscard]] std::string zstd(std::string_view bytes, int window_bits = 20);
/// With one file, which is not compressed.
[[nodiscard]] std::string zip(const std::string& name, const std::string& bytes);

/// The same values for the same seed, between -1 and 1.
[[nodiscard]] std::vector<float> random_values(std::size_t count, unsigned seed = 1);

}  // namespace nnmdb::samples
