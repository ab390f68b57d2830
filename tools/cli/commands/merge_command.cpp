#include "tools/cli/arguments/commands.h"
#include "tools/cli/session/context.h"
#include "tools/cli/session/destination.h"

namespace nnmdb::cli {

void run(const MergeCommand& command, Context& context) {
  Destination destination(context, command.database);
  Options options;
  if (destination.is_new()) {
    const Info model = context.open_read_only(command.others.front()).info();
    options = {.dimensions = model.dimensions,
               .metric = model.metric,
               .graph_k = model.graph_k,
               .ids = model.ids,
               .type = model.type,
               .layout = model.layout};
  }
  if (command.layout) options.layout = command.layout;
  destination.open(options).merge(command.others, command.options);
  destination.keep();
  context.report_write({{"database", command.database.string()}});
}

}  // namespace nnmdb::cli
