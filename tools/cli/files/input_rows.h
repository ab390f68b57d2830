#pragma once

// Where the rows of a file meet a database.

#include <cstddef>
#include <cstdint>
#include <string>

#include "nnmdb/error.h"
#include "tools/formats/rows/row_reader.h"

namespace nnmdb::cli {

/// The options for a file that has to fit the database.
[[nodiscard]] formats::InputOptions fitted(formats::InputOptions options, const Info& info,
                                           formats::Purpose purpose);

/// Throws unless the rows of `file` have the database's `dimensions`.
void check_dimensions(const formats::RowReader& file, std::size_t dimensions);

/// Returns call(), which passes rows of `file` from `first_row` on to the database as one batch. An error
/// in a row of the batch is thrown again with the row's place in the file.
template <class Call>
auto naming_rows(const formats::RowReader& file, std::uint64_t first_row, Call call) {
  try {
    return call();
  } catch (const Error& error) {
    if (!error.row()) throw;
    throw Error(error.kind(), file.place(first_row + *error.row()) + ": " + error.cause());
  }
}

/// The same for one row that was typed as `name`.
template <class Call>
auto naming_argument(const std::string& name, Call call) {
  try {
    return call();
  } catch (const Error& error) {
    if (!error.row()) throw;
    throw Error(error.kind(), name + ": " + error.cause());
  }
}

}  // namespace nnmdb::cli
