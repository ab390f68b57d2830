// The commands that ask about all rows: duplicates, clusters, outliers, mislabels and join.

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "base/counted.h"
#include "base/json_fields.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/table_file.h"
#include "tools/cli/session/context.h"
#include "tools/formats/streams/interrupt.h"

namespace nnmdb::cli {
namespace {

constexpr std::size_t kHistogramWidth = 40;

/// Prints an answer or writes it to a file, with the selected fields as its last columns.
class AnswerTable {
 public:
  /// With `has_target`, each field of the source is followed by that of the target.
  AnswerTable(const View& database, const AnswerPlaces& places, std::vector<std::string> columns,
              const std::vector<std::string>& select, bool has_target, Context& context)
      : context_(context), has_target_(has_target) {
    const std::ptrdiff_t own = std::ssize(columns);
    for (const std::string& field : select) {
      if (field == "id" || std::ranges::count(fields_, field) > 0) continue;
      fields_.push_back(field);
      columns.push_back(std::count(columns.begin(), columns.begin() + own, field) > 0 ? "attributes." + field
                                                                                      : field);
      if (has_target) columns.push_back("target." + field);
    }
    const std::vector<std::string_view> names(columns.begin(), columns.end());
    if (places.out.empty() || places.out == "-") {
      printed_ = context.rows(names, {.whole = {columns.begin() + own, columns.end()}});
    } else {
      file_.emplace(
          places.out, names,
          ColumnTypes{.ids = database.info().ids, .selected = names.size() - static_cast<std::size_t>(own)});
    }
  }

  void write(std::initializer_list<Cell> own, std::string_view attributes = {},
             std::string_view target_attributes = {}) {
    cells_ = own;
    for (const std::string& field : fields_) {
      cells_.push_back(Cell::from_json_value(selected_value(attributes, field)));
      if (has_target_) cells_.push_back(Cell::from_json_value(selected_value(target_attributes, field)));
    }
    file_ ? file_->write(cells_) : printed_->write(cells_);
  }

  void finish() {
    if (file_) {
      file_->finish();
      return file_->publish();
    }
    printed_->finish();
    context_.flush();
  }

  /// The same after a write, which neither Ctrl-C nor a failure here undoes.
  void finish_after(const std::string& write) {
    const formats::InterruptsDeferred deferred;
    try {
      finish();
    } catch (const Error& error) {
      throw Error(error.kind(), fmt::format("{}; the change to the database was made", error.what()));
    }
    context_.note(write);
  }

  void finish_after_saving(std::uint64_t rows, std::string_view field) {
    finish_after(fmt::format("saved {} in {}", field, counted(rows, "row")));
  }

