#include "engine/update/edited_writes.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "engine/lsm/pending_segments.h"
#include "engine/lsm/writes.h"
#include "engine/update/editor.h"

namespace nnmdb::engine {
namespace {

/// A write of more ids, or one with a filter, takes too long to keep others waiting in the same commit.
constexpr std::size_t kMostSharedEdits = 256;
constexpr std::size_t kSampledRows = 16;
/// An import's rows are compared in stretches of one part in this many of the free memory, and at most of
/// this size.
constexpr std::size_t kStretchShare = 16;
constexpr std::size_t kLongestStretch = 128 * kMiB;

/// Ends a transaction whose new rows the buffer cannot take.
struct NoRoom : std::exception {
  explicit NoRoom(query::BufferSize rows) : needed(rows) {}

  query::BufferSize needed;
};

/// A put needs no stored row, so damage there only makes it an ordinary one.
std::size_t same_vectors(Ledger& ledger, const Write& write) {
  if (write.ids.size() == 0) return 0;
  const auto latest = ledger.snapshots.current();
  latest->check_maps();
  try {
    return ledger.damaged.error(*latest).empty() ? count_same_vectors(ledger.opener.measure, *latest, write)
                                                 : 0;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::corrupt) throw;
    return 0;
  }
}

EditTarget target_of(WriteTransaction& transaction, BuildSite& site,
                     std::function<void(Bytes, const query::Details&)> put) {
  return {transaction.draft(), transaction.revision_site(site),
          [&transaction](query::Place place) { transaction.erase(place); },
          [&transaction, &site, put = std::move(put)](Bytes row, const query::Details& details) {
            transaction.note_id({site.measure.key(row.data()), details.name});
            put(row, details);
          }};
}

/// Updated rows leave their old copies in the buffer. Where only those would fill it, this drops them, and
/// spares the flush.
void put_without_filling(const query::RowMetric& measure, WriteTransaction& transaction,
                         query::BufferBatch batch, query::BufferSize limit) {
  const query::Buffer buffer = transaction.draft().buffer;
  const query::BufferSize resting = query::BufferSize::resting(measure);
  if (buffer.is_resting() && !(buffer.filling() + batch.size()).within(resting) &&
      buffer.dead().size() >= batch.size().rows) {
    query::BufferBatch all = batch;
    buffer.for_each_live([&](Slot slot) {
      all.put({buffer.row(slot), measure.row_bytes()}, buffer.details(slot));
    });
    if (all.size().within(resting)) {
      transaction.drop_batches_before(transaction.draft().manifest.next_batch);
      return transaction.put(std::move(all));
    }
  }
  if (!(buffer.filling() + batch.size()).within(limit)) throw NoRoom(batch.size());
  transaction.put(std::move(batch));
}

/// Throws NoRoom. With `shared`, other threads' writes may join the commit.
void commit_with_buffer(Ledger& ledger, BuildSite& site, const Flusher& flusher, bool shared,
                        const Changes& apply) {
  const auto change = [&](WriteTransaction& transaction) {
    query::BufferBatch batch;
    const bool has_changed =
        apply(target_of(transaction, site, [&](Bytes row, const query::Details& details) {
          batch.put(row, details);
          if (!batch.size().within(flusher.capacity())) throw NoRoom(batch.size());
        }));
    if (batch.size().rows > 0)
      put_without_filling(site.measure, transaction, std::move(batch), flusher.limit());
    return has_changed;
  };
  if (shared) {
    ledger.commits.commit(ledger, change);
  } else if (WriteTransaction transaction(ledger); change(transaction)) {
    transaction.commit();
  }
}

/// Makes room in the buffer if need be. False if the new rows are more than it can take.
bool try_with_buffer(Ledger& ledger, BuildSite& site, Flusher& flusher, bool shared, const Changes& apply) {
  for (;;) {
    try {
      commit_with_buffer(ledger, site, flusher, shared, apply);
      return true;
    } catch (const NoRoom& lack) {
      flusher.keep_up();
      if (!lack.needed.within(flusher.capacity())) return false;
      const query::BufferSize limit = flusher.limit();
      flusher.shrink_to({limit.rows - lack.needed.rows, limit.detail_bytes - lack.needed.detail_bytes});
    }
  }
}

/// Calls apply(target) in the turn, and builds the new rows into a segment there.
void commit_with_segment(Ledger& ledger, BuildSite& site,
                         const std::function<void(const EditTarget&)>& apply) {
  PendingSegments pending(ledger, site);
  pending.wait_for_memory();
  StagedRows staged(site);
  WriteTransaction transaction(ledger);
  std::string encoded;
  apply(target_of(transaction, site, [&](Bytes row, const query::Details& details) {
    details.encode(encoded);
    staged.add_row(row.data(), encoded);
  }));
  pending.build(staged, pending.layout(transaction.draft(), staged), false);
  pending.publish(transaction);
  transaction.commit();
}

}  // namespace

