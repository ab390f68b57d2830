#include <fmt/core.h>

#include <algorithm>

#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/input_rows.h"
#include "tools/cli/files/row_loader.h"
#include "tools/cli/session/context.h"
#include "tools/cli/session/destination.h"
#include "tools/formats/open_rows.h"

namespace nnmdb::cli {
namespace {

/// What a new database takes from its first file, where the flags leave that open.
Options settings_from(const formats::Contents& file, const SideFiles& side, Options settings) {
  settings.dimensions = file.dimensions;
  if (!settings.metric) settings.metric = file.metric;
  if (!settings.ids) settings.ids = side.overrides_ids() || !file.ids ? side.ids() : file.ids;
  if (file.dimensions == 0 && settings.metric != Metric::jaccard)
    throw Error(ErrorKind::invalid_argument, "sets need --metric jaccard");
  return settings;
}

/// With attributes from a side file, the flags about ids and attributes are for that.
formats::InputOptions options_for_vectors(const ImportCommand& command) {
  formats::InputOptions input = command.input;
  input.expects_many_rows = true;
  input.sets = command.settings.metric == Metric::jaccard;
  if (command.attributes_file.empty()) return input;
  if (input.id_column != formats::kNoColumn) input.id_column.clear();
  input.attribute_columns.clear();
  return input;
}

void import_files(const ImportCommand& command, SideLines lines, Context& context) {
  Destination destination(context, command.database);
  std::uint64_t skipped = 0;
  formats::InputOptions input = options_for_vectors(command);
  if (command.skip_bad_rows) {
    input.skip_bad_row = [&](const Error& error) {
      context.note(fmt::format("skipped {}", error.what()));
      ++skipped;
    };
  }
  SideFiles side(command, lines, context);
  auto file = destination.is_new() ? context.open_rows(command.files.front(), input) : nullptr;
  Database& database =
      destination.open(file ? settings_from(file->contents(), side, command.settings) : command.settings);
  const Info info = database.info();

  Import import = database.begin_import({.compact = !command.no_compact});
  RowLoader loader(command, import, side, info.ids, destination.is_new() && !command.settings.ids,
                   input.skip_bad_row);
  for (const Path& path : command.files) {
    if (!file) file = context.open_rows(path, fitted(input, info, formats::Purpose::rows));
    check_dimensions(*file, info.dimensions);
    loader.add(*file, context);
    file.reset();
  }
  loader.finish();
  if (loader.rows() == 0 && skipped > 0) throw Error(ErrorKind::invalid_argument, "every row is bad");

  import.commit();
  destination.keep();

  if (const std::uint64_t rows = database.count(); !loader.first_id() && rows < info.rows + loader.rows())
    context.note(
        fmt::format("rows that replaced one with the same id: {}", info.rows + loader.rows() - rows));
  if (!loader.numeric_text().empty())
    context.note(fmt::format("ids such as {} were kept as text; --id-type integer reads them as numbers",
                             formats::excerpt(loader.numeric_text())));
  Record record{{"database", command.database.string()},
                {"imported", loader.rows()},
                {"first_id", loader.first_id() ? *loader.first_id() : Cell()}};
  if (command.skip_bad_rows) record.push_back({"skipped", skipped});
  context.report_write(record);
}

bool can_be_read_again(const ImportCommand& command) {
  std::vector<Path> inputs = command.files;
  inputs.insert(inputs.end(), {command.ids_file, command.attributes_file});
  return std::all_of(inputs.begin(), inputs.end(), [](const Path& path) {
    return path.empty() || (path != "-" && std::filesystem::is_regular_file(path));
  });
}

}  // namespace

void run(const ImportCommand& command, Context& context) {
  // Each failure that leads to another try has changed nothing, and cannot happen twice.
  ImportCommand settled = command;
  for (SideLines lines = SideLines::below_header;;) {
    try {
      return import_files(settled, lines, context);
    } catch (const SideLinesError& error) {
      if (!can_be_read_again(command) || lines != SideLines::below_header) throw;
      lines = error.other();
      context.note(
          fmt::format("{}: the rows do not add up; starting again {}", command.attributes_file.string(),
                      lines == SideLines::all ? "with its first line as a row" : "without its empty lines"));
    } catch (const TextIdError&) {
      // A new database took integer ids from the first rows, and has been removed again.
      if (!can_be_read_again(command) || settled.settings.ids == IdKind::text) throw;
      context.note("not all ids are integers; starting again with text ids");
      settled.settings.ids = IdKind::text;
    }
  }
}

}  // namespace nnmdb::cli
