#include "engine/compaction.h"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <vector>

#include "engine/change.h"
#include "engine/segment_builder.h"
#include "query/id_order.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

/// New rows take a segment with them if it is at most this many times their number. Segments then shrink at
/// least by this factor from one to the next, so there are few to search.
constexpr std::size_t kSimilarSize = 2;
/// The least rows in one piece of an import that is not compacted, even if they do not fit in memory.
constexpr std::size_t kLeastPiece = 4096;
/// An import makes at most this many pieces, and compacts after all if it finds this many segments. Each
/// costs two file descriptors and slows every search.
constexpr std::size_t kManySegments = 64;

void build_one(Store& store, Change& change, StagedRows& staged) {
  if (staged.empty()) return;
  if (staged.live_rows() > rows_that_fit(store)) staged.spill();
  change.add_segment(build_segment(store, staged.finish(), change.next_segment()));
}

/// Builds segments that are each as large as fits in memory.
void build_pieces(Store& store, Change& change, StagedRows& staged) {
  if (staged.live_rows() <= rows_that_fit(store)) return build_one(store, change, staged);
  staged.spill();
  const BuildInput all = staged.finish();
  const std::size_t pieces =
      std::min(divide_up(all.rows.size(), std::max(rows_that_fit(store), kLeastPiece)), kManySegments);
  for_each_range({0, all.rows.size()}, divide_up(all.rows.size(), pieces), [&](Range piece) {
    StagedRows some(store);
    some.spill();
    for_each_range(piece, kMiB / all.rows.row_bytes() + 1, [&](Range range) {
      const auto rows = all.rows.open(range);
      for (auto index = static_cast<Slot>(range.first); index < range.last; ++index) {
        if (!all.left_out.contains(index)) some.add_row(rows[index]);
      }
    });
    build_one(store, change, some);
  });
}

/// Moves the parts that should be merged with the staged rows out of the draft.
void take_similar_parts(query::Snapshot& draft, StagedRows& staged) {
  std::sort(draft.parts.begin(), draft.parts.end(),
            [](const auto& a, const auto& b) { return a.live_rows() > b.live_rows(); });
  while (draft.parts.size() >= kManySegments ||
         (!draft.parts.empty() && draft.parts.back().live_rows() <= kSimilarSize * staged.live_rows())) {
    staged.add_part(draft.parts.back());
    draft.parts.pop_back();
  }
}

void take_everything(query::Snapshot& snapshot, StagedRows& staged) {
  staged.add_buffer(snapshot.buffer);
  for (const query::Part& part : snapshot.parts) staged.add_part(part);
  snapshot.parts.clear();
}

/// Another database, as it is at one moment.
struct Source {
  Source(Store& store, const fs::path& where)
      : path(where), catalog(storage::Catalog::open(where, std::nullopt)), snapshot(load(store)) {}

  [[nodiscard]] query::Snapshot load(Store& store) const {
    if (catalog.get() == store.catalog.get()) {
      throw Error(ErrorKind::invalid_argument, fmt::format("cannot merge {} into itself", path.string()));
    }
    try {
      check_settings(path, catalog->settings(),
                     {.dimensions = store.measure.dimensions(), .metric = store.measure.metric()});
    } catch (const Error& error) {
      throw Error(error.kind(),
                  fmt::format("cannot merge into {}: {}", store.directory.string(), error.what()));
    }
    return *SnapshotLoader(path, *catalog, store.measure, store.disk, store.budget).current();
  }

  fs::path path;
  std::shared_ptr<storage::Catalog> catalog;
  query::Snapshot snapshot;
};

/// Leaves each id live in only one of the two.
void resolve_conflicts(query::Snapshot& earlier, const fs::path& earlier_path, Source& later,
                       OnConflict rule) {
  query::RowFinder finder(earlier);
  query::for_each_id(query::Snapshot(later.snapshot), [&](Id id, query::Place place) {
    const auto rival = finder.find(id);
    if (!rival) return;
    if (rule == OnConflict::error) {
      throw Error(ErrorKind::conflict,
                  fmt::format("id {} is in both {} and {}: choose on conflict to replace or keep", id,
                              earlier_path.string(), later.path.string()));
    }
    if (rule == OnConflict::replace) {
      earlier.erase(id, *rival);
    } else {
      later.snapshot.erase(id, place);
    }
  });
}

void commit_to_buffer(Store& store, Change& change, std::span<const Id> ids, Vectors vectors) {
  const std::size_t row_bytes = store.measure.row_bytes();
  const storage::Memory rows(store.budget, ids.size() * row_bytes);
  for (std::size_t row = 0; row < ids.size(); ++row)
    store.measure.write_row(ids[row], vectors[row], rows.data() + row * row_bytes);
  std::vector<Id> sorted(ids.begin(), ids.end());
  std::sort(sorted.begin(), sorted.end());
  query::RowFinder finder(change.draft());
  for (const Id id : sorted) change.supersede(id, finder);
  change.commit({rows.data(), rows.size()});
}

void commit_as_segments(Store& store, Change& change, StagedRows& staged, const ImportOptions& options) {
  query::Snapshot& draft = change.draft();
  query::RowFinder finder(draft);
  staged.settle_ids([&](Id id) { change.supersede(id, finder); });
  staged.add_buffer(draft.buffer);
  change.empty_buffer();
  if (options.compact || draft.parts.size() >= kManySegments) {
    take_similar_parts(draft, staged);
    build_one(store, change, staged);
  } else {
    build_pieces(store, change, staged);
  }
  change.commit();
}

}  // namespace

void put_rows(Store& store, std::span<const Id> ids, Vectors vectors) {
  Change change(store);
  if (change.draft().buffer.size() + ids.size() <= query::Buffer::capacity(store.measure))
    return commit_to_buffer(store, change, ids, vectors);
  StagedRows staged(store);
  staged.add(ids, vectors);
  commit_as_segments(store, change, staged, {});
}

void import_rows(Store& store, StagedRows& staged, const ImportOptions& options) {
  if (staged.empty()) return;
  Change change(store);
  commit_as_segments(store, change, staged, options);
}

void merge_databases(Store& store, std::span<const fs::path> others, const MergeOptions& options) {
  Change change(store);
  std::deque<Source> sources;
  for (const fs::path& path : others) {
    Source& source = sources.emplace_back(store, path);
    resolve_conflicts(change.draft(), store.directory, source, options.on_conflict);
    for (Source& earlier : sources) {
      if (&earlier != &source) resolve_conflicts(earlier.snapshot, earlier.path, source, options.on_conflict);
    }
    if (const auto id = source.snapshot.manifest.highest_id) change.note_id(*id);
  }
  StagedRows staged(store);
  take_everything(change.draft(), staged);
  for (Source& source : sources) take_everything(source.snapshot, staged);
  sources.clear();
  change.empty_buffer();
  build_one(store, change, staged);
  change.commit();
}

void compact(Store& store) {
  const auto is_compact = [](const query::Snapshot& now) {
    return now.buffer.size() == 0 &&
           (now.parts.empty() || (now.parts.size() == 1 && now.parts[0].dead.size() == 0));
  };
  if (is_compact(Change(store).draft())) return;
  merge_databases(store, {}, {});
}

}  // namespace nnmdb::engine
