#include <fmt/format.h>

#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/id_file.h"
#include "tools/cli/session/context.h"
#include "tools/formats/arrays/vector_writer.h"
#include "tools/formats/values/text.h"

namespace nnmdb::cli {
namespace {

/// The outputs of an export. No file appears before all are complete.
class ExportFiles {
 public:
  ExportFiles(const ExportCommand& command, ColumnTypes types, std::uint64_t expected_rows, Context& context)
      : sets_(extension_of(command.out) == ".txt"), ids_(command.out_ids, expected_rows) {
    const std::vector<std::string_view> columns{"id", "vector", "attributes"};
    if (command.out == "-") {
      printed_ = context.rows(columns, {.whole = {columns.begin(), columns.end()}});
    } else if (sets_ || extension_of(command.out) == ".jsonl") {
      lines_.emplace(command.out);
    } else if (TableFile::suits(command.out)) {
      table_.emplace(command.out, columns, types);
    } else {
      vectors_ = formats::create_vectors(command.out, types.dimensions, expected_rows);
    }
  }

  void write(const Row& row) {
    if (vectors_ && row.vector.empty())
      throw Error(ErrorKind::invalid_argument,
                  "the database has sets, which only a .txt, .csv or .jsonl file can hold");
    if (sets_ && !row.vector.empty())
      throw Error(ErrorKind::invalid_argument, "a .txt file holds sets, but the database has vectors");
    ids_.write(row.id);
    if (vectors_) return vectors_->write(row.vector);
    if (sets_) return lines_->writer().write(fmt::format("{}\n", fmt::join(row.members, " ")));
    const std::vector<Cell> cells{row.id, table_ ? table_->cell_of(row.point()) : Cell::array(row.point()),
                                  Cell::from_json(row.attributes)};
    if (printed_) return printed_->write(cells);
    if (table_) return table_->write(cells);
    Record record{{"id", cells[0]}, {"vector", cells[1]}};
    if (!row.attributes.empty()) record.push_back({"attributes", cells[2]});
    lines_->writer().write(Cell::object(record).json() + '\n');
  }

  void publish() {
    if (printed_) printed_->finish();
    if (vectors_) vectors_->finish();
    if (lines_) lines_->sync();
    if (table_) table_->finish();
    ids_.finish();
    if (vectors_) vectors_->publish();
    if (lines_) lines_->publish();
    if (table_) table_->publish();
    ids_.publish();
  }

 private:
  bool sets_;
  IdFile ids_;
  std::optional<ResultWriter> printed_;
  std::unique_ptr<formats::VectorWriter> vectors_;
  std::optional<formats::OutputFile> lines_;
  std::optional<TableFile> table_;
};

void salvage(const ExportCommand& command, Context& context) {
  std::optional<ExportFiles> files;
  const auto write = [&](const Row& row) {
    if (!files)
      files.emplace(command,
                    ColumnTypes{row.id.is_text() ? IdKind::text : IdKind::integer, row.vector.size()}, 0,
                    context);
    files->write(row);
  };
  const Salvage result = Database::salvage(command.database, write, context.take_budget());
  if (!files) files.emplace(command, ColumnTypes{.dimensions = result.dimensions}, 0, context);
  files->publish();
  for (const std::string& fault : result.faults) context.note(fault);
  if (command.out == "-") return context.note("lost " + counted(result.lost_rows, "row"));
  context.print_record({{"exported", result.rows}, {"lost", result.lost_rows}});
}

}  // namespace

void run(const ExportCommand& command, Context& context) {
  context.leave_room_for(command.out);
  if (command.salvage) return salvage(command, context);
  try {
    const View moment = context.open_read_only(command.database).snapshot();
    const Info info = moment.info();
    context.warn_of_filter(moment, command.where, command.params);
    ExportFiles files(command, {info.ids, info.dimensions}, moment.count(command.where, command.params),
                      context);
    moment.scan({.where = command.where, .params = command.params},
                [&](const Row& row) { files.write(row); });
    files.publish();
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::corrupt) throw;
    throw Error(error.kind(),
                fmt::format("{}; --salvage exports the rows that can still be read", error.what()));
  }
}

}  // namespace nnmdb::cli