std::uint64_t commit_edited(Ledger& ledger, BuildSite& site, Flusher& flusher, const Write& write,
                            std::span<const Edit> edits) {
  const std::size_t same = same_vectors(ledger, write);
  const std::size_t others = write.ids.size() - same;
  const bool fits = others <= flusher.capacity().rows;
  // A build outside the turn is worth more than keeping a lesser share of the rows in place.
  if (edits.empty() && (same == 0 || (!fits && same < others))) {
    commit_write(ledger, site, flusher, write);
    return 0;
  }
  if (others > 0) flusher.slow_down(fits ? query::BufferSize{others, 0} : flusher.capacity());
  std::uint64_t found = 0;
  const Changes apply = [&](const EditTarget& target) {
    found = apply_edits(target, write, edits);
    return found + write.ids.size() + write.erased.size() > 0;
  };
  std::size_t ids = write.ids.size() + write.erased.size();
  for (const Edit& edit : edits) ids += edit.ids ? edit.ids->size() : kMostSharedEdits + 1;
  if (fits && try_with_buffer(ledger, site, flusher, ids <= kMostSharedEdits, apply)) return found;
  if (others > 0) flusher.keep_up();
  commit_with_segment(ledger, site, apply);
  return found;
}

void commit_changes(Ledger& ledger, BuildSite& site, Flusher& flusher, const Changes& apply) {
  if (!try_with_buffer(ledger, site, flusher, false, apply)) commit_with_segment(ledger, site, apply);
}

void SameVectorSample::add(Ledger& ledger, const Write& write) {
  const std::size_t rows = write.ids.size();
  const std::size_t sampled = std::min(rows, kSampledRows);
  std::vector<Id> ids;
  std::vector<Point> points;
  for (std::size_t index = 0; index < sampled; ++index) {
    ids.push_back(write.ids[index * rows / sampled]);
    points.push_back(write.points[index * rows / sampled]);
  }
  rows_ += rows;
  if (sampled > 0) same_ += same_vectors(ledger, {ids, std::span<const Point>(points)}) * rows / sampled;
}

void commit_mostly_same(Ledger& ledger, BuildSite& site, StagedRows& staged) {
  staged.settle_ids([](query::RowId /*id*/, bool /*put*/) {});
  const std::size_t stretch = std::min(site.scratch.budget.available() / kStretchShare, kLongestStretch);
  if (staged.size() * site.measure.row_bytes() + staged.detail_bytes() > stretch) staged.spill();
  const BuildInput all = staged.finish();
  const storage::Charge charge = site.scratch.budget.charge(stretch);
  commit_with_segment(ledger, site, [&](const EditTarget& target) {
    InputDetails details(all);
    std::vector<Id> ids;
    std::vector<Row> rows;
    std::vector<std::string> attributes;
    std::size_t bytes = 0;
    const auto apply = [&] {
      apply_edits(target, {ids, rows, attributes}, {});
      ids.clear();
      rows.clear();
      attributes.clear();
      bytes = 0;
    };
    for_each_range({0, all.rows.size()}, kMiB / all.rows.row_bytes() + 1, [&](Range range) {
      const auto stored = all.rows.open(range);
      for (auto index = static_cast<std::uint32_t>(range.first); index < range.last; ++index) {
        if (!all.is_live(InputRow{index})) continue;
        const std::string_view encoded = details.at(InputRow{index});
        Row& row = rows.emplace_back();
        query::read_row(site.measure, stored[index], query::Details::decode(encoded).value(), row);
        ids.push_back(std::move(row.id));
        attributes.push_back(std::move(row.attributes));
        // The vectors above have room for up to as many again.
        bytes +=
            3 * sizeof(Row) + row.vector.size() * sizeof(float) + site.measure.row_bytes() + encoded.size();
        if (bytes >= stretch) apply();
      }
    });
    apply();
  });
}

}  // namespace nnmdb::engine
