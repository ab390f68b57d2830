#pragma once

#include <array>
#include <optional>
#include <unordered_map>
#include <vector>

#include "query/frontier/shortlist.h"
#include "query/search/chunk_reader.h"
#include "query/search/walk_job.h"

namespace nnmdb::query {

/// One query's search of a segment that has a CodeGraph. It goes best first by the estimates of the rows'
/// codes, and then *ranks* by exact scores those whose estimates, give or take their errors, could be among
/// the nearest.
///
/// It does at once all that memory allows. For the rest it says which chunks it wants and is handed them, in
/// any order. With codes and edges held, those are only the rows to rank.
class CodeWalk {
 public:
  /// About what a walk of this effort takes.
  static std::size_t memory(const CodeGraph& graph, const Effort& effort, bool held);

  /// `rows` is the segment's map, or null. The work is added to `stats` until the walk is done.
  void start(const WalkJob& job, Search& search, Slot absent, const storage::SegmentMap* rows,
             Layers::Scratch& scratch, Stats& stats);

  /// The next chunk to fetch, if there is one before others have arrived. Up to `width` chunks of edges are
  /// under way at once.
  std::optional<Want> next(std::size_t width);
  void receive(Want want, const std::byte* chunk);

  /// After next() has had nothing.
  [[nodiscard]] bool done() const { return ranking_ && under_way_ == 0; }

  /// If the walk has succeeded, adds the rows found to the search and closes it.
  void finish();

 private:
  /// Rows to estimate together.
  struct Batch {
    std::array<Slot, kEdges> slots;
    std::size_t size = 0;
  };

  void walk_in_memory();
  void scan_codes();
  /// Closes the row at this rank, and leaves the rows that its edges lead to, as far as they are new.
  void expand(std::size_t rank, const std::byte* edges, Batch& fresh);
  void estimate(Batch& rows);
  void estimate_held(Batch& rows);
  void estimate_stored(Slot slot, const std::byte* stored);
  bool offer(float estimate, Slot slot);
  void begin_ranking();
  void rank(Slot slot, const std::byte* row);

  const WalkJob* job_ = nullptr;
  const CodeGraph* graph_ = nullptr;
  const storage::SegmentMap* row_map_ = nullptr;
  Search* search_ = nullptr;
  Stats* stats_ = nullptr;
  Slot absent_ = kNoSlot;
  bool selective_ = false;

  CodeEstimator estimator_;
  Shortlist nearest_;
  Shortlist eligible_;  // If some rows are not.
  std::vector<Slot> entries_;
  std::vector<Slot> seen_;  // A row stays until another with its hash comes, and may then be estimated again.
  int seen_shift_ = 0;

  std::vector<Want> wanted_;
  std::size_t under_way_ = 0;
  std::vector<std::uint32_t> coming_edges_;
  // Where the codes are not held:
  std::vector<Slot> coming_codes_;
  std::vector<std::uint8_t> code_;
  std::unordered_map<Slot, CodeFactors> factors_;  // Of the rows that have entered a shortlist.

  bool ranking_ = false;
  bool enough_ = false;
  std::size_t accepted_ = 0;
  Nearest found_;
};

}  // namespace nnmdb::query
