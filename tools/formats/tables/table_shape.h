#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "tools/formats/tables/columns.h"
#include "tools/formats/tables/dialect.h"

namespace nnmdb::formats {

/// How a table is laid out, as its first rows show.
class TableShape {
 public:
  /// `sample` must outlive the shape, and is the whole file if `all`. `named` is what the file's
  /// name suggests. Throws InputFault, with the flag that settles it, for what is ambiguous.
  TableShape(std::string_view sample, bool all, InputFormat named, const InputOptions& options);

  Dialect dialect;
  bool may_lack_header = false;  ///< As in Contents.
  Heading heading = Heading::none;
  std::size_t titles = 0;      ///< Rows above the header or the data that are neither.
  std::size_t data_start = 0;  ///< In the sample.
  std::vector<Column> columns;

 private:
  struct Record {
    std::vector<std::string_view> cells;
    std::size_t start = 0;
    std::size_t end = 0;
    bool starts_with_quote = false;
    bool ends_with_quote = false;
    std::size_t filled = 0;
    std::size_t numbers = 0;
    std::size_t lists = 0;
    std::size_t missing = 0;
    std::size_t numeric_bytes = 0;
  };

  static std::vector<Record> read_records(std::string_view sample, std::size_t start, bool all,
                                          RecordSplitter& splitter, char mark);
  static char find_delimiter(std::string_view sample, std::size_t start, bool all, char usual,
                             std::optional<bool> quotes);
  void read_one_column(bool is_csv, const InputOptions& options);
  void read_columns(const InputOptions& options);
  void take_cells(std::optional<std::size_t> header, std::size_t first, std::size_t width);
  [[nodiscard]] std::size_t usual_width() const;
  [[nodiscard]] std::size_t first_data_record() const;
  [[nodiscard]] bool numbers_the_columns(std::size_t record) const;
  [[nodiscard]] std::optional<std::size_t> find_header(std::size_t first_data, std::size_t width) const;
  [[nodiscard]] char find_decimal() const;

  RecordSplitter splitter_{','};  // Owns the cells that had to be copied.
  std::vector<Record> records_;
};

}  // namespace nnmdb::formats
