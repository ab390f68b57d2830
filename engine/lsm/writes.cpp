#include "engine/lsm/writes.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "engine/build/build_memory.h"
#include "engine/lsm/merge_policy.h"
#include "engine/lsm/pending_segments.h"
#include "query/snapshot/selection.h"
#include "storage/runtime/job.h"

namespace nnmdb::engine {
namespace {

/// Smaller pieces of an import that is not compacted would cost more for each row than one build in parts.
constexpr std::size_t kLeastPiece = 512;
/// Erasing more ids takes too long to keep other writes waiting in the same commit.
constexpr std::size_t kMostSharedErasures = 4096;

/// Builds segments that are each as large as fits in memory, where that saves time. Pieces that spill do not.
void build_pieces(BuildSite& site, PendingSegments& pending, StagedRows& staged, Layout layout,
                  bool beside_writes) {
  if (staged.live_rows() > rows_that_fit(site)) staged.spill();
  const std::size_t fitting = rows_that_fit(site);
  if (staged.live_rows() <= fitting || fitting < kLeastPiece || staged.size() > kManySegments * fitting)
    return pending.build(staged, layout, beside_writes);
  const BuildInput all = staged.finish();
  InputDetails details(all);
  const std::size_t pieces = divide_up(all.rows.size(), fitting);
  for_each_range({0, all.rows.size()}, divide_up(all.rows.size(), pieces), [&](Range piece) {
    const Job job(static_cast<double>(piece.size()) / static_cast<double>(all.rows.size() - piece.first));
    StagedRows some(site);
    some.spill();
    for_each_range(piece, kMiB / all.rows.row_bytes() + 1, [&](Range range) {
      const auto rows = all.rows.open(range);
      for (auto index = static_cast<std::uint32_t>(range.first); index < range.last; ++index) {
        if (all.is_live(InputRow{index})) some.add_row(rows[index], details.at(InputRow{index}));
      }
    });
    pending.build(some, layout, beside_writes);
  });
}

/// Starts a build of the user's rows in `staged`, which takes the buffer along unless that is being flushed.
/// Returns the latest commit without the rows that they replace.
query::Snapshot start_with(Ledger& ledger, const Flusher& flusher, PendingSegments& pending,
                           StagedRows& staged) {
  query::Snapshot start = start_of_build(ledger);
  StoredIds stored(ledger.damaged, start);
  std::optional<query::Key> highest;
  staged.settle_ids([&](query::RowId id, bool put) {
    if (const auto old = stored.find(id)) start.erase(*old);
    if (put && id.name.empty()) highest = id.key;
  });
  pending.take_new_rows(highest);
  if (!flusher.in_background() || start.buffer.is_resting()) pending.take_buffer(start, staged);
  return start;
}

/// Nothing if the puts are more than `most`.
std::optional<query::BufferBatch> encode_puts(const query::RowMetric& measure, const Write& write,
                                              query::BufferSize most) {
  if (write.ids.size() > most.rows) return std::nullopt;
  query::BufferBatch batch;
  std::vector<std::byte> row(measure.row_bytes());
  Write::Scratch scratch;
  for (std::size_t index = 0; index < write.ids.size(); ++index) {
    batch.put(row, write.encode(measure, index, row.data(), scratch));
    if (!batch.size().within(most)) return std::nullopt;
  }
  return batch;
}

/// Returns how many of the rows there were.
std::uint64_t erase_from_draft(Ledger& ledger, WriteTransaction& transaction, Ids ids) {
  StoredIds stored(ledger.damaged, transaction.draft());
  std::uint64_t erased = 0;
  query::for_each_by_key(ids, [&](query::RowId id, std::size_t /*index*/) {
    const auto old = stored.find(id);
    if (!old) return;
    transaction.erase(*old);
    ++erased;
  });
  return erased;
}

/// Takes the batch, unless the buffer would then be beyond `limit`. Says whether it did.
bool commit_to_buffer(Ledger& ledger, const Write& write, query::BufferBatch& batch,
                      query::BufferSize limit) {
  bool fits = false;
  ledger.commits.commit(ledger, [&](WriteTransaction& transaction) {
    fits = write.ids.size() == 0 || (transaction.draft().buffer.filling() + batch.size()).within(limit);
    if (!fits) return false;
    StoredIds stored(ledger.damaged, transaction.draft());
    query::for_each_by_key(write.ids, [&](query::RowId id, std::size_t /*index*/) {
      // In the buffer, the put itself ends the old row.
      if (const auto old = stored.find(id); old && old->part != query::Place::kBuffer)
        transaction.erase(*old);
      transaction.note_id(id);
    });
    transaction.put(std::move(batch));
    erase_from_draft(ledger, transaction, write.erased);
    return true;
  });
  return fits;
}

void commit_as_segment(Ledger& ledger, BuildSite& site, const Flusher& flusher, const Write& write) {
  flusher.keep_up();
  PendingSegments pending(ledger, site);
  pending.wait_for_memory();
  StagedRows staged(site);
  staged.add(write);
  Layout layout{};
  {
    const query::Snapshot start = start_with(ledger, flusher, pending, staged);
    pending.take_similar_segments(start, staged, flusher.young_rows());
    layout = pending.layout(start, staged);
  }
  pending.build(staged, layout, ledger.has_buffered);
  pending.catch_up();
  WriteTransaction transaction(ledger);
  pending.publish(transaction);
  erase_from_draft(ledger, transaction, write.erased);
  transaction.commit();
}

}  // namespace

void commit_write(Ledger& ledger, BuildSite& site, Flusher& flusher, const Write& write) {
  std::optional<query::BufferBatch> batch = encode_puts(site.measure, write, flusher.capacity());
  flusher.slow_down(batch ? batch->size() : flusher.capacity());
  if (!batch) return commit_as_segment(ledger, site, flusher, write);

  const query::BufferSize limit = flusher.limit();
  const query::BufferSize room{limit.rows - batch->size().rows,
                               limit.detail_bytes - batch->size().detail_bytes};
  const auto is_full = [&] { return !ledger.snapshots.current()->buffer.filling().within(room); };
  while (!commit_to_buffer(ledger, write, *batch, limit)) {
    if (flusher.in_background()) {
      flusher.shrink_to(room);
    } else if (const Flusher::Claim claim(ledger, is_full); is_full()) {
      batch.reset();
      return commit_as_segment(ledger, site, flusher, write);
    }
  }
}

std::uint64_t erase_ids(Ledger& ledger, Ids ids) {
  if (ids.size() > kMostSharedErasures) return erase_ids(ledger, [&] { return std::exchange(ids, {}); });
  check_kind(ids, ledger.catalog.settings().ids);
  std::uint64_t erased = 0;
  ledger.commits.commit(ledger, [&](WriteTransaction& transaction) {
    erased = erase_from_draft(ledger, transaction, ids);
    return erased > 0;
  });
  return erased;
}

std::uint64_t erase_ids(Ledger& ledger, const std::function<Ids()>& next) {
  WriteTransaction transaction(ledger);
  std::uint64_t erased = 0;
  for (Ids ids = next(); ids.size() > 0; ids = next()) {
    check_kind(ids, ledger.catalog.settings().ids);
    erased += erase_from_draft(ledger, transaction, ids);
  }
  if (erased > 0) transaction.commit();
  return erased;
}

std::uint64_t erase_matches(Ledger& ledger, std::string_view where, const Params& params) {
  if (where.empty())
    throw Error(ErrorKind::invalid_argument, "the filter is empty, and would delete every row");
  const SearchOptions options{.where = std::string(where), .params = params};
  WriteTransaction transaction(ledger);
  std::uint64_t erased = 0;
  query::Selection(transaction.base(), options, ledger.opener.budget).for_each([&](query::Place place) {
    transaction.erase(place);
    ++erased;
  });
  if (erased > 0) transaction.commit();
  return erased;
}

void commit_import(Ledger& ledger, BuildSite& site, const Flusher& flusher, StagedRows& staged,
                   const ImportOptions& options) {
  const Job job;
  PendingSegments pending(ledger, site);
  pending.wait_for_memory();
  Layout layout{};
  bool in_pieces = false;
  {
    const query::Snapshot start = start_with(ledger, flusher, pending, staged);
    if (options.compact) pending.take_similar_segments(start, staged, kNoSlot);
    if (start.segments.size() >= kManySegments) {
      for (const query::LiveSegment& part : start.segments) pending.try_take_segment(part, staged);
    }
    in_pieces = !options.compact && start.segments.size() < kManySegments;
    layout = pending.layout(start, staged);
  }
  if (in_pieces) {
    build_pieces(site, pending, staged, layout, ledger.has_buffered);
  } else {
    pending.build(staged, layout, ledger.has_buffered);
  }
  pending.commit();
}

}  // namespace nnmdb::engine
