#include <fmt/format.h>

#include <algorithm>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/row_table.h"
#include "tools/cli/session/context.h"

namespace nnmdb::cli {

void run(const GetCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  const Info info = database.info();
  const std::vector<Id> ids = to_ids(command.ids, info.ids);
  // Attributes may be long, so few rows are held at once.
  constexpr std::size_t kRowsAtOnce = 4;
  context.warn_of_fields(database, command.select, {"id", "vector"});
  std::vector<std::string> columns{"id"};
  if (command.select.empty() || std::ranges::count(command.select, "vector") > 0)
    columns.emplace_back("vector");
  RowTable writer(columns, command.select, RowTable::Attributes::together, context);
  std::vector<std::string> missing;
  for (std::size_t at = 0; at < ids.size(); at += kRowsAtOnce) {
    const auto rows = database.get(std::span(ids).subspan(at, std::min(kRowsAtOnce, ids.size() - at)));
    for (std::size_t i = 0; i < rows.size(); ++i) {
      if (rows[i]) {
        std::vector<Cell> cells{rows[i]->id, Cell::array(rows[i]->point())};
        cells.resize(columns.size());
        writer.write(std::move(cells), rows[i]->attributes);
      } else {
        missing.push_back(ids[at + i].to_string());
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
