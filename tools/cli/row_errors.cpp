#include "tools/cli/row_errors.h"

#include <fmt/core.h>

namespace nnmdb::cli {

void check_dimensions(const formats::VectorReader& file, std::size_t dimensions) {
  // Whether sets will do is for the database to say.
  if (file.dimensions() == dimensions || file.dimensions() == 0 || dimensions == 0) return;
  throw Error(ErrorKind::invalid_argument, fmt::format("{}: {} values, but the database has {}",
                                                       file.place(0), file.dimensions(), dimensions));
}

}  // namespace nnmdb::cli
