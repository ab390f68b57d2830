#include "nnmdb/database.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <utility>

#include "engine/compaction.h"
#include "engine/staged_rows.h"
#include "engine/store.h"
#include "query/id_order.h"
#include "query/neighbors.h"

namespace nnmdb {

struct Database::State : engine::Store {
  using Store::Store;
};

struct Import::State {
  std::shared_ptr<engine::Store> store;
  ImportOptions options;
  engine::StagedRows rows;
};

namespace {

/// Passes report their progress after this many rows.
constexpr std::size_t kReportEvery = 4096;

void check_rows(const query::Measure& measure, std::span<const Id> ids, Vectors vectors) {
  measure.check(vectors);
  if (ids.size() != vectors.size()) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{} ids, but {} vectors", ids.size(), vectors.size()));
  }
}

/// Unlike a batch, a single vector may not be empty.
Vectors as_batch(const query::Measure& measure, std::span<const float> vector) {
  if (vector.empty()) {
    throw Error(ErrorKind::invalid_argument, 0,
                fmt::format("0 values, but the database has {} dimensions", measure.dimensions()));
  }
  return {vector, vector.size()};
}

template <class State>
void check_open(const std::unique_ptr<State>& state) {
  if (!state) throw Error(ErrorKind::invalid_argument, "the import has ended");
}

}  // namespace

Import::Import(std::unique_ptr<State> state) : state_(std::move(state)) {}
Import::Import(Import&&) noexcept = default;
Import& Import::operator=(Import&&) noexcept = default;
Import::~Import() = default;

void Import::add(std::span<const Id> ids, Vectors vectors) {
  check_open(state_);
  check_rows(state_->store->measure, ids, vectors);
  // A failure from here on leaves part of the batch staged, so it ends the import.
  auto state = std::move(state_);
  state->rows.add(ids, vectors);
  state_ = std::move(state);
}

void Import::commit() {
  check_open(state_);
  const auto state = std::move(state_);
  engine::import_rows(*state->store, state->rows, state->options);
}

Database::Database(std::shared_ptr<State> state) : state_(std::move(state)) {}
Database::Database(Database&&) noexcept = default;
Database& Database::operator=(Database&&) noexcept = default;
Database::~Database() = default;

Database Database::open(const std::filesystem::path& path, const Options& options) {
  return Database(std::make_shared<State>(path, options));
}

void Database::put(Id id, std::span<const float> vector) { put({&id, 1}, as_batch(state_->measure, vector)); }

void Database::put(std::span<const Id> ids, Vectors vectors) {
  state_->check_writable();
  check_rows(state_->measure, ids, vectors);
  if (!ids.empty()) engine::put_rows(*state_, ids, vectors);
}

Import Database::begin_import(const ImportOptions& options) {
  state_->check_writable();
  return Import(std::make_unique<Import::State>(Import::State{state_, options, engine::StagedRows(*state_)}));
}

void Database::merge(const std::filesystem::path& other, const MergeOptions& options) {
  merge({&other, 1}, options);
}

void Database::merge(std::span<const std::filesystem::path> others, const MergeOptions& options) {
  engine::merge_databases(*state_, others, options);
}

void Database::compact() { engine::compact(*state_); }

std::optional<Row> Database::get(Id id) const { return std::move(get({&id, 1})[0]); }

std::vector<std::optional<Row>> Database::get(std::span<const Id> ids) const {
  const auto snapshot = state_->snapshots.current();
  snapshot->prepare_for_search();
  std::vector<std::size_t> order(ids.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return ids[a] < ids[b]; });

  query::RowFinder finder(*snapshot);
  std::vector<std::optional<Row>> rows(ids.size());
  for (const std::size_t index : order) {
    if (const auto place = finder.find(ids[index])) {
      const auto vector = state_->measure.vector(finder.row(*place));
      rows[index] = Row{ids[index], {vector.begin(), vector.end()}};
    }
  }
  return rows;
}

Hits Database::search(std::span<const float> query, const SearchOptions& options) const {
  return std::move(search(as_batch(state_->measure, query), options)[0]);
}

std::vector<Hits> Database::search(Vectors queries, const SearchOptions& options) const {
  if (!(options.recall > 0 && options.recall <= 1)) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("recall is {}, but must be above 0 and at most 1", options.recall));
  }
  state_->measure.check(queries);
  return state_->reader.search(*state_->snapshots.current(), queries, options);
}

Hits Database::neighbors(Id id, std::size_t k) const {
  return query::neighbors(state_->reader, *state_->snapshots.current(), id, k);
}

void Database::graph(std::size_t k, const std::function<void(Id, std::span<const Hit>)>& visit) const {
  const auto snapshot = state_->snapshots.current();
  std::size_t done = 0;
  query::for_each_neighborhood(state_->reader, *snapshot, k, state_->budget,
                               [&](Id id, std::span<const Hit> hits) {
                                 if (done++ % kReportEvery == 0)
                                   state_->report("listing neighbours", done - 1, snapshot->live_rows());
                                 visit(id, hits);
                               });
}

void Database::scan(const std::function<void(Id, std::span<const float>)>& visit) const {
  const auto snapshot = state_->snapshots.current();
  const query::Measure& measure = state_->measure;
  std::size_t done = 0;
  query::for_each_row(*snapshot, measure, state_->budget, [&](const std::byte* row) {
    if (done++ % kReportEvery == 0) state_->report("reading rows", done - 1, snapshot->live_rows());
    visit(measure.id(row), measure.vector(row));
  });
}

std::optional<Id> Database::highest_id() const { return state_->snapshots.current()->manifest.highest_id; }

Info Database::info() const {
  const auto snapshot = state_->snapshots.current();
  Info info;
  info.format_version = storage::kFormatVersion;
  info.dimensions = state_->settings().dimensions;
  info.metric = state_->settings().metric;
  info.graph_k = state_->settings().graph_k;
  info.rows = snapshot->live_rows();
  info.buffer_rows = snapshot->buffer.live_rows();
  storage::ReadPath path = storage::ReadPath::map;
  std::size_t spare = state_->budget.spare_available();
  for (const query::Part& part : snapshot->parts) {
    const storage::SegmentFile& file = part.segment->file();
    info.segments.push_back({std::filesystem::path(file.name()).filename().string(), part.segment->size(),
                             part.dead.size(), file.bytes(), part.segment->header().layer_sizes});
    if (file.mapped()) continue;
    if (const std::size_t cost = part.segment->cost_of_mapping(); state_->disk.may_map && cost <= spare) {
      spare -= cost;
    } else {
      path = file.unmapped_path();
    }
  }
  info.kernel = state_->measure.kernels().name;
  info.read_path = to_string(path);
  info.threads = state_->plan.threads;
  info.memory_budget = state_->plan.total;
  info.memory_used = state_->budget.used();
  info.memory_peak = state_->budget.peak();
  return info;
}

Stats Database::stats() const {
  return {state_->counters.distances, state_->counters.hops, state_->disk.reads};
}

}  // namespace nnmdb
