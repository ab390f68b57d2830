#include <utility>

#include "engine/api/search_checks.h"
#include "engine/api/view_state.h"
#include "engine/build/user_rows.h"
#include "engine/repair/backup.h"
#include "engine/repair/verify.h"
#include "query/search/neighbors.h"
#include "query/snapshot/filter_warnings.h"
#include "query/snapshot/id_order.h"
#include "query/snapshot/residence.h"
#include "storage/runtime/fork.h"

namespace nnmdb {
namespace {

/// Passes report their progress after this many rows.
constexpr std::size_t kReportEvery = 4096;

SegmentInfo describe(const query::LiveSegment& live, const query::Residence& residence) {
  const query::Segment& segment = *live.segment;
  const query::CodeGraph* graph = segment.code_graph();
  return {.file = std::filesystem::path(segment.file().name()).filename().string(),
          .rows = segment.size(),
          .dead_rows = live.dead.size(),
          .bytes = segment.file().bytes(),
          .layers = segment.header().layer_sizes,
          .layout = segment.layout(),
          .rows_in_memory = residence.rows_mapped,
          .edges_in_memory = graph != nullptr ? residence.holding.edges : residence.rows_mapped,
          .planes = graph != nullptr ? graph->centres().shape().planes : 0,
          .planes_in_memory = residence.holding.planes,
          .updated_rows = live.revisions ? live.revisions->slots().size() : 0};
}

void describe_text_index(const query::Snapshot& snapshot, Info& info) {
  const storage::TextSettings& text = snapshot.settings.text;
  info.text_fields = text.fields;
  info.text_language = text.language;
  for (const query::LiveSegment& part : snapshot.segments) {
    part.for_each_text_index([&](const query::TextIndex& index) {
      info.text_index_bytes += index.bytes();
      try {
        if (!text.empty() && index.fitting(text) == nullptr) info.text_unindexed_rows += index.rows();
      } catch (const Error& error) {
        // A damaged index is described too, as is one in a language that the stemmer lacks. Queries tell the
        // fault.
        if (error.kind() != ErrorKind::corrupt && error.kind() != ErrorKind::incompatible) throw;
      }
    });
  }
}

/// A tenth of the rows in another layout matter little.
std::optional<Layout> better_layout(const engine::Store& store, const query::Snapshot& snapshot) {
  const engine::DataSize size = engine::DataSize::of(snapshot.segments);
  const Layout best = store.site.layout_for(Layout::automatic, size);
  std::size_t others = 0;
  for (const query::LiveSegment& live : snapshot.segments)
    others += live.segment->layout() != best ? live.live_rows() : 0;
  return store.measure.coded() && others > size.rows / 10 ? std::optional(best) : std::nullopt;
}

}  // namespace

View View::snapshot() const {
  const Call call(*this);
  return View(storage::make_for_this_process<State>(call.shared_store(), call.snapshot()));
}

std::optional<Row> View::get(const Id& id) const { return std::move(get(std::span(&id, 1))[0]); }

std::vector<std::optional<Row>> View::get(Ids ids) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  engine::check_kind(ids, snapshot->ids);
  snapshot->prepare_for_search();
  query::RowFinder finder(*snapshot);
  std::vector<std::optional<Row>> rows(ids.size());
  query::for_each_by_key(ids, [&](query::RowId id, std::size_t index) {
    if (const auto place = finder.find(id))
      query::read_row(call.store().measure, finder.row(*place), finder.details(*place),
                      rows[index].emplace());
  });
  return rows;
}

Hits View::search(Point query, const SearchOptions& options) const {
  return std::move(search(std::span<const Point>(&query, 1), options)[0]);
}

std::vector<Hits> View::search(const Points& queries, const SearchOptions& options) const {
  const Call call(*this);
  engine::Store& store = call.store();
  engine::check_search(options, store.settings().ids);
  store.measure.check(queries, query::RowMetric::Use::query);
  return store.searcher.search(*call.snapshot(), queries, options);
}

Explanation View::explain(Point query, const SearchOptions& options) const {
  const Call call(*this);
  engine::Store& store = call.store();
  const std::span<const Point> queries(&query, 1);
  engine::check_search(options, store.settings().ids);
  store.measure.check(queries, query::RowMetric::Use::query);
  const auto snapshot = call.snapshot();
  Explanation explanation;
  explanation.hits = std::move(store.searcher.search(*snapshot, queries, options, &explanation.steps)[0]);
  explanation.warnings = query::filter_warnings(*snapshot, options.where, options.params);
  return explanation;
}

