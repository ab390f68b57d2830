#pragma once

// How the program that wrote a table spells its cells.

#include <optional>
#include <string>
#include <string_view>

#include "tools/formats/rows/input_options.h"
#include "tools/formats/tables/delimited.h"

namespace nnmdb::formats {

struct Dialect {
  char delimiter = ',';
  std::optional<bool> quotes = std::nullopt;  ///< As in InputOptions.
  Escapes escapes = Escapes::none;
  char decimal = '.';
  std::optional<std::string> null = std::nullopt;
  bool quotes_text = false;        ///< All of it, as R does, so a bare NA is no word.
  bool quotes_empty_text = false;  ///< So "" is not a missing value.
  bool is_postgresql = false;
  bool may_have_escapes = false;  ///< The first rows neither show them nor rule them out.

  [[nodiscard]] RecordSplitter splitter() const { return RecordSplitter(delimiter, quotes, escapes); }
};

/// Whether each backslash starts an escape that PostgreSQL's COPY writes into tab-separated text.
[[nodiscard]] bool has_only_copy_escapes(std::string_view text);

/// Settles the escapes of a dialect whose delimiter is known. `sample` is the whole file if `all`.
void find_escapes(Dialect& dialect, std::string_view sample, bool all, const InputOptions& options);

/// The dialect of a side file that has one value on each line, or nothing if it has several columns.
[[nodiscard]] std::optional<Dialect> dialect_of_one_column(std::string_view sample, bool all, bool is_tsv,
                                                           const InputOptions& options);

}  // namespace nnmdb::formats
