#pragma once

// Passes over a snapshot by ascending id. Segments hold their rows in another order, so a pass takes as
// many ids at a time as its memory allows and fetches them in the order they are stored.

#include <cstddef>
#include <functional>
#include <span>

#include "query/snapshot/snapshot.h"
#include "storage/runtime/budget.h"

namespace nnmdb::query {

/// Visits the live rows by ascending id.
void for_each_id(const Snapshot& snapshot, const std::function<void(RowId, Place)>& visit);
/// Visits them by ascending key, and reads no text ids.
void for_each_key(const Snapshot& snapshot, const std::function<void(Key, Place)>& visit);

/// Live rows in some order.
struct RowSequence {
  /// All, by ascending id.
  static RowSequence of(const Snapshot& snapshot);

  std::function<void(const std::function<void(RowId, Place)>&)> for_each;
  std::size_t size;
};

struct Member {
  Slot slot;
  std::uint32_t rank;  ///< In its batch.
};

/// Rows that follow each other in a sequence.
struct IdBatch {
  std::span<const Place> places;  ///< By rank.
  std::span<const Key> keys;      ///< By rank.
  /// For each part, and last for the buffer: its members by ascending slot.
  std::vector<std::span<const Member>> members;
};

/// What a batch charges to the budget for each row.
inline constexpr std::size_t kIdBatchRowBytes = sizeof(Key) + sizeof(Member) + sizeof(Place);

void for_each_batch(const Snapshot& snapshot, const RowSequence& sequence, std::size_t capacity,
                    storage::Budget& budget, const std::function<void(const IdBatch&)>& visit);

/// The memory of one pass, set aside for its length.
class PassMemory {
 public:
  /// Takes what `rows` of `row_bytes` need, but leaves room for a write and for searches, unless that is
  /// less than a pass can work in. The segments are read in chunks of up to `chunk_bytes`.
  PassMemory(storage::Budget& budget, std::size_t rows, std::size_t row_bytes, std::size_t chunk_bytes);

  [[nodiscard]] storage::Budget& budget() { return budget_; }
  /// The rows in one batch.
  [[nodiscard]] std::size_t capacity() const { return capacity_; }

 private:
  std::size_t for_reads_;
  storage::Budget budget_;
  std::size_t capacity_;
};

/// Visits the live rows by ascending id.
void for_each_row(const Snapshot& snapshot, const RowMetric& measure, storage::Budget& budget,
                  const std::function<void(const std::byte* row, const Details&)>& visit);
/// Without `vectors`, the row is null.
void for_each_row(const Snapshot& snapshot, const RowMetric& measure, const RowSequence& sequence,
                  bool vectors, storage::Budget& budget,
                  const std::function<void(const std::byte* row, const Details&)>& visit);

}  // namespace nnmdb::query
