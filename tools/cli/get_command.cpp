#include <fmt/format.h>

#include <algorithm>

#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/cli/query_batch.h"

namespace nnmdb::cli {

void run(const GetCommand& command, Context& context) {
  const Database& database = context.open_read_only(command.database);
  const std::size_t step = queries_per_batch(database.info(), 0);
  ResultWriter writer = context.rows({"id", "vector"});
  std::vector<Id> missing;
  for (std::size_t at = 0; at < command.ids.size(); at += step) {
    const auto ids = std::span(command.ids).subspan(at, std::min(step, command.ids.size() - at));
    const std::vector<std::optional<Row>> rows = database.get(ids);
    for (std::size_t i = 0; i < ids.size(); ++i) {
      if (rows[i]) {
        writer.write({ids[i], Cell::array(rows[i]->vector)});
      } else {
        missing.push_back(ids[i]);
      }
    }
  }
  if (missing.size() < command.ids.size()) writer.finish();
  if (missing.empty()) return;

  context.flush();
  throw Error(ErrorKind::not_found,
              fmt::format("{}: no row has id {}", command.database.string(), fmt::join(missing, ", ")));
}

}  // namespace nnmdb::cli
