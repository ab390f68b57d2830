#pragma once

// Writing beside a damaged segment. Only a call that needs the damaged bytes themselves has to fail.

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "nnmdb/error.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// The segments in which a handle has met damage. Merges that nobody has asked for leave them out.
/// Thread-safe.
class DamagedSegments {
 public:
  explicit DamagedSegments(storage::Budget& budget) : budget_(budget) {}

  /// Notes the part if the error is about damage to its file, and says whether it is.
  bool blame(const query::LiveSegment& part, const Error& error);
  [[nodiscard]] bool has(const query::LiveSegment& part) const;
  /// Reads its whole file, unless it is known to be damaged.
  bool is_sound(const query::LiveSegment& part);
  /// The error about one of the snapshot's segments, or an empty text.
  [[nodiscard]] std::string error(const query::Snapshot& snapshot) const;
  /// They may have been repaired.
  void forget();

 private:
  friend class StoredIds;
  class SpareIndex;

  struct Entry {
    std::string error;
    std::shared_ptr<const SpareIndex> index;
  };

  std::shared_ptr<const SpareIndex> spare_index(const query::LiveSegment& part, const Error& error);
  [[nodiscard]] std::shared_ptr<const SpareIndex> known_index(const query::LiveSegment& part) const;

  storage::Budget& budget_;
  mutable std::mutex mutex_;
  std::map<std::uint64_t, Entry> entries_;  // Guarded by mutex_. By the segment's number.
};

/// Finds the live rows that a write replaces or erases, on one thread. Where a segment's index is damaged, it
/// goes by the keys in the rows. It is quickest for keys in ascending order.
class StoredIds {
 public:
  /// Rows may be erased from the snapshot meanwhile, but not added.
  StoredIds(DamagedSegments& damaged, const query::Snapshot& snapshot)
      : damaged_(damaged), snapshot_(snapshot), parts_(snapshot.segments.size()) {}

  std::optional<query::Place> find(query::RowId id);
  /// In one of the snapshot's segments, or kNoSlot.
  Slot find_in(std::size_t part, query::RowId id);

 private:
  struct Part {
    std::optional<query::IdFinder> finder;
    std::shared_ptr<const DamagedSegments::SpareIndex> spare;
  };

  DamagedSegments& damaged_;
  const query::Snapshot& snapshot_;
  const std::optional<query::Key> highest_ = snapshot_.manifest.highest_id;
  std::vector<Part> parts_;
};

}  // namespace nnmdb::engine
