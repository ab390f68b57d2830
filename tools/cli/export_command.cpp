#include <fmt/format.h>

#include <array>

#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/cli/hit_files.h"
#include "tools/formats/npy_writer.h"
#include "tools/formats/vector_writer.h"

namespace nnmdb::cli {
namespace {

/// The files of an export. None appears before all are complete.
class ExportFiles {
 public:
  ExportFiles(const ExportCommand& command, std::size_t dimensions, std::uint64_t expected_rows)
      : sets_(command.out.extension() == ".txt") {
    if (sets_ || is_json_lines(command.out)) {
      lines_.emplace(command.out);
    } else {
      vectors_ = formats::create_vectors(command.out, dimensions, expected_rows);
    }
    if (!command.out_ids.empty()) ids_.emplace(command.out_ids, std::nullopt, expected_rows);
  }

  void write(const Row& row) {
    if (vectors_ && row.vector.empty())
      throw Error(ErrorKind::invalid_argument,
                  "the database has sets, which only a .txt or .jsonl file can hold");
    if (sets_ && !row.vector.empty())
      throw Error(ErrorKind::invalid_argument, "a .txt file holds sets, but the database has vectors");
    if (vectors_) vectors_->write(row.vector);
    if (ids_) ids_->write(std::array{number_for_npy(row.id)});
    if (!lines_) return;
    if (sets_) return lines_->writer().write(fmt::format("{}\n", fmt::join(row.members, " ")));
    Record record{{"id", row.id}, {"vector", Cell::array(row.point())}};
    if (!row.attributes.empty()) record.push_back({"attributes", Cell::from_json(row.attributes)});
    lines_->writer().write(Cell::object(record).json() + '\n');
  }

  void publish() {
    if (vectors_) vectors_->finish();
    if (lines_) lines_->sync();
    if (ids_) ids_->finish();
    if (vectors_) vectors_->publish();
    if (lines_) lines_->publish();
    if (ids_) ids_->publish();
  }

 private:
  bool sets_;
  std::unique_ptr<formats::VectorWriter> vectors_;
  std::optional<formats::OutputFile> lines_;
  std::optional<formats::NpyWriter<std::int64_t>> ids_;
};

void salvage(const ExportCommand& command, Context& context) {
  std::optional<ExportFiles> files;
  const auto write = [&](const Row& row) {
    if (!files) files.emplace(command, row.vector.size(), 0);
    files->write(row);
  };
  const Salvage result = Database::salvage(command.database, write, context.with_settings({}));
  if (!files) files.emplace(command, result.dimensions, 0);
  files->publish();
  for (const std::string& fault : result.faults) context.warn(fault);
  context.print_record({{"exported", result.rows}, {"lost", result.lost_rows}});
}

}  // namespace

void run(const ExportCommand& command, Context& context) {
  if (command.salvage) return salvage(command, context);
  try {
    const View moment = context.open_read_only(command.database).snapshot();
    const Info info = moment.info();
    ExportFiles files(command, info.dimensions, info.rows);
    moment.scan([&](const Row& row) { files.write(row); });
    files.publish();
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::corrupt) throw;
    throw Error(error.kind(),
                fmt::format("{}; --salvage exports the rows that can still be read", error.what()));
  }
}

}  // namespace nnmdb::cli
