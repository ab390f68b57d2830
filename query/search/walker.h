#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "nnmdb/types.h"
#include "query/search/walk.h"
#include "storage/io/read_queue.h"
#include "storage/io/record_cache.h"

namespace nnmdb::query {

/// Searches to take through one segment. Only those that are open take part.
struct WalkJob {
  const Segment& segment;
  const Eligible& rows;
  std::span<Search> searches;
  Effort effort;
  /// Empty, or for each search a row to leave out.
  std::span<const Slot> absent = {};
  /// For records of a segment that is not mapped. May be null.
  storage::RecordCache* cache = nullptr;
};

/// One thread's means of searching segments. It keeps several walks going at once, so that each one's wait
/// for a record, from memory or from disk, is spent on the others.
class Walker {
 public:
  /// What a walker charges to its budget.
  static std::size_t memory(const RowMetric& measure);

  Walker(const RowMetric& measure, storage::Disk& disk, storage::Budget& budget);
  Walker(const Walker&) = delete;
  Walker& operator=(const Walker&) = delete;
  ~Walker();

  /// The segment is prepared for search.
  void run(const WalkJob& job, Stats& stats);
  /// Compares with the eligible rows of a segment that is not mapped, and reads no others.
  void fetch(const WalkJob& job, Stats& stats);
  /// Makes the walker usable again after it has thrown.
  void abandon();

 private:
  class MappedRecords;
  class DiskRecords;

  DiskRecords& disk_records(const WalkJob& job);
  template <class Records>
  void run(const WalkJob& job, Records& records, std::size_t walks, std::size_t width, Stats& stats);

  storage::Disk& disk_;
  storage::Budget& budget_;
  std::size_t depth_;
  std::size_t widest_;
  storage::Charge tables_;
  storage::Memory buffers_;
  std::unique_ptr<DiskRecords> disk_records_;
  std::vector<Walk> walks_;
  Layers::Scratch layer_scratch_;
  Lookahead ahead_;
};

}  // namespace nnmdb::query
