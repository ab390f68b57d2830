#pragma once

#include <cstddef>
#include <cstdint>

#include "nnmdb/error.h"
#include "tools/formats/vector_reader.h"

namespace nnmdb::cli {

/// Throws unless the rows of `file` have the database's `dimensions`.
void check_dimensions(const formats::VectorReader& file, std::size_t dimensions);

/// Returns call(), which passes rows of `file` from `first_row` on to the database as one batch. An error
/// in a row of the batch is thrown again with the row's place in the file.
template <class Call>
auto naming_rows(const formats::VectorReader& file, std::uint64_t first_row, Call call) {
  try {
    return call();
  } catch (const Error& error) {
    if (!error.row()) throw;
    throw Error(error.kind(), file.place(first_row + *error.row()) + ": " + error.cause());
  }
}

}  // namespace nnmdb::cli