Hits View::neighbors(const Id& id, std::size_t k) const {
  const Call call(*this);
  engine::check_k(k);
  engine::check_kind(std::span(&id, 1), call.store().settings().ids);
  return query::neighbors(call.store().searcher, *call.snapshot(), id, k, call.store().budget);
}

void View::graph(std::size_t k, const std::function<void(const Id&, std::span<const Hit>)>& visit) const {
  graph(k, {}, {}, visit);
}

void View::graph(std::size_t k, std::string_view where, const Params& params,
                 const std::function<void(const Id&, std::span<const Hit>)>& visit) const {
  const Call call(*this);
  engine::check_k(k);
  const auto snapshot = call.snapshot();
  std::size_t done = 0;
  query::Selection rows(*snapshot, {.where = std::string(where), .params = params}, call.store().budget);
  const std::size_t total = rows.count();
  query::for_each_neighborhood(call.store().searcher, *snapshot, rows, k, call.store().budget,
                               [&](const Id& id, std::span<const Hit> hits) {
                                 if (done++ % kReportEvery == 0)
                                   report("listing neighbours", done - 1, total);
                                 visit(id, hits);
                               });
}

void View::scan(const std::function<void(const Row&)>& visit) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  const query::RowMetric& measure = call.store().measure;
  std::size_t done = 0;
  Row row;
  query::for_each_row(*snapshot, measure, call.store().budget,
                      [&](const std::byte* stored, const query::Details& details) {
                        if (done++ % kReportEvery == 0)
                          report("reading rows", done - 1, snapshot->live_rows());
                        query::read_row(measure, stored, details, row);
                        visit(row);
                      });
}

std::uint64_t View::count(std::string_view where, const Params& params) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  return query::Selection(*snapshot, {.where = std::string(where), .params = params}, call.store().budget)
      .count();
}

std::vector<std::string> View::filter_warnings(std::string_view where, const Params& params) const {
  const Call call(*this);
  return query::filter_warnings(*call.snapshot(), where, params);
}

std::optional<std::int64_t> View::highest_id() const {
  const Call call(*this);
  // In this order, since a reservation ends after the commit that stores its ids.
  const auto reserved =
      state_->pinned ? std::nullopt : storage::HeldFile::highest_reserved(call.store().directory);
  return std::max(reserved, call.snapshot()->manifest.highest_id);
}

Info View::info() const {
  const Call call(*this);
  const engine::Store& store = call.store();
  const auto snapshot = call.snapshot();
  Info info;
  info.format_version = snapshot->settings.version;
  info.dimensions = store.settings().dimensions;
  info.metric = store.settings().metric;
  info.graph_k = store.settings().graph_k;
  info.type = store.settings().type;
  info.ids = store.settings().ids;
  info.rows = snapshot->live_rows();
  info.buffer_rows = snapshot->buffer.live_rows();
  info.buffer_capacity = store.flusher.capacity().rows;
  snapshot->buffer.for_each_live(
      [&](Slot slot) { info.has_attributes |= !snapshot->buffer.details(slot).attributes.empty(); });
  storage::ReadPath read_path = storage::ReadPath::map;
  const std::vector<query::Residence> residences = query::expected_residence(*snapshot, store.budget);
  for (std::size_t index = 0; index < residences.size(); ++index) {
    const storage::SegmentFile& file = snapshot->segments[index].segment->file();
    info.segments.push_back(describe(snapshot->segments[index], residences[index]));
    info.has_attributes |=
        file.find_section(query::kTermSection, 1) != nullptr || info.segments.back().updated_rows > 0;
    if (!residences[index].rows_mapped) read_path = file.unmapped_path();
  }
  describe_text_index(*snapshot, info);
  info.layout = store.ledger.layout(*snapshot);
  info.better_layout = better_layout(store, *snapshot);
  info.kernel = store.measure.kernels().name;
  info.read_path = to_string(read_path);
  info.threads = store.plan.threads;
  info.memory_budget = store.plan.total;
  info.memory_used = store.budget.used();
  info.memory_peak = store.budget.peak();
  info.compaction = store.compactor.info();
  if (info.compaction.error.empty()) info.compaction.error = store.flusher.error();
  if (info.compaction.error.empty()) info.compaction.error = store.ledger.damaged.error(*snapshot);
  return info;
}

Stats View::stats() const {
  const Call call(*this);
  return {call.store().counters.distances, call.store().counters.hops, call.store().disk.reads};
}

void View::verify() const { engine::verify(Call(*this).store().ledger); }

void View::backup(const std::filesystem::path& destination) const {
  const Call call(*this);
  engine::back_up(call.store().measure, *call.snapshot(), destination);
}

}  // namespace nnmdb
