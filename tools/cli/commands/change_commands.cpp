// The commands that change the rows which ids or a filter choose: update and delete.

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "base/counted.h"
#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/row_table.h"
#include "tools/cli/session/context.h"
#include "tools/formats/id_reader.h"
#include "tools/formats/values/numbers.h"

namespace nnmdb::cli {
namespace {

using VisitRow = std::function<void(const Row&)>;

/// The next ids of the file, or none at its end. They last until the next call.
Ids next_listed(formats::IdReader& file, IdKind kind) {
  const std::span<const std::string> texts = file.next();
  if (kind == IdKind::text) return texts;
  std::vector<std::int64_t> numbers;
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
}

/// Each once, by ascending id.
std::vector<Id> named_ids(const ChosenRows& rows, const View& database) {
  std::vector<Id> ids = to_ids(rows.ids, database.info().ids);
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  return ids;
}

void for_each_found(const View& database, const Ids& ids, const VisitRow& visit) {
  for (std::size_t index = 0; index < ids.size(); ++index) {
    if (const std::optional<Row> row = database.get(ids[index])) visit(*row);
  }
}

void for_each_chosen(const ChosenRows& rows, const View& database, Context& context, const VisitRow& visit) {
  if (rows.where.empty()) return for_each_found(database, named_ids(rows, database), visit);
  context.warn_of_filter(database, rows.where, rows.params);
  database.scan({.where = rows.where, .params = rows.params, .vectors = false}, visit);
}

/// Asks first if the filter looks like a mistake.
void confirm_filter(const ChosenRows& rows, const View& database, std::string_view verb, const char* refusal,
                    Context& context) {
  if (!context.warn_of_filter(database, rows.where, rows.params) || rows.yes) return;
  const std::uint64_t count = database.count(rows.where, rows.params);
  if (count > 0 &&
      !context.confirm(fmt::format("{} {} of {}?", verb, count, counted(database.count(), "row"))))
    throw Error(ErrorKind::cancelled, refusal);
}

void end_dry_run(std::string_view verb, std::uint64_t rows, const View& database, Context& context) {
  context.flush();
  context.note(fmt::format("a dry run: it would {} {} of {}", verb, rows, counted(database.count(), "row")));
}

void show_deletions(const DeleteCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  RowTable table({"id"}, {}, RowTable::Attributes::together, context);
  std::uint64_t rows = 0;
  const VisitRow show = [&](const Row& row) {
    table.write({row.id}, row.attributes);
    ++rows;
  };
  if (command.ids_file.empty()) {
    for_each_chosen(command.rows, database, context, show);
  } else {
    const auto file = context.open_ids(command.ids_file, command.input);
    const IdKind kind = database.info().ids;
    for (Ids ids = next_listed(*file, kind); ids.size() > 0; ids = next_listed(*file, kind))
      for_each_found(database, ids, show);
  }
  table.finish();
  end_dry_run("delete", rows, database, context);
}

void show_updates(const UpdateCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  ResultWriter table = context.rows({"id", "before", "after"}, {.whole = {"before", "after"}});
  std::uint64_t rows = 0;
  for_each_chosen(command.rows, database, context, [&](const Row& row) {
    const std::string after = merge_patch(row.attributes, command.patch);
    if (after == row.attributes) return;
    table.write({row.id, Cell::from_json(row.attributes), Cell::from_json(after)});
    ++rows;
  });
  table.finish();
  end_dry_run("change", rows, database, context);
}

std::uint64_t delete_rows(const DeleteCommand& command, Database& database, Context& context) {
  const ChosenRows& rows = command.rows;
  if (!rows.where.empty()) {
    confirm_filter(rows, database, "Delete", "nothing was deleted", context);
    return database.erase_where(rows.where, rows.params);
  }
  if (command.ids_file.empty()) return database.erase(named_ids(rows, database));
  const auto file = context.open_ids(command.ids_file, command.input);
  return database.erase_each([&, kind = database.info().ids] { return next_listed(*file, kind); });
}

std::uint64_t update_rows(const UpdateCommand& command, Database& database, Context& context) {
  const ChosenRows& rows = command.rows;
  if (rows.where.empty()) return database.update(named_ids(rows, database), command.patch);
  confirm_filter(rows, database, "Update", "nothing was updated", context);
  return database.update_where(rows.where, command.patch, rows.params);
}

}  // namespace

void run(const DeleteCommand& command, Context& context) {
  if (command.rows.dry_run) return show_deletions(command, context);
  const std::uint64_t deleted = delete_rows(command, context.open(command.database), context);
  context.report_write({{"database", command.database.string()}, {"deleted", deleted}});
}

void run(const UpdateCommand& command, Context& context) {
  // A bad patch is refused even if no row is chosen.
  static_cast<void>(merge_patch({}, command.patch));
  if (command.rows.dry_run) return show_updates(command, context);
  const std::uint64_t updated = update_rows(command, context.open(command.database), context);
  context.report_write({{"database", command.database.string()}, {"updated", updated}});
}

}  // namespace nnmdb::cli
