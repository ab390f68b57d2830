#include "tools/cli/files/input_rows.h"

#include <fmt/core.h>

#include "tools/formats/values/text.h"

namespace nnmdb::cli {

formats::InputOptions fitted(formats::InputOptions options, const Info& info, formats::Purpose purpose) {
  options.purpose = purpose;
  options.dimensions = info.dimensions;
  options.sets = info.metric == Metric::jaccard;
  return options;
}

void check_dimensions(const formats::RowReader& file, std::size_t dimensions) {
  const std::size_t found = file.contents().dimensions;
  // Whether sets will do is for the database to say.
  if (found == dimensions || found == 0 || dimensions == 0) return;
  throw Error(ErrorKind::invalid_argument, fmt::format("{}: {}, but the database has {}", file.place(0),
                                                       counted(found, "value"), dimensions));
}

}  // namespace nnmdb::cli
