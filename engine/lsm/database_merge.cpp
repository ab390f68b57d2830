#include "engine/lsm/database_merge.h"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "engine/build/renaming.h"
#include "engine/lsm/compaction.h"
#include "engine/lsm/opening.h"
#include "engine/lsm/writes.h"
#include "query/snapshot/id_order.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

/// Another database, as it is at one moment.
struct Source {
  Source(Ledger& ledger, const fs::path& where)
      : path(where), catalog(storage::Catalog::open(where, std::nullopt)), snapshot(load(ledger)) {}

  [[nodiscard]] query::Snapshot load(Ledger& ledger) const {
    if (catalog->is_same_as(ledger.catalog)) {
      throw Error(ErrorKind::invalid_argument, fmt::format("cannot merge {} into itself", path.string()));
    }
    try {
      const storage::Settings& own = ledger.catalog.settings();
      check_settings(path, catalog->settings(),
                     {.dimensions = own.dimensions, .metric = own.metric, .type = own.type});
    } catch (const Error& error) {
      throw Error(error.kind(),
                  fmt::format("cannot merge into {}: {}", ledger.directory.string(), error.what()));
    }
    return *SnapshotLoader(path, *catalog, ledger.opener).current();
  }

  fs::path path;
  std::shared_ptr<storage::Catalog> catalog;
  query::Snapshot snapshot;
  Renaming renaming{path.string(), 0, {}, {}};
};

void check_renaming(const Ledger& ledger, const MergeOptions& options) {
  const auto refuse = [&](ErrorKind kind, std::string_view cause) {
    throw Error(kind, fmt::format("cannot merge into {}: {}", ledger.directory.string(), cause));
  };
  const bool has_offset = options.id_offset != 0 || options.auto_id_offset;
  const bool has_prefix = !options.id_prefix.empty();
  if ((has_offset && has_prefix) || (options.id_offset != 0 && options.auto_id_offset))
    refuse(ErrorKind::invalid_argument, "choose one of an id offset, an automatic one and an id prefix");
  const bool has_text = ledger.catalog.settings().ids == IdKind::text;
  if (has_offset && has_text)
    refuse(ErrorKind::incompatible, "it has text ids, which take an id prefix, not an offset");
  if (has_prefix && !has_text) {
    refuse(ErrorKind::incompatible,
           "it has integer ids, and a prefix makes text: use an id offset, or merge into a new database");
  }
}

void check_id_kind(const Ledger& ledger, const Source& source, const MergeOptions& options) {
  const IdKind kind = source.snapshot.ids;
  if (kind == ledger.catalog.settings().ids || !options.id_prefix.empty()) return;
  throw Error(
      ErrorKind::incompatible,
      fmt::format("cannot merge into {}: {} has {}", ledger.directory.string(), source.path.string(),
                  kind == IdKind::text ? "text ids, not integer ids"
                                       : "integer ids, not text ids: an id prefix makes text of them"));
}

/// The offset that takes a source's ids past `highest`.
std::int64_t offset_past(std::optional<std::int64_t> highest, const Source& source) {
  if (!highest || source.snapshot.live_rows() == 0) return 0;
  query::Key lowest = 0;
  query::for_each_key(source.snapshot,
                      [&](query::Key key, query::Place /*place*/) { lowest = std::min(lowest, key); });
  if (lowest > *highest) return 0;
  std::int64_t offset = 0;
  if (__builtin_sub_overflow(*highest, lowest, &offset) || __builtin_add_overflow(offset, 1, &offset)) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("no 64-bit offset takes the ids of {} past {}", source.path.string(), *highest));
  }
  return offset;
}

/// The ids of a source's deleted rows stay used too, as far as they can move.
void note_highest_id(WriteTransaction& transaction, Source& source, std::int64_t offset) {
  const auto highest = source.snapshot.manifest.highest_id;
  if (!highest || transaction.draft().ids == IdKind::text) return;
  if (query::Key moved = 0; !__builtin_add_overflow(*highest, offset, &moved))
    return transaction.note_id({moved, {}});
  query::for_each_key(source.snapshot, [&](query::Key key, query::Place /*place*/) {
    transaction.note_id(source.renaming.id({key, {}}));
  });
}

/// A live row of the database or of a source.
struct Holder {
  query::Snapshot* snapshot;
  const fs::path* path;
  query::Place place;
};

