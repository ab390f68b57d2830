#include <fmt/core.h>

#include "base/counted.h"
#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/session/context.h"
#include "tools/formats/id_reader.h"
#include "tools/formats/values/numbers.h"

namespace nnmdb::cli {
namespace {

std::uint64_t delete_listed(formats::IdReader& file, IdKind kind, Database& database) {
  std::vector<std::int64_t> numbers;
  return database.erase_each([&]() -> Ids {
    const std::span<const std::string> texts = file.next();
    if (kind == IdKind::text) return texts;
    numbers.clear();
    for (const std::string& text : texts) {
      const auto number = formats::parse_whole_number(text);
      if (!number) {
        throw Error(ErrorKind::invalid_argument,
                    fmt::format("{}: {} is not a 64-bit signed integer", file.place(numbers.size()),
                                formats::excerpt(text)));
      }
      numbers.push_back(*number);
    }
    return numbers;
  });
}

std::uint64_t delete_matching(const DeleteCommand& command, Database& database, Context& context) {
  if (context.warn_of_filter(database, command.where, command.params) && !command.yes) {
    const std::uint64_t rows = database.count(command.where, command.params);
    if (rows > 0 && !context.confirm(fmt::format("Delete {} of {}?", rows, counted(database.count(), "row"))))
      throw Error(ErrorKind::cancelled, "nothing was deleted");
  }
  return database.erase_where(command.where, command.params);
}

std::uint64_t delete_rows(const DeleteCommand& command, Context& context) {
  Database& database = context.open(command.database);
  if (!command.where.empty()) return delete_matching(command, database, context);
  const IdKind kind = database.info().ids;
  if (command.ids_file.empty()) return database.erase(to_ids(command.ids, kind));
  return delete_listed(*context.open_ids(command.ids_file, command.input), kind, database);
}

}  // namespace

void run(const DeleteCommand& command, Context& context) {
  const std::uint64_t deleted = delete_rows(command, context);
  context.report_write({{"database", command.database.string()}, {"deleted", deleted}});
}

}  // namespace nnmdb::cli
