#include <fmt/core.h>

#include "tools/cli/argument_values.h"
#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/formats/id_reader.h"
#include "tools/formats/numbers.h"

namespace nnmdb::cli {
namespace {

std::uint64_t delete_listed(formats::IdReader& file, IdKind kind, Database& database) {
  std::vector<std::int64_t> numbers;
  return database.erase_each([&]() -> Ids {
    const std::span<const std::string> texts = file.next();
    if (kind == IdKind::text) return texts;
    numbers.clear();
    for (const std::string& text : texts) {
      const auto number = formats::parse_integer_id(text);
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

std::uint64_t delete_rows(const DeleteCommand& command, Database& database) {
  if (!command.where.empty()) return database.erase_where(command.where);
  const IdKind kind = database.info().ids;
  if (command.ids_file.empty()) return database.erase(to_ids(command.ids, kind));
  formats::IdReader file(command.ids_file, command.input);
  return delete_listed(file, kind, database);
}

}  // namespace

void run(const DeleteCommand& command, Context& context) {
  context.check_readable(command.ids_file);
  const std::uint64_t deleted = delete_rows(command, context.open(command.database));
  context.report_write({{"database", command.database.string()}, {"deleted", deleted}});
}

}  // namespace nnmdb::cli
