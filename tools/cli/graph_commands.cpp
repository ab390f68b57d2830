#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/cli/hit_files.h"

namespace nnmdb::cli {

void run(const NeighborsCommand& command, Context& context) {
  context.print_hits(context.open_read_only(command.database).neighbors(command.id, command.k));
}

void run(const GraphCommand& command, Context& context) {
  const Database& database = context.open_read_only(command.database);
  const std::uint64_t rows = database.info().rows;
  HitFiles out(command.out, command.k, rows);
  std::uint64_t done = 0;
  database.graph(command.k, [&](Id /*id*/, std::span<const Hit> hits) {
    out.write(hits);
    context.show_progress({"writing", ++done, rows});
  });
  out.publish();
}

}  // namespace nnmdb::cli
