#include "tools/cli/arguments/commands.h"
#include "tools/cli/session/context.h"
#include "tools/formats/streams/interrupt.h"

namespace nnmdb::cli {

void run(const CompactCommand& command, Context& context) {
  Database& database = context.open(command.database);
  command.layout ? database.compact_as(*command.layout) : database.compact();
  context.report_write({{"database", command.database.string()}});
}

void run(const IndexTextCommand& command, Context& context) {
  Database& database = context.open(command.database);
  database.index_text(command.fields, command.language);
  std::vector<std::string> names;
  for (const TextField& field : command.fields) names.push_back(field.name);
  if (database.count() != 0) context.warn_of_fields(database, names);
  context.report_write({{"database", command.database.string()}},
                       {{"text_index_size", Cell::bytes(database.info().text_index_bytes)}});
}

void run(const VerifyCommand& command, Context& context) {
  const Database& database = context.open_read_only(command.database);
  database.verify();
  const Info info = database.info();
  context.print_record({{"database", command.database.string()},
                        {"status", std::string("ok")},
                        {"rows", info.rows},
                        {"segments", info.segments.size()}});
}

void run(const BackupCommand& command, Context& context) {
  const View moment = context.open_read_only(command.database).snapshot();
  moment.backup(command.destination);
  const Info info = moment.info();
  context.print_record(
      {{"database", command.destination.string()}, {"rows", info.rows}, {"segments", info.segments.size()}});
}

void run(const RestoreCommand& command, Context& context) {
  context.check_writable(command.database);
  Database::restore(command.backup, command.database, context.take_budget());
  // It is too late for Ctrl-C to make a failure of it.
  const formats::InterruptsDeferred deferred;
  context.open_read_only(command.database);
  context.report_write({{"database", command.database.string()}});
}

}  // namespace nnmdb::cli
