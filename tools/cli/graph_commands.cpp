#include "tools/cli/argument_values.h"
#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/cli/hit_files.h"

namespace nnmdb::cli {

void run(const NeighborsCommand& command, Context& context) {
  const Database& database = context.open_read_only(command.database);
  context.print_hits(database.neighbors(to_id(command.id, database.info().ids), command.k));
}

void run(const GraphCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  HitFiles out(command.out, command.k, database.count());
  database.graph(command.k, [&](const Id& /*id*/, std::span<const Hit> hits) { out.write(hits); });
  out.publish();
}

}  // namespace nnmdb::cli
