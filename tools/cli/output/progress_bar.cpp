#include "tools/cli/output/progress_bar.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

namespace nnmdb::cli {
namespace {

constexpr std::chrono::milliseconds kRedrawInterval{100};
/// Less of a job than this says too little about the rest.
constexpr double kTellingShare = 0.02;
constexpr std::size_t kBarWidth = 20;
constexpr std::string_view kEraseRestOfLine = "\x1b[K";

std::string abbreviated(double count) {
  if (count >= 1e9) return fmt::format("{:.1f}G", count / 1e9);
  if (count >= 1e6) return fmt::format("{:.1f}M", count / 1e6);
  if (count >= 1e3) return fmt::format("{:.1f}k", count / 1e3);
  return fmt::format("{:.0f}", count);
}

std::string clock_time(double seconds) {
  const auto whole = static_cast<std::uint64_t>(std::min(std::ceil(seconds), 1e9));
  if (whole < 3600) return fmt::format("{}:{:02}", whole / 60, whole % 60);
  return fmt::format("{}:{:02}:{:02}", whole / 3600, whole / 60 % 60, whole % 60);
}

}  // namespace

std::string describe_progress(const Progress& progress, double rate, std::size_t width, double job_rate) {
  const auto done = static_cast<double>(progress.done);
  const auto total = static_cast<double>(progress.total);
  std::string line(progress.phase);
  if (progress.total == 0) {
    line.append("  ").append(abbreviated(done));
  } else {
    const double share = std::min(1.0, done / total);
    const std::string bar(static_cast<std::size_t>(share * kBarWidth), '#');
    line += fmt::format("  [{:<{}}] {:3.0f}%", bar, kBarWidth, std::floor(share * 100));
  }
  if (rate > 0) line += fmt::format("  {}/s", abbreviated(rate));
  const double of_phase = rate > 0 && done < total ? (total - done) / rate : 0;
  if (job_rate > 0) {
    line += fmt::format("  job {:.0f}%, {} left", std::floor(progress.job_share * 100),
                        clock_time((1 - progress.job_share) / job_rate));
  } else if (of_phase > 0) {
    line += fmt::format("  {}{} left", progress.job_share >= 0 ? "over " : "", clock_time(of_phase));
  }
  return line.substr(0, width);
}

ProgressBar::ProgressBar(Console console) : console_(console), enabled_(::isatty(console.messages) == 1) {}

void ProgressBar::update(const Progress& progress) {
  if (!enabled_) return;
  const Clock::time_point now = Clock::now();
  const bool new_phase = progress.phase != phase_;
  if (new_phase || progress.done < last_done_) {
    phase_ = progress.phase;
    phase_start_ = now;
    first_done_ = progress.done;
  }
  last_done_ = progress.done;
  // What comes before the share begins to grow, such as reading a file, tells nothing of its pace.
  if (progress.job_share <= 0 || last_share_ < 0 || progress.job_share < last_share_) {
    job_start_ = now;
    first_share_ = progress.job_share;
  }
  last_share_ = progress.job_share;
  if (!new_phase && now - last_drawn_ < kRedrawInterval) return;

  const double seconds = std::chrono::duration<double>(now - phase_start_).count();
  const double rate = seconds > 0 ? static_cast<double>(progress.done - first_done_) / seconds : 0;
  const double gained = progress.job_share - first_share_;
  const double job_rate =
      gained >= kTellingShare ? gained / std::chrono::duration<double>(now - job_start_).count() : 0;
  // Some terminals wrap on reaching the last column.
  const std::size_t width = terminal_width(console_.messages) - 1;
  console_.say(fmt::format("\r{}{}", describe_progress(progress, rate, width, job_rate), kEraseRestOfLine));
  last_drawn_ = now;
  visible_ = true;
}

void ProgressBar::clear() noexcept {
  if (!visible_) return;
  console_.say("\r");
  console_.say(kEraseRestOfLine);
  visible_ = false;
}

}  // namespace nnmdb::cli
