#pragma once

#include <cstddef>
#include <span>
#include <string_view>
#include <utility>

#include "nnmdb/types.h"

namespace nnmdb {

/// A phase that a job expects, and the time that it takes in any unit.
struct Stage {
  std::string_view phase;
  double weight;
};

/// A scope in which report() also tells how much of the whole is done. The outermost one is the whole.
class Job {
 public:
  /// It takes `share` of what is left of the job around it. A phase counts as the next stage of its name,
  /// or else as no progress. The stages outlive the scope.
  explicit Job(double share = 1, std::span<const Stage> stages = {});
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  ~Job();

  /// Gives a report of this thread its job_share, and calls `tell`. Work that this starts is a job of its
  /// own.
  template <class Tell>
  static void report(Progress progress, const Tell& tell) {
    if (innermost != nullptr) progress.job_share = innermost->advance(progress);
    const Apart apart;
    tell(progress);
  }

 private:
  struct Apart {
    ~Apart() { innermost = hidden; }
    Job* hidden = std::exchange(innermost, nullptr);
  };

  double advance(const Progress& progress);

  static inline thread_local Job* innermost = nullptr;

  Job* outer_;
  std::span<const Stage> stages_;  // From the current one on.
  // Shares of the outermost job.
  double reached_;
  double end_;
  double stage_start_;
  double per_weight_ = 0;
};

}  // namespace nnmdb
