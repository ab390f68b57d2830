#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>

#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/input_rows.h"
#include "tools/cli/files/query_set.h"
#include "tools/cli/session/context.h"
#include "tools/formats/open_rows.h"

namespace nnmdb::cli {
namespace {

constexpr std::uint64_t kGraphSample = 1000;
constexpr int kRecallDecimals = 6;
/// Beyond this many queries, the percentiles come from an evenly spaced sample.
constexpr std::uint64_t kMaxLatencies = 65536;

template <class Call>
double seconds_of(Call call) {
  const auto start = std::chrono::steady_clock::now();
  call();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

struct BatchPass {
  double seconds = 0;
  std::uint64_t hops = 0;
  std::uint64_t reads = 0;
};

BatchPass time_batches(const Database& database, QuerySet& queries, const SearchOptions& options) {
  const Stats before = database.stats();
  double seconds = 0;
  queries.for_each("timing batches", [&](const QueryBatch& batch) {
    seconds += seconds_of([&] { (void)database.search(batch.points, options); });
  });
  const Stats after = database.stats();
  return {seconds, after.hops - before.hops, after.reads - before.reads};
}

struct SinglePass {
  double seconds = 0;
  std::vector<double> latencies;  // Sorted.
  Tally tally;

  [[nodiscard]] double percentile(double share) const {
    if (latencies.empty()) return std::numeric_limits<double>::quiet_NaN();
    return latencies[static_cast<std::size_t>(std::ceil(share * static_cast<double>(latencies.size()))) - 1];
  }
};

SinglePass time_single_queries(const Database& database, QuerySet& queries, const SearchOptions& options) {
  const std::uint64_t stride = queries.size() / kMaxLatencies + 1;
  std::uint64_t done = 0;
  SinglePass pass;
  pass.tally = queries.score("timing single queries", [&](const QueryBatch& batch) {
    std::vector<Hits> answers(batch.points.size());
    for (std::size_t query = 0; query < answers.size(); ++query) {
      const double seconds =
          seconds_of([&] { answers[query] = database.search(batch.points[query], options); });
      pass.seconds += seconds;
      if (done++ % stride == 0) pass.latencies.push_back(seconds);
    }
    return answers;
  });
  std::sort(pass.latencies.begin(), pass.latencies.end());
  return pass;
}

Record measure(const Database& database, QuerySet& queries, SearchOptions options, std::size_t repeat) {
  options.k = queries.search_k();
  const Tally tally = queries.score(
      "warming up", [&](const QueryBatch& batch) { return database.search(batch.points, options); });
  BatchPass best = time_batches(database, queries, options);
  for (std::size_t round = 1; round < repeat; ++round) {
    const BatchPass pass = time_batches(database, queries, options);
    if (pass.seconds < best.seconds) best = pass;
  }
  const SinglePass single = time_single_queries(database, queries, options);

  const auto count = static_cast<double>(queries.size());
  return {options.ef > 0 ? Field{"ef", options.ef} : Field{"recall_target", options.recall},
          {"recall", rounded(tally.recall(), kRecallDecimals)},
          {"qps", rounded(count / best.seconds, 1)},
          {"single_recall", rounded(single.tally.recall(), kRecallDecimals)},
          {"single_qps", rounded(count / single.seconds, 1)},
          {"p50_us", rounded(single.percentile(0.5) * 1e6, 1)},
          {"p99_us", rounded(single.percentile(0.99) * 1e6, 1)},
          {"hops", rounded(static_cast<double>(best.hops) / count, 2)},
          {"reads", rounded(static_cast<double>(best.reads) / count, 2)},
          {"queries", queries.size()},
          {"threads", database.info().threads}};
}

std::vector<SearchOptions> settings_of(const EvalCommand& command) {
  std::vector<SearchOptions> settings;
  settings.reserve(command.efs.size() + command.recalls.size());
  for (const std::size_t ef : command.efs) settings.push_back({.ef = ef});
  for (const double recall : command.recalls) settings.push_back({.recall = recall});
  if (settings.empty()) settings.emplace_back();
  return settings;
}

QuerySet sampled_rows(const Database& database, std::size_t k, std::uint64_t limit, Context& context) {
  QuerySet rows(database, k, context);
  rows.sample_rows(limit);
  rows.compute_truth();
  return rows;
}

/// The file that was named, or else the one with the queries if its truth is about the database's rows.
std::unique_ptr<formats::RowReader> open_truth(const EvalCommand& command, const formats::Contents& queries,
                                               const Database& database, Context& context) {
  const formats::InputOptions options{.purpose = formats::Purpose::truth};
  if (!command.truth.empty()) return context.open_rows(command.truth, options);
  if (!queries.truth_is_about) return nullptr;
  const Info info = database.info();
  if (std::filesystem::is_regular_file(command.queries) && queries.truth_is_about == info.rows &&
      database.highest_id() == static_cast<std::int64_t>(info.rows) - 1 &&
      queries.metric.value_or(info.metric) == info.metric &&
      formats::open_rows(command.queries, options)->contents().dimensions >=
          std::min<std::uint64_t>(command.k, info.rows))
    return context.open_rows(command.queries, options);
  context.note(
      "true ids from exact search: the file's neighbors are for other rows, another metric or a smaller k, "
      "or it is a pipe");
  return nullptr;
}

QuerySet load_queries(const EvalCommand& command, const Database& database, Context& context) {
  const std::uint64_t limit = command.sample > 0 ? command.sample : std::numeric_limits<std::uint64_t>::max();
  if (command.queries.empty()) return sampled_rows(database, command.k, limit, context);
  QuerySet queries(database, command.k, context);
  const Info info = database.info();
  auto file = context.open_rows(command.queries, fitted(command.input, info, formats::Purpose::queries));
  const auto truth = open_truth(command, file->contents(), database, context);
  queries.read_queries(std::move(file), limit);
  truth ? queries.read_truth(*truth) : queries.compute_truth();
  return queries;
}

Cell graph_recall(const Database& database, QuerySet& rows, std::size_t k) {
  const Tally tally = rows.score("checking the graph", [&](const QueryBatch& batch) {
    std::vector<Hits> lists;
    for (const Id& id : batch.rows) lists.push_back(database.neighbors(id, k));
    return lists;
  });
  return rounded(tally.recall(), kRecallDecimals);
}

}  // namespace

void run(const EvalCommand& command, Context& context) {
  context.leave_room_for(command.queries);
  const Database& database = context.open_read_only(command.database);
  std::optional<QuerySet> queries(load_queries(command, database, context));
  std::vector<Record> results;
  for (const SearchOptions& options : settings_of(command)) {
    results.push_back(measure(database, *queries, options, command.repeat));
  }

  Field graph{"graph_recall", {}};
  if (!command.no_graph) {
    // Exact search is the slow part, so the queries serve again if they are the rows that would be drawn.
    if (!command.queries.empty() || command.sample != kGraphSample) {
      queries.reset();
      queries.emplace(sampled_rows(database, command.k, kGraphSample, context));
    }
    graph.value = graph_recall(database, *queries, command.k);
  }

  if (context.format() == ResultFormat::json) {
    return context.print_record({graph, {"results", Cell::array(results)}});
  }
  if (!command.no_graph) {
    for (Record& result : results) result.push_back(graph);
  }
  context.print_records(results);
}

}  // namespace nnmdb::cli
