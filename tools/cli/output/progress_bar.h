#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>

#include "nnmdb/types.h"
#include "tools/cli/output/console.h"

namespace nnmdb::cli {

/// One line, at most `width` long, for a phase that does `rate` steps a second, in a job that does `job_rate`
/// of itself a second. A rate of 0 is unknown.
[[nodiscard]] std::string describe_progress(const Progress& progress, double rate, std::size_t width,
                                            double job_rate = 0);

/// Shows progress on one line of the console's messages if they go to a terminal, and otherwise nothing.
class ProgressBar {
 public:
  explicit ProgressBar(Console console);
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() { clear(); }

  /// Cheap enough to call for every row.
  void update(const Progress& progress);

  /// Erases the line, until the next update.
  void clear() noexcept;

 private:
  using Clock = std::chrono::steady_clock;

  Console console_;
  bool enabled_;
  bool visible_ = false;
  std::string phase_;
  Clock::time_point phase_start_;
  Clock::time_point last_drawn_;
  std::uint64_t first_done_ = 0;
  std::uint64_t last_done_ = 0;
  Clock::time_point job_start_;
  double first_share_ = -1;
  double last_share_ = -1;
};

}  // namespace nnmdb::cli
