#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "nnmdb/options.h"
#include "query/snapshot/eligible.h"
#include "query/snapshot/filter_sources.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// The rows of a snapshot that pass the filters of one call.
class Selection {
 public:
  /// Applies options.where, with options.params, and options.among, whose ids are of the snapshot's kind.
  Selection(const Snapshot& snapshot, const SearchOptions& options, storage::Budget& budget);
  Selection(const Snapshot& snapshot, const Filter& filter, storage::Budget& budget);
  /// These rows of each part, and last of the buffer.
  Selection(const Snapshot& snapshot, std::vector<storage::Bitmap> rows, storage::Budget& budget);
  /// The rows of `wider` that also pass a test.
  Selection(const Selection& wider, const RowTest& test);
  Selection(const Selection&) = delete;
  Selection& operator=(const Selection&) = delete;

  /// `part` may be Place::kBuffer. Thread-safe once every part is settled.
  [[nodiscard]] Eligible eligible(std::uint32_t part) const;

  /// Asks options.accept about all eligible rows of a part, so that Eligible::accept is not needed.
  void settle(std::uint32_t part);
  void settle_all();

  // For these there is no options.accept.

  /// Visits what is eligible of every part, and last of the buffer.
  void for_each_part(const std::function<void(const Eligible&)>& visit) const;
  [[nodiscard]] std::size_t count() const;
  void for_each(const std::function<void(Place)>& visit) const;

 private:
  [[nodiscard]] std::size_t index_of(std::uint32_t part) const {
    return part == Place::kBuffer ? snapshot_.segments.size() : part;
  }
  [[nodiscard]] std::size_t size_of(std::size_t index) const;
  void match(const Filter& filter);
  void keep_only(Ids ids);

  const Snapshot& snapshot_;
  storage::Budget& budget_;
  // For each part and then the buffer, or empty without any filter.
  std::vector<std::shared_ptr<const Matches>> matches_;
  std::vector<bool> unsettled_;
  std::function<bool(Key, Place)> accept_;
};

}  // namespace nnmdb::query
