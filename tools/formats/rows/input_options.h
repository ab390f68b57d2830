#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "nnmdb/error.h"
#include "tools/formats/rows/input_format.h"

namespace nnmdb::formats {

/// What a file is read for.
enum class Purpose : std::uint8_t {
  rows,
  queries,
  truth,    ///< The true nearest ids of queries.
  details,  ///< Attributes and any ids, for the rows of another file.
  ids,
};

/// Where a backslash in a table starts an escape.
enum class Escapes : std::uint8_t {
  none,
  quotes,  ///< Within quotes, before a quote or a backslash, as Spark and R's write.table have it.
  all,     ///< Everywhere, as PostgreSQL's COPY has it.
};

/// How JSON holds a table, in the words of pandas.
enum class Orient : std::uint8_t { records, index, columns, split, table };

/// The attribute that takes values which come without a name.
inline constexpr std::string_view kLabelField = "label";

/// As InputOptions::id_column or attribute_columns.
inline constexpr std::string_view kNoColumn = "none";

/// How to read a file. What is left empty is worked out from the file's first rows.
struct InputOptions {
  InputFormat format = InputFormat::automatic;
  std::string encoding = {};  ///< A name that iconv knows. A byte-order mark overrules it.
  char delimiter = 0;         ///< A space stands for any run of them.
  char decimal = 0;
  std::optional<bool> quotes = std::nullopt;  ///< Whether they enclose cells.
  std::optional<bool> header = std::nullopt;
  std::optional<std::size_t> skip_lines = std::nullopt;

  // A column is given by its name, or its number from 1. Commas part several, and a..b is a range.
  std::string id_column = {};
  std::string vector_columns = {};
  std::string attribute_columns = {};

  std::string dataset = {};  ///< The vectors among the arrays of a file.

  [[nodiscard]] bool wants_points() const { return purpose != Purpose::details && purpose != Purpose::ids; }

  Purpose purpose = Purpose::rows;
  std::size_t dimensions = 0;  ///< Of the database, if there is one.
  bool sets = false;           ///< The metric is jaccard, so a list holds members.
  /// Takes the error of a row that is then passed over. Without it, the reader throws.
  std::function<void(const Error&)> skip_bad_row = nullptr;

  std::optional<Escapes> escapes = std::nullopt;
  std::optional<std::string> null = std::nullopt;  ///< A cell that is a missing value in any column.
  std::optional<Orient> orient = std::nullopt;
  /// The file starts a database or a graph, so it is unlikely to hold just one row.
  bool expects_many_rows = false;
  bool skips_empty_lines = false;  ///< Also in a side file of one column, where they are rows otherwise.
  std::uint64_t memory = 0;        ///< The budget of the process, or 0 if it is ample.
  /// Takes what may have been meant otherwise than it is read, with its place.
  std::function<void(const std::string&)> warn = nullptr;
};

}  // namespace nnmdb::formats
