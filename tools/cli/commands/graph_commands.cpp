#include <fmt/core.h>

#include <algorithm>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/hit_table.h"
#include "tools/cli/files/id_file.h"
#include "tools/cli/files/id_ranks.h"
#include "tools/cli/session/context.h"

namespace nnmdb::cli {
namespace {

/// The graph as a sparse matrix of distances. Rows and columns count the ids in ascending order, from 1.
class MatrixMarketFile {
 public:
  MatrixMarketFile(const GraphCommand& command, const View& database, std::uint64_t rows)
      : file_(command.out.ids), rows_(rows) {
    database.scan({.where = command.where, .params = command.params, .vectors = false},
                  [&](const Row& row) { ranks_.add(row.id); });
    ranks_.finish();
    expected_edges_ = rows_ == 0 ? 0 : rows_ * std::min<std::uint64_t>(command.k, rows_ - 1);
    file_.writer().write(header(expected_edges_));
  }

  void write(std::span<const Hit> hits) {
    ++row_;
    edges_ += hits.size();
    for (const Hit& hit : hits)
      file_.writer().write(fmt::format("{} {} {}\n", row_, ranks_.rank(hit.id) + 1, hit.distance));
  }

  void publish() {
    if (edges_ != expected_edges_) file_.overwrite_start(header(edges_));
    file_.sync();
    file_.publish();
  }

 private:
  /// Its length does not depend on `edges`, which are at most the expected ones.
  [[nodiscard]] std::string header(std::uint64_t edges) const {
    return fmt::format("%%MatrixMarket matrix coordinate real general\n{} {} {:<{}}\n", rows_, rows_, edges,
                       std::to_string(expected_edges_).size());
  }

  formats::OutputFile file_;
  IdRanks ranks_;
  std::uint64_t rows_;
  std::uint64_t expected_edges_ = 0;
  std::uint64_t row_ = 0;
  std::uint64_t edges_ = 0;
};

}  // namespace

void run(const NeighborsCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  const Hits hits = database.neighbors(to_id(command.id, database.info().ids), command.k);
  HitTable table(database, false, context, command.select);
  table.write(hits);
  table.finish();
}

void run(const GraphCommand& command, Context& context) {
  context.leave_room_for(command.out.ids);
  const View database = context.open_read_only(command.database).snapshot();
  const std::vector<std::string_view> columns{"source", "target", "distance"};
  context.warn_of_filter(database, command.where, command.params);
  const std::uint64_t rows = database.count(command.where, command.params);
  const Path& out = command.out.ids;
  std::optional<ResultWriter> printed;
  std::optional<TableFile> listed;
  std::optional<MatrixMarketFile> matrix;
  if (out == "-") printed = context.rows(columns);
  if (TableFile::suits(out)) listed.emplace(out, columns, ColumnTypes{database.info().ids});
  if (extension_of(out) == ".mtx") matrix.emplace(command, database, rows);
  HitFiles arrays({printed || listed || matrix ? Path() : out, command.out.distances}, command.k, rows);
  IdFile ids(command.out_ids, rows);

  database.graph(command.k, command.where, command.params, [&](const Id& id, std::span<const Hit> hits) {
    ids.write(id);
    arrays.write(hits);
    if (matrix) matrix->write(hits);
    for (const Hit& hit : hits) {
      if (printed) printed->write({id, hit.id, hit.distance});
      if (listed) listed->write({id, hit.id, hit.distance});
    }
  });
  ids.finish();
  if (printed) printed->finish();
  if (listed) listed->finish();
  if (matrix) matrix->publish();
  arrays.publish();
  if (listed) listed->publish();
  ids.publish();
}

}  // namespace nnmdb::cli
