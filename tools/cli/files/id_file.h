#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "tools/cli/files/hit_files.h"
#include "tools/cli/files/text_file.h"

namespace nnmdb::cli {

/// The ids of the rows of another output, as .npy or as a TextFile. Without a path it does nothing.
class IdFile {
 public:
  IdFile(const Path& path, std::uint64_t expected_rows) {
    if (TextFile::suits(path)) {
      text_.emplace(path, std::vector<std::string_view>{"id"});
    } else if (!path.empty()) {
      array_.emplace(path, std::nullopt, expected_rows);
    }
  }

  void write(const Id& id) {
    if (text_) text_->write({id});
    if (array_) array_->write(std::array{number_for_npy(id)});
  }

  void finish() {
    if (text_) text_->finish();
    if (array_) array_->finish();
  }

  void publish() {
    if (text_) text_->publish();
    if (array_) array_->publish();
  }

 private:
  std::optional<TextFile> text_;
  std::optional<formats::NpyWriter<std::int64_t>> array_;
};

}  // namespace nnmdb::cli