 private:
  Context& context_;
  bool has_target_;
  std::vector<std::string> fields_;
  std::vector<Cell> cells_;
  std::optional<ResultWriter> printed_;
  std::optional<TableFile> file_;
};

template <class AnyOptions>
Database& open_to_ask(const AnswerPlaces& places, const Path& path, const AnyOptions& options, bool deletes,
                      Context& context) {
  context.leave_room_for(places.out);
  Database& database = context.open(path, {.read_only = places.save.empty() && !deletes});
  context.warn_of_filter(database, options.where, options.params);
  return database;
}

void show_nearest_distances(const DuplicatesCommand& command, const View& database, Context& context) {
  const bool draws = context.format() == ResultFormat::table && command.places.out.empty();
  std::vector<std::string> columns{"up_to", "rows"};
  if (draws) columns.emplace_back("histogram");
  AnswerTable table(database, command.places, columns, {}, false, context);
  const NearestDistances found = database.nearest_distances(command.options.where, command.options.params);
  std::uint64_t most = 1;
  for (const NearestDistances::Bin& bin : found.bins) most = std::max(most, bin.rows);
  for (const NearestDistances::Bin& bin : found.bins) {
    const std::string bar((bin.rows * kHistogramWidth + most - 1) / most, '#');
    draws ? table.write({bin.up_to, bin.rows, bar}) : table.write({bin.up_to, bin.rows});
  }
  table.finish();
  context.note(
      found.bins.empty()
          ? "there are no two rows to compare"
          : fmt::format("try --radius {}, within which {} another", found.suggested_radius,
                        counted(found.rows_within, "row") + (found.rows_within == 1 ? " has" : " have")));
}

}  // namespace

void run(const DuplicatesCommand& command, Context& context) {
  DuplicateOptions options = command.options;
  Database& database = open_to_ask(command.places, command.database, options, command.deletes, context);
  if (!command.radius) return show_nearest_distances(command, database, context);
  options.radius = *command.radius;
  context.warn_of_fields(database, options.select, {"id"});
  AnswerTable table(database, command.places, {"id", "group", "keep", "original", "distance"}, options.select,
                    false, context);
  const Visitor<Duplicate> show = [&](const Duplicate& row) {
    table.write(
        {row.id, row.group, Cell::from_json_value(row.keep ? "true" : "false"), row.original, row.distance},
        row.attributes);
  };
  if (command.deletes)
    return table.finish_after("deleted " + counted(database.erase_duplicates(options, show), "row"));
  if (const std::string& field = command.places.save; !field.empty())
    return table.finish_after_saving(database.save_duplicates(field, options, show), field);
  database.duplicates(options, show);
  table.finish();
}

void run(const ClustersCommand& command, Context& context) {
  const ClusterOptions& options = command.options;
  Database& database = open_to_ask(command.places, command.database, options, false, context);
  context.warn_of_fields(database, options.select, {"id"});
  AnswerTable table(database, command.places, {"id", "cluster", "size", "rank"}, options.select, false,
                    context);
  const Visitor<ClusterMember> show = [&](const ClusterMember& row) {
    table.write({row.id, row.cluster, row.size, row.rank}, row.attributes);
  };
  if (const std::string& field = command.places.save; !field.empty())
    return table.finish_after_saving(database.save_clusters(field, options, show), field);
  database.clusters(options, show);
  table.finish();
}

void run(const OutliersCommand& command, Context& context) {
  const OutlierOptions& options = command.options;
  Database& database = open_to_ask(command.places, command.database, options, false, context);
  context.warn_of_fields(database, options.select, {"id"});
  AnswerTable table(database, command.places, {"id", "score"}, options.select, false, context);
  const Visitor<Outlier> show = [&](const Outlier& row) { table.write({row.id, row.score}, row.attributes); };
  if (const std::string& field = command.places.save; !field.empty())
    return table.finish_after_saving(database.save_outliers(field, options, show), field);
  database.outliers(options, show);
  table.finish();
}

void run(const MislabelsCommand& command, Context& context) {
  const MislabelOptions& options = command.options;
  Database& database = open_to_ask(command.places, command.database, options, false, context);
  context.warn_of_fields(database, {options.label});
  context.warn_of_fields(database, options.select, {"id"});
  AnswerTable table(database, command.places, {"id", "label", "suggested", "score"}, options.select, false,
                    context);
  const Visitor<Mislabel> show = [&](const Mislabel& row) {
    table.write({row.id, Cell::from_json_value(row.label), Cell::from_json_value(row.suggested), row.score},
                row.attributes);
  };
  if (const std::string& field = command.places.save; !field.empty())
    return table.finish_after_saving(database.save_mislabels(field, options, show), field);
  database.mislabels(options, show);
  table.finish();
}

void run(const JoinCommand& command, Context& context) {
  const JoinOptions& options = command.options;
  if (!options.other_where.empty())
    context.warn_of_filter(context.open_read_only(command.other), options.other_where, options.other_params);
  Database& database = open_to_ask(command.places, command.database, options, false, context);
  AnswerTable table(database, command.places, {"source", "target", "distance"}, options.select, true,
                    context);
  const Visitor<JoinedPair> show = [&](const JoinedPair& pair) {
    table.write({pair.source, pair.target, pair.distance}, pair.attributes, pair.target_attributes);
  };
  if (const std::string& field = command.places.save; !field.empty())
    return table.finish_after_saving(database.save_join(field, command.other, options, show), field);
  database.join(command.other, options, show);
  table.finish();
}

}  // namespace nnmdb::cli
