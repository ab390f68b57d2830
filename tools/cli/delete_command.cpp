#include "tools/cli/argument_values.h"
#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/formats/id_reader.h"

namespace nnmdb::cli {
namespace {

std::uint64_t delete_rows(const DeleteCommand& command, Database& database) {
  if (!command.where.empty()) return database.erase_where(command.where);
  const IdKind kind = database.info().ids;
  if (command.ids_file.empty()) return database.erase(to_ids(command.ids, kind));
  formats::IdReader file(command.ids_file, kind);
  return database.erase_each([&] { return file.next(); });
}

}  // namespace

void run(const DeleteCommand& command, Context& context) {
  const std::uint64_t deleted = delete_rows(command, context.open(command.database));
  context.report_write({{"database", command.database.string()}, {"deleted", deleted}});
}

}  // namespace nnmdb::cli
