#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "tools/cli/files/hit_files.h"
#include "tools/cli/files/table_file.h"

namespace nnmdb::cli {

/// The ids of the rows of another output, as .npy or as a TableFile. Without a path it does nothing.
class IdFile {
 public:
  IdFile(const Path& path, std::uint64_t expected_rows) {
    if (TableFile::suits(path)) {
      table_.emplace(path, std::vector<std::string_view>{"id"});
    } else if (!path.empty()) {
      array_.emplace(path, std::nullopt, expected_rows);
    }
  }

  void write(const Id& id) {
    if (table_) table_->write({id});
    if (array_) array_->write(std::array{number_for_npy(id)});
  }

  void finish() {
    if (table_) table_->finish();
    if (array_) array_->finish();
  }

  void publish() {
    if (table_) table_->publish();
    if (array_) array_->publish();
  }

 private:
  std::optional<TableFile> table_;
  std::optional<formats::NpyWriter<std::int64_t>> array_;
};

}  // namespace nnmdb::cli
