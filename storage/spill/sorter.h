#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <numeric>
#include <optional>
#include <queue>
#include <span>
#include <utility>
#include <vector>

#include "storage/runtime/memory.h"
#include "storage/runtime/slot.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::storage {

/// As std::sort, with checkpoints.
template <class T, class Less = std::less<>>
void sort_in_steps(std::span<T> values, const Less& less = {}) {
  constexpr std::size_t kAtOnce = 1 * kMiB;
  checkpoint();
  if (values.size() <= kAtOnce) return std::sort(values.begin(), values.end(), less);
  const std::size_t half = values.size() / 2;
  std::nth_element(values.begin(), values.begin() + static_cast<std::ptrdiff_t>(half), values.end(), less);
  sort_in_steps(values.first(half), less);
  sort_in_steps(values.subspan(half), less);
}

/// Sorts any number of values by operator< within `memory` bytes: an external merge sort, which touches
/// the disk only if they do not fit.
template <class T>
class Sorter {
 public:
  Sorter(const Scratch& scratch, std::size_t memory)
      : scratch_(scratch),
        memory_(std::max(memory, 4 * kLeastRead)),
        values_(scratch.budget, memory_ / sizeof(T)) {}

  void add(const T& value) {
    if (count_ == values_.size()) write_run();
    values_[count_++] = value;
  }

  /// Visits the values in order, and leaves the sorter empty.
  template <class Visit>
  void drain(const Visit& visit) {
    if (runs_.empty()) {
      sort_in_steps(values_.span().first(count_));
      for (std::size_t index = 0; index < count_; ++index) visit(values_[index]);
      count_ = 0;
      return;
    }
    write_run();
    values_ = {};
    while (runs_.size() > memory_ / kLeastRead) merge_runs();
    merge(std::exchange(runs_, {}), memory_, visit);
    file_.reset();
    end_ = 0;
    values_ = Array<T>(scratch_.budget, memory_ / sizeof(T));
  }

 private:
  /// Shorter reads allow more runs in one merge.
  static constexpr std::size_t kLeastRead = 32 * kKiB;
  /// Runs start on a page, and reads of this many values end on one.
  static constexpr std::size_t kStep = kPage / std::gcd(kPage, sizeof(T));

  void write_run() {
    if (!file_) file_.emplace(scratch_.directory);
    sort_in_steps(values_.span().first(count_));
    runs_.push_back({end_, end_ + count_});
    write(values_, std::exchange(count_, 0));
  }

  void write(const Array<T>& values, std::size_t count) {
    file_->write(end_ * sizeof(T),
                 {reinterpret_cast<const std::byte*>(values.data()), round_up(count * sizeof(T), kPage)});
    end_ += round_up(count, kStep);
  }

  /// Replaces the first few runs by one.
  void merge_runs() {
    const auto taken = runs_.begin() + static_cast<std::ptrdiff_t>(memory_ / kLeastRead - 1);
    const Array<T> out(scratch_.budget, round_up(kLeastRead / 2 / sizeof(T), kStep));
    Range merged{end_, end_};
    merge({runs_.begin(), taken}, memory_ - kLeastRead, [&](const T& value) {
      out[merged.size() % out.size()] = value;
      if (++merged.last; merged.size() % out.size() == 0) write(out, out.size());
    });
    write(out, merged.size() % out.size());
    runs_.erase(runs_.begin(), taken);
    runs_.push_back(merged);
  }

  template <class Visit>
  void merge(std::vector<Range> runs, std::size_t memory, const Visit& visit) {
    const std::size_t each = std::max(kStep, round_down(memory / runs.size() / sizeof(T), kStep));
    const Array<T> buffers(scratch_.budget, each * runs.size());
    std::vector<std::size_t> taken(runs.size());
    using Head = std::pair<T, std::size_t>;
    const auto later = [](const Head& a, const Head& b) { return b.first < a.first; };
    std::priority_queue<Head, std::vector<Head>, decltype(later)> heads(later);
    const auto advance = [&](std::size_t run) {
      const std::size_t left = runs[run].size() - taken[run];
      if (left == 0) return;
      T* buffer = &buffers[run * each];
      if (taken[run] % each == 0) {
        checkpoint();
        file_->read(
            (runs[run].first + taken[run]) * sizeof(T),
            {reinterpret_cast<std::byte*>(buffer), round_up(std::min(each, left) * sizeof(T), kPage)});
      }
      heads.emplace(buffer[taken[run]++ % each], run);
    };
    for (std::size_t run = 0; run < runs.size(); ++run) advance(run);
    while (!heads.empty()) {
      const Head head = heads.top();
      heads.pop();
      visit(head.first);
      advance(head.second);
    }
  }

  Scratch scratch_;
  std::size_t memory_;
  Array<T> values_;
  std::size_t count_ = 0;
  std::optional<SpillFile> file_;
  std::size_t end_ = 0;      // Of the file, in values.
  std::vector<Range> runs_;  // In values.
};

}  // namespace nnmdb::storage
