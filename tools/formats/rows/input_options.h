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

  std::string dataset = {};  ///< Of an HDF5 file.

  [[nodiscard]] bool wants_points() const { return purpose != Purpose::details && purpose != Purpose::ids; }

  Purpose purpose = Purpose::rows;
  std::size_t dimensions = 0;  ///< Of the database, if there is one.
  bool sets = false;           ///< The metric is jaccard, so a list holds members.
  /// Takes the error of a row that is then passed over. Without it, the reader throws.
  std::function<void(const Error&)> skip_bad_row = nullptr;
};

}  // namespace nnmdb::formats
