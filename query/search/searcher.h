#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "nnmdb/options.h"
#include "query/search/hit_namer.h"
#include "query/search/walker.h"
#include "query/snapshot/selection.h"

namespace nnmdb::query {

/// Counts the work of all threads.
struct Counters {
  std::atomic<std::uint64_t> distances = 0;
  std::atomic<std::uint64_t> hops = 0;
};

/// Searches snapshots, with the walkers and the cache that one database's searches share. Thread-safe.
class Searcher {
 public:
  /// Walkers may take one part in this many of the budget between them. Further threads wait for one.
  static constexpr std::size_t kWalkerShare = 16;

  /// Takes the memory of one walker at once, so that a search is possible whatever else goes on.
  Searcher(const RowMetric& measure, storage::Disk& disk, storage::Budget& budget, Counters& counters,
           std::size_t threads);

  [[nodiscard]] const RowMetric& measure() const { return measure_; }
  [[nodiscard]] std::size_t threads() const { return threads_; }

  /// The queries have passed RowMetric::check(). With `steps`, which is told how it went, there is only one.
  std::vector<Hits> search(const Snapshot& snapshot, const Points& queries, const SearchOptions& options,
                           std::vector<SearchStep>* steps = nullptr);

  /// Takes the finished searches of one thread. The first of them is for the query at `first`.
  using Finish = std::function<void(std::size_t first, std::span<Search>, Selection&, HitNamer&)>;
  /// Searches for the `k` nearest rows of each query, in batches on all threads, and leaves the radius aside.
  /// With `groups` there is no options.accept, and it searches for k groups, unless it gives up.
  void search_each(const Snapshot& snapshot, const Points& queries, std::size_t k,
                   const SearchOptions& options, const GroupKeys* groups, std::vector<SearchStep>* steps,
                   const Finish& finish);

  /// The rows to search for first, if `k` are wanted. With a radius, widen() follows.
  static std::size_t first_round(std::size_t k, const SearchOptions& options);
  /// Repeats a finished search for more rows, until it reaches the radius or has `k`.
  void widen(const Snapshot& snapshot, Selection& selection, Search& one, std::size_t k,
             const SearchOptions& options, const HitNamer& namer, std::vector<SearchStep>* steps);

  /// Offers each search the nearest rows of the snapshot, on the calling thread. The part at `skipped`, if
  /// any, is left out.
  void search(const Snapshot& snapshot, Selection& selection, std::span<Search> searches,
              const SearchOptions& options, std::optional<std::size_t> skipped = std::nullopt,
              std::vector<SearchStep>* steps = nullptr);

  /// Gives the segments their layers and maps, and for walks their codes. A search does this itself.
  void prepare(const Snapshot& snapshot, bool for_walks);

  /// Runs one job on the calling thread.
  void walk(const WalkJob& job);

  /// Adds work to the counters.
  void count(const Stats& stats);

  /// Whether this has served a caller's search, and so is likely to serve more.
  [[nodiscard]] bool in_use() const { return in_use_.load(std::memory_order_relaxed); }

  /// How many searches for `k` rows a thread should hold at once, if their sets have up to this many members.
  [[nodiscard]] std::size_t batch_size(std::size_t k, std::size_t members = 0) const;

 private:
  /// `share` is the segment's, of the eligible rows that have been searched with it.
  void search_part(const LiveSegment& part, std::uint32_t index, double share, Selection& selection,
                   std::span<Search> searches, const SearchOptions& options, SearchStep& step);
  bool try_walks(const LiveSegment& part, const Eligible& rows, double share, std::span<Search> searches,
                 const SearchOptions& options, SearchStep& step);
  void scan(const Segment& segment, const Eligible& rows, std::span<Search> searches, Stats& stats);
  void use_walker(void (Walker::*work)(const WalkJob&, Stats&), const WalkJob& job, Stats& stats);
  std::unique_ptr<Walker> borrow_walker();
  void give_back(std::unique_ptr<Walker> walker);

  RowMetric measure_;
  storage::Disk& disk_;
  storage::Budget& budget_;
  Counters& counters_;
  std::size_t threads_;
  std::atomic<bool> in_use_ = false;
  storage::ChunkCache cache_;
  std::mutex residence_mutex_;  // Held while segments get their codes.

  std::mutex mutex_;
  std::condition_variable walker_returned_;
  std::vector<std::unique_ptr<Walker>> idle_walkers_;  // Guarded by mutex_.
  std::size_t busy_walkers_ = 0;                       // Guarded by mutex_.
};

}  // namespace nnmdb::query
