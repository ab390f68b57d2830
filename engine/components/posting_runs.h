#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "query/postings/posting.h"
#include "storage/spill/byte_log.h"

namespace nnmdb::engine {

/// Sorted runs of postings, in memory or on disk, and their merge. Each row is in one run only.
class PostingRuns {
 public:
  /// The merge takes `memory`. The runs stay in memory if the budget can spare that besides.
  PostingRuns(const storage::Scratch& scratch, std::size_t memory);

  /// To the run at hand. See query::TakePostings.
  void add(query::WordHash word, std::span<const query::WordPosting> postings);
  void end_run();

  /// Ends their use.
  void drain(const query::TakePostings& take);

 private:
  void merge(const storage::SpillArray& log, std::span<const Range> runs,
             const query::TakePostings& take) const;

  storage::Scratch scratch_;
  std::size_t memory_;
  storage::LogWriter log_;
  std::vector<Range> runs_;
  std::size_t run_start_ = 0;
};

}  // namespace nnmdb::engine
