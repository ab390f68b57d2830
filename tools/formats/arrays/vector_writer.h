#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>

namespace nnmdb::formats {

/// Streams vectors to a file, with the guarantees of OutputFile.
class VectorWriter {
 public:
  virtual ~VectorWriter() = default;

  virtual void write(std::span<const float> vector) = 0;

  /// Ends the rows and puts them on disk.
  virtual void finish() = 0;

  /// Gives the finished file its name.
  virtual void publish() = 0;
};

/// An .fvecs file if the name says so, and otherwise .npy. `expected_rows` has to be right only for an .npy
/// that goes to a FIFO.
[[nodiscard]] std::unique_ptr<VectorWriter> create_vectors(const std::filesystem::path& path,
                                                           std::size_t dimensions,
                                                           std::uint64_t expected_rows);

}  // namespace nnmdb::formats
