#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "tools/formats/streams/buffered_writer.h"
#include "tools/formats/streams/descriptor.h"

namespace nnmdb::formats {

/// A file that appears whole or not at all: until publish(), the path keeps what it had. A FIFO or a
/// device cannot be replaced, and is written directly. Failures throw an Error that names the path.
class OutputFile {
 public:
  explicit OutputFile(const std::filesystem::path& path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  [[nodiscard]] BufferedWriter& writer() { return writer_; }

  /// Replaces the first bytes that were written. Fails on a FIFO.
  void overwrite_start(std::string_view bytes);

  /// Puts every byte on disk, so that a full disk shows before any of several files is published.
  void sync();

  /// Gives the file its name. Call sync() first.
  void publish();

 private:
  Descriptor open_target();

  std::string name_;
  std::filesystem::path target_;     // With links followed. Empty when written directly.
  std::filesystem::path temporary_;  // Empty while the file has no name.
  Descriptor descriptor_;
  BufferedWriter writer_;
};

}  // namespace nnmdb::formats
