#include "engine/lsm/database_merge.h"

#include <fmt/core.h>

#include <algorithm>
#include <deque>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "engine/build/renaming.h"
#include "engine/lsm/merge_notice.h"
#include "engine/lsm/opening.h"
#include "engine/lsm/pending_segments.h"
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

/// Its lowest id if that is negative, or else 0.
query::Key lowest_id(const Source& source) {
  query::Key lowest = 0;
  query::for_each_key(source.snapshot,
                      [&](query::Key key, query::Place /*place*/) { lowest = std::min(lowest, key); });
  return lowest;
}

/// The offset that takes a source's ids past `highest`.
std::int64_t offset_past(std::optional<std::int64_t> highest, const Source& source, query::Key lowest) {
  if (!highest || source.snapshot.live_rows() == 0 || lowest > *highest) return 0;
  std::int64_t offset = 0;
  if (__builtin_sub_overflow(*highest, lowest, &offset) || __builtin_add_overflow(offset, 1, &offset)) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("no 64-bit offset takes the ids of {} past {}", source.path.string(), *highest));
  }
  return offset;
}

/// The ids of a source's deleted rows stay used too, as far as they can move.
std::optional<query::Key> highest_new_id(Source& source, std::int64_t offset) {
  if (!source.snapshot.manifest.highest_id) return std::nullopt;
  if (query::Key moved = 0; !__builtin_add_overflow(*source.snapshot.manifest.highest_id, offset, &moved))
    return moved;
  std::optional<query::Key> highest;
  query::for_each_key(source.snapshot, [&](query::Key key, query::Place /*place*/) {
    highest = std::max<std::optional<query::Key>>(highest, source.renaming.id({key, {}}).key);
  });
  return highest;
}

[[noreturn]] void throw_conflict(query::RowId id, const fs::path& first, const std::string& second) {
  throw Error(ErrorKind::conflict,
              fmt::format("id {} is in both {} and {}: choose on conflict to replace or keep, or rename "
                          "rows with an id offset or prefix",
                          id.owned().to_string(), first.string(), second));
}

/// The rows of sources in order of the key of their new id, and those that share an id in the sources' order.
class Offers {
 public:
  struct Offer {
    Source* source;
    query::Place place;
  };

  Offers(const storage::Scratch& scratch, std::deque<Source>& sources)
      : sorter_(scratch, std::min(scratch.budget.available() / 8, kMostMemory)) {
    for (Source& source : sources) {
      for (std::uint32_t part = 0; part < source.snapshot.segments.size(); ++part)
        parts_.push_back({&source, {part, 0}});
      parts_.push_back({&source, {query::Place::kBuffer, 0}});
    }
  }

  void add(query::RowId id, Offer offer) {
    const auto first =
        static_cast<std::size_t>(std::ranges::find(parts_, offer.source, &Offer::source) - parts_.begin());
    const std::size_t part =
        first + std::min<std::size_t>(offer.place.part, offer.source->snapshot.segments.size());
    entry_.clear();
    append_big_endian(entry_, static_cast<std::uint64_t>(id.key) ^ kSign);
    sorter_.add(entry_.append(id.name), part << 32 | offer.place.slot);
  }

  void drain(const std::function<void(query::RowId, Offer)>& visit) {
    sorter_.drain([&](std::string_view text, std::uint64_t number) {
      Offer offer = parts_[number >> 32];
      offer.place.slot = static_cast<Slot>(number);
      const auto key = static_cast<query::Key>(load_big_endian<std::uint64_t>(text) ^ kSign);
      visit({key, text.substr(sizeof key)}, offer);
    });
  }

 private:
  static constexpr std::size_t kMostMemory = 64 * kMiB;
  static constexpr std::uint64_t kSign = std::uint64_t{1} << 63;

  storage::TextSorter sorter_;
  std::vector<Offer> parts_;
  std::string entry_;
};

/// One call of merge(). What others write during it counts as written before it.
class DatabaseMerge {
 public:
  DatabaseMerge(Ledger& ledger, BuildSite& site, const MergeOptions& options)
      : ledger_(ledger), site_(site), options_(options), pending_(ledger, site) {}

  MergeResult run(const Claims& claims, std::span<const fs::path> others) {
    for (const fs::path& path : others)
      check_id_kind(ledger_, sources_.emplace_back(ledger_, path), options_);
    choose_ids();
    pending_.wait_for_memory();
    build(claims);
    publish();
    return result_;
  }

 private:
  /// Gives each source its renaming, and reserves the integer ids that they will have.
  void choose_ids() {
    std::vector<query::Key> lowest;
    for (const Source& source : sources_) lowest.push_back(options_.auto_id_offset ? lowest_id(source) : 0);
    const WriteTransaction turn(ledger_);
    const std::optional<query::Key> taken = turn.highest_taken_id();
    std::optional<query::Key> highest;
    for (Source& source : sources_) {
      const std::int64_t offset = options_.auto_id_offset ? offset_past(std::max(taken, highest), source,
                                                                        lowest[result_.id_offsets.size()])
                                                          : options_.id_offset;
      source.renaming = Renaming(source.path.string(), offset, options_.id_prefix, options_.tag);
      if (turn.base().ids == IdKind::integer) highest = std::max(highest, highest_new_id(source, offset));
      result_.id_offsets.push_back(offset);
      offered_ += source.snapshot.live_rows();
    }
    pending_.take_new_rows(highest);
    if (highest) reservation_ = storage::HeldFile::reserving_ids(ledger_.directory, *highest);
  }

