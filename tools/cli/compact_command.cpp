#include "tools/cli/commands.h"
#include "tools/cli/context.h"

namespace nnmdb::cli {

void run(const CompactCommand& command, Context& context) {
  context.open(command.database).compact();
  context.report_write({{"database", command.database.string()}});
}

}  // namespace nnmdb::cli
