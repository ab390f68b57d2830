#include <fmt/core.h>

#include <limits>

#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/cli/destination.h"
#include "tools/cli/row_errors.h"

namespace nnmdb::cli {
namespace {

/// Nothing follows the largest id.
std::optional<std::int64_t> id_after(std::int64_t id) {
  return id == std::numeric_limits<std::int64_t>::max() ? std::nullopt : std::optional(id + 1);
}

/// Adds every row of `file`, numbered from `next_id`, which moves on. Returns the number of rows.
std::uint64_t add_rows(formats::VectorReader& file, std::optional<std::int64_t>& next_id, Import& import,
                       Context& context) {
  std::uint64_t rows = 0;
  std::vector<std::int64_t> ids;
  for (Points batch = file.next(); batch.size() > 0; batch = file.next()) {
    for (ids.clear(); ids.size() < batch.size(); next_id = id_after(*next_id)) {
      if (!next_id) {
        throw Error(ErrorKind::invalid_argument,
                    fmt::format("{}: no id is left after {}; give a lower --first-id",
                                file.place(rows + ids.size()), std::numeric_limits<std::int64_t>::max()));
      }
      ids.push_back(*next_id);
    }
    naming_rows(file, rows, [&] { import.add(ids, batch); });
    rows += batch.size();
    context.show_progress({"reading", rows, file.expected_rows()});
  }
  return rows;
}

}  // namespace

void run(const ImportCommand& command, Context& context) {
  Destination destination(context, command.database);
  // A new database takes its dimensions from the first file.
  auto file = destination.is_new() ? formats::open_points(command.files.front(), command.input_format,
                                                          command.metric.value_or(Metric::l2))
                                   : nullptr;
  if (file && file->dimensions() == 0 && command.metric != Metric::jaccard)
    throw Error(ErrorKind::invalid_argument, "sets need --metric jaccard");
  Database& database = destination.open({.dimensions = file ? file->dimensions() : 0,
                                         .metric = command.metric,
                                         .graph_k = command.graph_k,
                                         .ids = IdKind::integer,
                                         .type = command.type});
  const Info info = database.info();

  Import import = database.begin_import({.compact = !command.no_compact});
  const std::int64_t first = command.first_id ? *command.first_id : import.first_free_id();
  std::optional<std::int64_t> next_id = first;
  std::uint64_t rows = 0;
  for (const Path& path : command.files) {
    if (!file) file = formats::open_points(path, command.input_format, info.metric);
    check_dimensions(*file, info.dimensions);
    rows += add_rows(*file, next_id, import, context);
    file.reset();
  }
  import.commit();
  destination.keep();

  context.report_write(
      {{"database", command.database.string()}, {"imported", rows}, {"first_id", rows > 0 ? first : Cell()}});
}

}  // namespace nnmdb::cli
