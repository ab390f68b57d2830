#include "engine/lsm/database_merge.h"

#include <fmt/core.h>

#include <deque>
#include <vector>

#include "engine/lsm/compaction.h"
#include "engine/lsm/opening.h"
#include "engine/lsm/writes.h"
#include "query/snapshot/id_order.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

/// Another database, as it is at one moment.
struct Source {
  Source(Ledger& ledger, const fs::path& where)
      : path(where), catalog(storage::Catalog::open(where, std::nullopt)), snapshot(load(ledger)) {}

  [[nodiscard]] query::Snapshot load(Ledger& ledger) const {
    if (catalog.get() == &ledger.catalog) {
      throw Error(ErrorKind::invalid_argument, fmt::format("cannot merge {} into itself", path.string()));
    }
    try {
      const storage::Settings& own = ledger.catalog.settings();
      check_settings(path, catalog->settings(),
                     {.dimensions = own.dimensions, .metric = own.metric, .ids = own.ids, .type = own.type});
    } catch (const Error& error) {
      throw Error(error.kind(),
                  fmt::format("cannot merge into {}: {}", ledger.directory.string(), error.what()));
    }
    return *SnapshotLoader(path, *catalog, ledger.opener).current();
  }

  fs::path path;
  std::shared_ptr<storage::Catalog> catalog;
  query::Snapshot snapshot;
};

/// Leaves each id live in only one of the two.
void resolve_conflicts(query::Snapshot& earlier, const fs::path& earlier_path, Source& later,
                       OnConflict rule) {
  const query::Snapshot offered = later.snapshot;
  query::RowFinder finder(earlier);
  query::RowFinder rows(offered);
  query::for_each_key(offered, [&](query::Key key, query::Place place) {
    if (!finder.may_have(key)) return;
    const Id id = rows.id(key, place);
    const auto rival = finder.find(query::RowId::of(id));
    if (!rival) return;
    if (rule == OnConflict::error) {
      throw Error(ErrorKind::conflict,
                  fmt::format("id {} is in both {} and {}: choose on conflict to replace or keep",
                              id.to_string(), earlier_path.string(), later.path.string()));
    }
    if (rule == OnConflict::replace) {
      earlier.erase(*rival);
    } else {
      later.snapshot.erase(place);
    }
  });
}

}  // namespace

void merge_databases(Ledger& ledger, BuildSite& site, std::span<const fs::path> others,
                     const MergeOptions& options) {
  Claims claims = claim_all(ledger);
  WriteTransaction transaction(ledger);
  std::deque<Source> sources;
  for (const fs::path& path : others) {
    Source& source = sources.emplace_back(ledger, path);
    resolve_conflicts(transaction.draft(), ledger.directory, source, options.on_conflict);
    for (Source& earlier : sources) {
      if (&earlier != &source) resolve_conflicts(earlier.snapshot, earlier.path, source, options.on_conflict);
    }
    if (const auto id = source.snapshot.manifest.highest_id) transaction.note_id({*id, {}});
  }
  StagedRows staged(site);
  staged.add_buffer(transaction.draft().buffer);
  transaction.empty_buffer();
  for (const query::LiveSegment& part : std::vector(transaction.draft().segments)) {
    if (!claims.try_claim(part)) continue;
    staged.add_segment(part);
    transaction.remove_segment(part);
  }
  for (; !sources.empty(); sources.pop_front()) {
    staged.add_buffer(sources.front().snapshot.buffer);
    for (const query::LiveSegment& part : sources.front().snapshot.segments) staged.add_segment(part);
  }
  add_segment(site, transaction, staged);
  transaction.commit();
}

}  // namespace nnmdb::engine
