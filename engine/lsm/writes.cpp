#include "engine/lsm/writes.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "engine/build/build_memory.h"
#include "engine/build/segment_builder.h"
#include "engine/lsm/claims.h"
#include "engine/lsm/merge_policy.h"
#include "query/snapshot/selection.h"

namespace nnmdb::engine {
namespace {

/// New rows take a segment with them if it is at most this many times their number.
constexpr std::size_t kJoinedSize = 2;
/// A flush joins a segment only up to this many full buffers, which bounds how long a put takes.
constexpr std::size_t kYoungBuffers = 3;
/// The least rows in one piece of an import that is not compacted, even if they do not fit in memory.
constexpr std::size_t kLeastPiece = 4096;

Layout layout_with(const BuildSite& site, WriteTransaction& transaction, const StagedRows& staged) {
  const DataSize rest = DataSize::of(transaction.draft().segments);
  return site.layout_for(transaction.layout(),
                         {rest.rows + staged.live_rows(), rest.detail_bytes + staged.detail_bytes()});
}

void add_segment_as(Layout layout, BuildSite& site, WriteTransaction& transaction, StagedRows& staged) {
  if (staged.empty()) return;
  const std::uint64_t number = transaction.next_segment();
  storage::SegmentEntry entry =
      build_segment(site, staged, layout, storage::segment_path(transaction.directory(), number), false);
  entry.number = number;
  transaction.add_segment(std::move(entry), storage::SlotSet(site.scratch.budget));
}

/// Builds up to kManySegments segments that are each as large as fits in memory.
void add_pieces(BuildSite& site, WriteTransaction& transaction, StagedRows& staged) {
  if (staged.live_rows() <= rows_that_fit(site)) return add_segment(site, transaction, staged);
  const Layout layout = layout_with(site, transaction, staged);
  staged.spill();
  const BuildInput all = staged.finish();
  InputDetails details(all);
  const std::size_t pieces =
      std::min(divide_up(all.rows.size(), std::max(rows_that_fit(site), kLeastPiece)), kManySegments);
  for_each_range({0, all.rows.size()}, divide_up(all.rows.size(), pieces), [&](Range piece) {
    StagedRows some(site);
    some.spill();
    for_each_range(piece, kMiB / all.rows.row_bytes() + 1, [&](Range range) {
      const auto rows = all.rows.open(range);
      for (auto index = static_cast<std::uint32_t>(range.first); index < range.last; ++index) {
        if (all.is_live(InputRow{index})) some.add_row(rows[index], details.at(InputRow{index}));
      }
    });
    add_segment_as(layout, site, transaction, some);
  });
}

/// Moves the small parts that are not much larger than the staged rows to them, up to `most` rows in all.
void take_similar_parts(WriteTransaction& transaction, Claims& claims, StagedRows& staged, std::size_t most) {
  std::vector<query::LiveSegment> parts = transaction.draft().segments;
  std::sort(parts.begin(), parts.end(),
            [](const auto& a, const auto& b) { return a.live_rows() < b.live_rows(); });
  for (const query::LiveSegment& part : parts) {
    if (part.live_rows() > kJoinedSize * staged.live_rows() || part.live_rows() + staged.live_rows() > most)
      return;
    if (!claims.try_claim(part)) continue;
    staged.add_segment(part);
    transaction.remove_segment(part);
  }
}

/// Erases the old rows of the staged ids, and adds the buffer's others to the staged rows.
void supersede(WriteTransaction& transaction, StagedRows& staged) {
  query::RowFinder finder(transaction.draft());
  staged.settle_ids([&](query::RowId id, bool stored) {
    if (const auto old = finder.find(id)) transaction.draft().erase(*old);
    if (stored) transaction.note_id(id);
  });
  staged.add_buffer(transaction.draft().buffer);
  transaction.empty_buffer();
}

void commit_flush(BuildSite& site, WriteTransaction& transaction, StagedRows& staged) {
  supersede(transaction, staged);
  Claims claims(transaction.directory());
  take_similar_parts(transaction, claims, staged, kYoungBuffers * query::Buffer::capacity(site.measure));
  add_segment(site, transaction, staged);
  transaction.commit();
}

/// Nothing if even an empty buffer has no room for the puts.
std::optional<query::BufferBatch> encode_puts(Ledger& ledger, const Write& write) {
  const query::Buffer empty(ledger.opener.measure, ledger.opener.budget);
  if (!empty.has_room(write.ids.size(), 0)) return std::nullopt;
  query::BufferBatch batch;
  std::vector<std::byte> row(ledger.opener.measure.row_bytes());
  Write::Scratch scratch;
  for (std::size_t index = 0; index < write.ids.size(); ++index) {
    batch.put(row, write.encode(ledger.opener.measure, index, row.data(), scratch));
    if (!empty.has_room(0, batch.detail_bytes())) return std::nullopt;
  }
  return batch;
}

/// Erases the rows that are in the draft, and returns how many.
std::uint64_t erase_from_draft(WriteTransaction& transaction, Ids ids, query::BufferBatch& batch) {
  query::RowFinder finder(transaction.draft());
  std::uint64_t erased = 0;
  query::for_each_by_key(ids, [&](query::RowId id, std::size_t /*index*/) {
    const auto old = finder.find(id);
    if (!old) return;
    transaction.draft().erase(*old);
    if (old->part == query::Place::kBuffer) batch.erase(id);
    ++erased;
  });
  return erased;
}

void commit_to_buffer(WriteTransaction& transaction, const Write& write, query::BufferBatch& batch) {
  query::Snapshot& draft = transaction.draft();
  query::RowFinder finder(draft);
  query::for_each_by_key(write.ids, [&](query::RowId id, std::size_t /*index*/) {
    if (const auto old = finder.find(id)) draft.erase(*old);
    transaction.note_id(id);
  });
  erase_from_draft(transaction, write.erased, batch);
  // The batch's own rows are not in the draft.
  std::vector<query::RowId> puts;
  for (std::size_t index = 0; write.erased.size() > 0 && index < write.ids.size(); ++index)
    puts.push_back(query::RowId::of(write.ids, index));
  std::sort(puts.begin(), puts.end());
  for (std::size_t index = 0; !puts.empty() && index < write.erased.size(); ++index) {
    if (const auto id = query::RowId::of(write.erased, index);
        std::binary_search(puts.begin(), puts.end(), id))
      batch.erase(id);
  }
  transaction.commit(batch.bytes());
}

}  // namespace

void add_segment(BuildSite& site, WriteTransaction& transaction, StagedRows& staged) {
  add_segment_as(layout_with(site, transaction, staged), site, transaction, staged);
}

void commit_write(Ledger& ledger, BuildSite& site, const Write& write,
                  const std::function<void()>& before_flush) {
  std::optional<query::BufferBatch> batch = encode_puts(ledger, write);
  const auto fits = [&](const query::Snapshot& now) {
    return batch && now.buffer.has_room(write.ids.size(), batch->detail_bytes());
  };
  if (!fits(*ledger.snapshots.current())) before_flush();
  WriteTransaction transaction(ledger);
  if (fits(transaction.base())) return commit_to_buffer(transaction, write, *batch);
  batch.reset();
  StagedRows staged(site);
  staged.add(write);
  commit_flush(site, transaction, staged);
}

std::uint64_t erase_ids(Ledger& ledger, const std::function<Ids()>& next) {
  WriteTransaction transaction(ledger);
  query::BufferBatch batch;
  std::uint64_t erased = 0;
  for (Ids ids = next(); ids.size() > 0; ids = next()) {
    check_kind(ids, ledger.catalog.settings().ids);
    erased += erase_from_draft(transaction, ids, batch);
  }
  if (erased > 0) transaction.commit(batch.bytes());
  return erased;
}

std::uint64_t erase_matches(Ledger& ledger, std::string_view where, const Params& params) {
  if (where.empty())
    throw Error(ErrorKind::invalid_argument, "the filter is empty, and would delete every row");
  const SearchOptions options{.where = std::string(where), .params = params};
  WriteTransaction transaction(ledger);
  query::BufferBatch batch;
  std::uint64_t erased = 0;
  query::Selection(transaction.base(), options, ledger.opener.budget).for_each([&](query::Place place) {
    if (place.part == query::Place::kBuffer) batch.erase(transaction.base().buffer.id(place.slot));
    transaction.draft().erase(place);
    ++erased;
  });
  if (erased > 0) transaction.commit(batch.bytes());
  return erased;
}

void commit_import(BuildSite& site, WriteTransaction& transaction, StagedRows& staged,
                   const ImportOptions& options) {
  supersede(transaction, staged);
  Claims claims(transaction.directory());
  const std::vector<query::LiveSegment> parts = transaction.draft().segments;
  if (options.compact) {
    take_similar_parts(transaction, claims, staged, kNoSlot);
  } else if (parts.size() < kManySegments) {
    add_pieces(site, transaction, staged);
    return transaction.commit();
  }
  for (const query::LiveSegment& part : parts) {
    if (parts.size() < kManySegments || claims.has(part) || !claims.try_claim(part)) continue;
    staged.add_segment(part);
    transaction.remove_segment(part);
  }
  add_segment(site, transaction, staged);
  transaction.commit();
}

void flush_buffer(Ledger& ledger, BuildSite& site) {
  WriteTransaction transaction(ledger);
  if (transaction.base().buffer.size() == 0) return;
  StagedRows staged(site);
  commit_flush(site, transaction, staged);
}

}  // namespace nnmdb::engine
