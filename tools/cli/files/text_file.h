#pragma once

#include <string_view>
#include <vector>

#include "tools/cli/arguments/commands.h"
#include "tools/cli/output/result_writer.h"
#include "tools/formats/streams/output_file.h"

namespace nnmdb::cli {

/// Rows in a .csv, .json or .jsonl file, with the guarantees of OutputFile.
class TextFile {
 public:
  TextFile(const Path& path, const std::vector<std::string_view>& columns)
      : file_(path),
        rows_(extension_of(path) == ".csv"    ? ResultFormat::csv
              : extension_of(path) == ".json" ? ResultFormat::json
                                              : ResultFormat::jsonl,
              columns, [this](std::string_view text) { file_.writer().write(text); }) {}

  [[nodiscard]] static bool suits(const Path& path) {
    return formats::is_one_of(extension_of(path), {".csv", ".json", ".jsonl"});
  }

  void write(const std::vector<Cell>& row) { rows_.write(row); }

  /// Ends the rows and puts them on disk.
  void finish() {
    rows_.finish();
    file_.sync();
  }
  void publish() { file_.publish(); }

 private:
  formats::OutputFile file_;
  ResultWriter rows_;
};

}  // namespace nnmdb::cli
