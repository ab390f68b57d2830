#include "storage/runtime/job.h"

#include <algorithm>
#include <cmath>

namespace nnmdb {

Job::Job(double share, std::span<const Stage> stages)
    : outer_(std::exchange(innermost, this)),
      stages_(stages),
      reached_(outer_ != nullptr ? outer_->reached_ : 0),
      end_(outer_ != nullptr ? std::lerp(reached_, outer_->end_, std::clamp(share, 0.0, 1.0)) : 1),
      stage_start_(reached_) {
  double weights = 0;
  for (const Stage& stage : stages) weights += stage.weight;
  if (weights > 0) per_weight_ = (end_ - reached_) / weights;
}

Job::~Job() {
  innermost = outer_;
  if (outer_ != nullptr) outer_->reached_ = end_;
}

double Job::advance(const Progress& progress) {
  const auto found = std::ranges::find(stages_, progress.phase, &Stage::phase);
  if (found == stages_.end()) return reached_;
  for (const Stage& passed : std::span(stages_.begin(), found)) stage_start_ += passed.weight * per_weight_;
  stages_ = {found, stages_.end()};
  const double share = progress.total == 0 ? 0
                                           : static_cast<double>(std::min(progress.done, progress.total)) /
                                                 static_cast<double>(progress.total);
  return reached_ = std::clamp(stage_start_ + share * found->weight * per_weight_, reached_, end_);
}

}  // namespace nnmdb