/// Visits the sources' rows by the key of their new id, and those that share an id in the sources' order.
void for_each_offer(const storage::Scratch& scratch, std::deque<Source>& sources,
                    const std::function<void(query::RowId, const Holder&)>& visit) {
  constexpr std::size_t kMostMemory = 64 * kMiB;
  constexpr std::uint64_t kSign = std::uint64_t{1} << 63;
  storage::TextSorter offers(scratch, std::min(scratch.budget.available() / 8, kMostMemory));
  std::vector<Holder> parts;
  std::string entry;
  for (Source& source : sources) {
    const std::size_t first = parts.size();
    const auto segments = static_cast<std::uint32_t>(source.snapshot.segments.size());
    for (std::uint32_t part = 0; part <= segments; ++part)
      parts.push_back({&source.snapshot, &source.path, {part < segments ? part : query::Place::kBuffer, 0}});
    query::for_each_id(source.snapshot, [&](query::RowId old, query::Place place) {
      const query::RowId id = source.renaming.id(old);
      entry.clear();
      append_big_endian(entry, static_cast<std::uint64_t>(id.key) ^ kSign);
      offers.add(entry.append(id.name), (first + std::min(place.part, segments)) << 32 | place.slot);
    });
  }
  offers.drain([&](std::string_view text, std::uint64_t number) {
    Holder offer = parts[number >> 32];
    offer.place.slot = static_cast<Slot>(number);
    const auto key = static_cast<query::Key>(load_big_endian<std::uint64_t>(text) ^ kSign);
    visit({key, text.substr(sizeof key)}, offer);
  });
}

/// Leaves each new id live in only one place.
void resolve_conflicts(WriteTransaction& transaction, const storage::Scratch& scratch,
                       std::deque<Source>& sources, OnConflict rule, MergeResult& result) {
  query::RowFinder own(transaction.base());
  std::optional<Holder> holder;
  query::Key held_key = 0;
  std::string held_name;
  for_each_offer(scratch, sources, [&](query::RowId id, const Holder& offer) {
    if (!holder || id != query::RowId{held_key, held_name}) {
      held_key = id.key;
      held_name = id.name;
      const auto place = own.find(id);
      holder = place ? Holder{&transaction.draft(), &transaction.directory(), *place} : offer;
      if (!place) {
        ++result.added;
        return;
      }
    }
    if (rule == OnConflict::error) {
      throw Error(ErrorKind::conflict,
                  fmt::format("id {} is in both {} and {}: choose on conflict to replace or keep, or rename "
                              "rows with an id offset or prefix",
                              id.owned().to_string(), holder->path->string(), offer.path->string()));
    }
    const Holder loser = rule == OnConflict::replace ? *std::exchange(holder, offer) : offer;
    loser.snapshot->erase(loser.place);
    ++(rule == OnConflict::replace ? result.replaced : result.passed_over);
  });
}

}  // namespace

MergeResult merge_databases(Ledger& ledger, BuildSite& site, std::span<const fs::path> others,
                            const MergeOptions& options) {
  check_renaming(ledger, options);
  Claims claims = claim_all(ledger);
  WriteTransaction transaction(ledger);
  MergeResult result;
  std::deque<Source> sources;
  for (const fs::path& path : others) {
    Source& source = sources.emplace_back(ledger, path);
    check_id_kind(ledger, source, options);
    const std::int64_t offset = options.auto_id_offset
                                    ? offset_past(transaction.draft().manifest.highest_id, source)
                                    : options.id_offset;
    source.renaming = Renaming(path.string(), offset, options.id_prefix, options.tag);
    note_highest_id(transaction, source, offset);
    result.id_offsets.push_back(offset);
  }
  resolve_conflicts(transaction, site.scratch, sources, options.on_conflict, result);

  StagedRows staged(site);
  staged.add_buffer(transaction.draft().buffer);
  transaction.empty_buffer();
  for (const query::LiveSegment& part : std::vector(transaction.draft().segments)) {
    if (!claims.try_claim(part)) continue;
    staged.add_segment(part);
    transaction.remove_segment(part);
  }
  for (; !sources.empty(); sources.pop_front()) {
    Source& source = sources.front();
    Renaming* renaming = source.renaming.changes_rows() ? &source.renaming : nullptr;
    staged.add_buffer(source.snapshot.buffer, renaming);
    for (const query::LiveSegment& part : source.snapshot.segments) staged.add_segment(part, renaming);
  }
  add_segment(site, transaction, staged);
  transaction.commit();
  return result;
}

}  // namespace nnmdb::engine
