#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "nnmdb/types.h"
#include "query/search/chunk_reader.h"
#include "query/search/code_walk.h"
#include "query/search/record_walk.h"
#include "storage/io/read_queue.h"

namespace nnmdb::query {

/// One thread's means of searching segments. It keeps several walks going at once, so that each one's wait
/// for a row, from memory or from disk, is spent on the others.
class Walker {
 public:
  /// What a walker charges to its budget.
  static std::size_t memory(const RowMetric& measure);

  Walker(const RowMetric& measure, storage::Disk& disk, storage::Budget& budget, storage::ChunkCache& cache);
  Walker(const Walker&) = delete;
  Walker& operator=(const Walker&) = delete;
  ~Walker();

  /// Walks as the segment's layout asks. Its layers are loaded.
  void run(const WalkJob& job, Stats& stats);
  /// Compares with the eligible rows of a segment that is not mapped, and reads no others.
  void fetch(const WalkJob& job, Stats& stats);
  /// Makes the walker usable again after it has thrown.
  void abandon();

 private:
  class MappedRecords;
  class DiskRecords;
  /// Walks at once, and the reads in flight for each.
  struct Spread {
    std::size_t walks;
    std::size_t width;
  };

  ChunkReader& chunks(const Segment& segment, std::initializer_list<const storage::Section*> sections);
  [[nodiscard]] Spread spread_reads(const WalkJob& job, std::size_t most) const;
  void walk_records(const WalkJob& job, std::size_t most, Stats& stats);
  void walk_codes(const WalkJob& job, std::size_t most, Stats& stats);
  template <class Records>
  void run(const WalkJob& job, Records& records, std::size_t walks, std::size_t width, Stats& stats);

  storage::Disk& disk_;
  storage::Budget& budget_;
  storage::ChunkCache& cache_;
  std::size_t depth_;
  std::size_t widest_;
  storage::Charge tables_;
  storage::Memory buffers_;
  std::unique_ptr<ChunkReader> chunks_;
  std::vector<RecordWalk> walks_;
  std::vector<CodeWalk> code_walks_;
  Layers::Scratch layer_scratch_;
  Lookahead ahead_;
};

}  // namespace nnmdb::query
