#include <fmt/format.h>

#include <algorithm>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/row_table.h"
#include "tools/cli/session/context.h"
#include "tools/formats/streams/output_file.h"

namespace nnmdb::cli {

void run(const ListCommand& command, Context& context) {
  context.leave_room_for(command.out);
  const View database = context.open_read_only(command.database).snapshot();
  const Info info = database.info();
  ScanOptions options = command.options;
  options.vectors = command.vectors || std::ranges::count(command.select, "vector") > 0;
  if (!command.after.empty()) options.after = to_id(command.after, info.ids);
  context.warn_of_filter(database, options.where, options.params);
  context.warn_of_fields(database, {options.order_by});
  context.warn_of_fields(database, command.select, {"id", "vector"});
  std::optional<formats::OutputFile> cursor_file;
  if (!command.out_cursor.empty()) cursor_file.emplace(command.out_cursor);

  std::vector<std::string> columns{"id"};
  if (options.vectors) columns.emplace_back("vector");
  RowTable table = command.out.empty()
                       ? RowTable(columns, command.select, RowTable::Attributes::spread, context)
                       : RowTable(columns, command.select, command.out, info);
  const std::string cursor = database.scan(options, [&](const Row& row) {
    std::vector<Cell> cells{row.id};
    if (options.vectors) cells.push_back(table.cell_of(row.point()));
    table.write(std::move(cells), row.attributes);
  });
  table.finish();
  context.flush();
  if (cursor_file) {
    cursor_file->writer().write(cursor.empty() ? "" : cursor + '\n');
    cursor_file->sync();
    cursor_file->publish();
  } else if (!cursor.empty() && context.is_on_terminal()) {
    context.note("more rows follow: add --cursor " + cursor);
  }
}

void run(const CountCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  context.warn_of_filter(database, command.where, command.params);
  if (command.group_by.empty()) {
    const std::uint64_t rows = database.count(command.where, command.params);
    if (context.format() == ResultFormat::table) return context.print(fmt::format("{}\n", rows));
    return context.print_record({{"count", rows}});
  }
  context.warn_of_fields(database, {command.group_by});
  ResultWriter table = context.rows({"value", "count"});
  database.count_by(command.group_by, command.where, command.params, [&](const ValueCount& count) {
    table.write({Cell::from_json_value(count.value), count.rows});
  });
  table.finish();
}

void run(const FieldsCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  context.warn_of_filter(database, command.where, command.params);
  const bool as_json = context.format() == ResultFormat::json || context.format() == ResultFormat::jsonl;
  ResultWriter table = context.rows({"field", "kinds", "rows", "example"});
  database.fields(command.where, command.params, [&](const FieldInfo& field) {
    const std::vector<Cell> kinds(field.kinds.begin(), field.kinds.end());
    table.write({Id(field.name),
                 as_json ? Cell::array(kinds) : Cell(fmt::format("{}", fmt::join(field.kinds, " "))),
                 field.rows, Cell::from_json_value(field.example)});
  });
  table.finish();
}

}  // namespace nnmdb::cli
