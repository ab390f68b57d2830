#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/parquet_rows.h"
#include "tools/cli/output/result_writer.h"
#include "tools/formats/streams/output_file.h"

namespace nnmdb::cli {

/// Rows in a .csv, .json, .jsonl or .parquet file, with the guarantees of OutputFile.
class TableFile {
 public:
  TableFile(const Path& path, const std::vector<std::string_view>& columns, ColumnTypes types = {})
      : file_(path) {
    const std::string extension = extension_of(path);
    if (extension == ".parquet") {
      parquet_.emplace(path.string(), columns, types);
      return;
    }
    text_.emplace(extension == ".csv"    ? ResultFormat::csv
                  : extension == ".json" ? ResultFormat::json
                                         : ResultFormat::jsonl,
                  columns, [this](std::string_view text) { file_.writer().write(text); });
  }

  [[nodiscard]] static bool suits(const Path& path) {
    return formats::is_one_of(extension_of(path), {".csv", ".json", ".jsonl", ".parquet"});
  }

  /// For the column "vector".
  [[nodiscard]] Cell cell_of(Point point) const {
    return parquet_ ? ParquetRows::cell_of(point) : Cell::array(point);
  }

  void write(const std::vector<Cell>& row) { parquet_ ? parquet_->write(row) : text_->write(row); }

  /// Ends the rows and puts them on disk.
  void finish() {
    parquet_ ? parquet_->finish(file_.writer()) : text_->finish();
    file_.sync();
  }
  void publish() { file_.publish(); }

 private:
  formats::OutputFile file_;
  std::optional<ResultWriter> text_;
  std::optional<ParquetRows> parquet_;
};

}  // namespace nnmdb::cli