  /// Leaves each new id live in only one place.
  void resolve_conflicts(query::Snapshot& own) {
    Offers offers(site_.scratch, sources_);
    for (Source& source : sources_) {
      query::for_each_id(source.snapshot, [&](query::RowId old, query::Place place) {
        offers.add(source.renaming.id(old), {&source, place});
      });
    }
    query::RowFinder rows(own);
    std::optional<Offers::Offer> holder;  // Without a source, it is the database's own row.
    query::Key held_key = 0;
    std::string held_name;
    offers.drain([&](query::RowId id, Offers::Offer offer) {
      if (!holder || id != query::RowId{held_key, held_name}) {
        held_key = id.key;
        held_name = id.name;
        const auto place = rows.find(id);
        holder = place ? Offers::Offer{nullptr, *place} : offer;
        if (!place) return;
        if (options_.on_conflict == OnConflict::keep) pass_over(id, offer);
      }
      if (options_.on_conflict == OnConflict::error)
        throw_conflict(id, holder->source != nullptr ? holder->source->path : ledger_.directory,
                       offer.source->path.string());
      const auto loser = options_.on_conflict == OnConflict::replace ? *std::exchange(holder, offer) : offer;
      (loser.source != nullptr ? loser.source->snapshot : own).erase(loser.place);
    });
  }

  void pass_over(query::RowId id, Offers::Offer offer) {
    if (!passed_over_) passed_over_.emplace(site_.scratch, sources_);
    passed_over_->add(id, offer);
  }

  void build(const Claims& claims) {
    StagedRows staged(site_);
    {
      query::Snapshot own = start_of_build(ledger_);
      started_at_ = own.manifest.commit;
      resolve_conflicts(own);
      pending_.take_buffer(own, staged);
      for (const query::LiveSegment& part : own.segments) {
        if (claims.has(part)) pending_.take_segment(part, staged);
      }
      for (Source& source : sources_) {
        Renaming* renaming = source.renaming.changes_rows() ? &source.renaming : nullptr;
        staged.add_buffer(source.snapshot.buffer, renaming);
        for (const query::LiveSegment& part : source.snapshot.segments) staged.add_segment(part, renaming);
      }
      layout_ = pending_.layout(own, staged);
    }
    pending_.build(staged, layout_, ledger_.has_buffered);
  }

  /// Stages the rows that were passed over for one that has been erased since.
  void stage_unopposed(const query::Snapshot& now, StagedRows& staged) {
    if (!passed_over_ || now.manifest.commit == started_at_) return;
    query::RowFinder own(now);
    std::vector<std::byte> row(site_.measure.row_bytes());
    std::string details;
    passed_over_->drain([&](query::RowId id, Offers::Offer offer) {
      if (own.find(id)) return;
      query::RowFinder rows(offer.source->snapshot);
      std::copy_n(rows.row(offer.place), row.size(), row.begin());
      offer.source->renaming.rewrite(site_.measure, row.data(), rows.details(offer.place), details);
      staged.add_row(row.data(), details);
    });
  }

  bool replaces_rival(query::RowId id) const {
    if (options_.on_conflict == OnConflict::error)
      throw_conflict(id, ledger_.directory,
                     sources_.size() == 1 ? sources_[0].path.string() : "another database");
    return options_.on_conflict == OnConflict::replace;
  }

  void publish() {
    pending_.catch_up();
    PendingSegments rest(ledger_, site_);
    WriteTransaction transaction(ledger_);
    StagedRows unopposed(site_);
    stage_unopposed(transaction.base(), unopposed);
    rest.build(unopposed, layout_, false);
    pending_.publish(transaction, [&](query::RowId id) { return replaces_rival(id); });
    rest.publish(transaction);
    result_.added = transaction.draft().live_rows() + pending_.live_rows() + rest.live_rows() -
                    transaction.base().live_rows();
    (options_.on_conflict == OnConflict::keep ? result_.passed_over : result_.replaced) =
        offered_ - result_.added;
    transaction.commit();
  }

  Ledger& ledger_;
  BuildSite& site_;
  const MergeOptions& options_;
  std::deque<Source> sources_;
  std::optional<storage::HeldFile> reservation_;
  PendingSegments pending_;
  std::optional<Offers> passed_over_;  // For rows of the database's own.
  std::uint64_t started_at_ = 0;       // A commit.
  std::uint64_t offered_ = 0;
  Layout layout_ = Layout::automatic;
  MergeResult result_;
};

}  // namespace

MergeResult merge_databases(Ledger& ledger, BuildSite& site, const Claims& claims,
                            std::span<const fs::path> others, const MergeOptions& options) {
  check_renaming(ledger, options);
  const MergeNotice notice(ledger.directory);
  return DatabaseMerge(ledger, site, options).run(claims, others);
}

}  // namespace nnmdb::engine
