#include "engine/components/posting_runs.h"

#include <algorithm>
#include <tuple>
#include <utility>

namespace nnmdb::engine {
namespace {

using query::WordPosting;

constexpr std::size_t kPostingsPerEntry = 512;
/// What one run takes in a merge: a read of half of this, the pages at its ends, and an entry.
constexpr std::size_t kPostingRunMemory = 32 * kKiB;
constexpr std::size_t kLongestRunRead = 256 * kKiB;

/// The postings of a run that have yet to be merged.
class RunHead {
 public:
  RunHead(const storage::SpillArray& log, Range run, std::size_t step) : log_(log, run, step) {}

  /// Passes over some. False at the end.
  bool advance(std::size_t count) {
    rest_ = rest_.subspan(count);
    if (!rest_.empty()) return true;
    if (!log_.next()) return false;
    postings_.resize(log_.text().size() / sizeof(WordPosting));
    std::ranges::copy(text_bytes(log_.text()), std::as_writable_bytes(std::span(postings_)).begin());
    rest_ = postings_;
    return true;
  }

  [[nodiscard]] query::WordHash word() const { return log_.number(); }
  [[nodiscard]] std::span<const WordPosting> rest() const { return rest_; }

 private:
  storage::LogReader log_;
  std::vector<WordPosting> postings_;
  std::span<const WordPosting> rest_;
};

struct RunPlace {
  bool operator>(const RunPlace& other) const {
    return std::tie(word, row) > std::tie(other.word, other.row);
  }

  query::WordHash word;
  Slot row;
  RunHead* head;
};

/// After the top of a heap has changed.
void sift_down(std::vector<RunPlace>& heap) {
  for (std::size_t at = 0, child = 1; child < heap.size(); at = child, child = 2 * at + 1) {
    if (child + 1 < heap.size() && heap[child] > heap[child + 1]) ++child;
    if (!(heap[at] > heap[child])) return;
    std::swap(heap[at], heap[child]);
  }
}

}  // namespace

PostingRuns::PostingRuns(const storage::Scratch& scratch, std::size_t memory)
    : scratch_(scratch),
      memory_(std::max(memory, 4 * kPostingRunMemory)),
      log_(scratch, scratch.spill ? 0 : scratch.budget.available() / 4) {}

void PostingRuns::add(query::WordHash word, std::span<const WordPosting> postings) {
  for (std::size_t first = 0; first < postings.size(); first += kPostingsPerEntry) {
    const auto some = postings.subspan(first, std::min(kPostingsPerEntry, postings.size() - first));
    log_.add(as_text(std::as_bytes(some)), word);
  }
}

void PostingRuns::end_run() {
  if (log_.size() > run_start_) runs_.push_back({std::exchange(run_start_, log_.size()), log_.size()});
}

void PostingRuns::drain(const query::TakePostings& take) {
  storage::SpillArray log = log_.finish();
  const std::size_t most_runs = memory_ / kPostingRunMemory;
  while (runs_.size() > most_runs) {
    storage::Scratch on_disk = scratch_;
    on_disk.spill = true;
    PostingRuns longer(on_disk, 0);
    for_each_range({0, runs_.size()}, most_runs, [&](Range some) {
      merge(log, std::span(runs_).subspan(some.first, some.size()),
            [&](query::WordHash word, std::span<const WordPosting> postings) { longer.add(word, postings); });
      longer.end_run();
    });
    log = longer.log_.finish();
    runs_ = std::move(longer.runs_);
  }
  merge(log, runs_, take);
}

void PostingRuns::merge(const storage::SpillArray& log, std::span<const Range> runs,
                        const query::TakePostings& take) const {
  std::vector<RunHead> heads;
  heads.reserve(runs.size());
  std::vector<RunPlace> heap;
  for (const Range run : runs) {
    RunHead& head = heads.emplace_back(log, run, std::min(memory_ / runs.size() / 2, kLongestRunRead));
    if (head.advance(0)) heap.push_back({head.word(), head.rest()[0].row, &head});
  }
  std::ranges::make_heap(heap, std::greater());
  std::vector<WordPosting> merged;
  while (!heap.empty()) {
    const query::WordHash word = heap[0].word;
    for (merged.clear(); !heap.empty() && heap[0].word == word && merged.size() < kPostingsPerEntry;) {
      Slot last = kNoSlot;  // The least row that another run has for the word.
      for (std::size_t child = 1; child <= 2 && child < heap.size(); ++child) {
        if (heap[child].word == word) last = std::min(last, heap[child].row);
      }
      RunHead& head = *heap[0].head;
      std::size_t taken = 0;
      for (const auto rest = head.rest(); taken < rest.size() && rest[taken].row <= last; ++taken)
        merged.push_back(rest[taken]);
      if (head.advance(taken)) {
        heap[0] = {head.word(), head.rest()[0].row, &head};
      } else {
        heap[0] = heap.back();
        heap.pop_back();
      }
      sift_down(heap);
    }
    take(word, merged);
  }
}

}  // namespace nnmdb::engine
