#pragma once

#include <algorithm>
#include <cstddef>

#include "storage/runtime/memory.h"

namespace nnmdb::query {

/// Loads one walk's next record in steps, while another walk computes. A core has only about ten loads under
/// way, and waits if it is asked for more at once.
class Lookahead {
 public:
  /// Takes the first step.
  void begin(const std::byte* record, std::size_t bytes) {
    next_ = record;
    left_ = bytes;
    step_ = std::max(kLeastStep, divide_up(bytes, kSteps));
    advance();
  }

  void advance() {
    const std::size_t bytes = std::min(step_, left_);
    if (bytes == 0) return;
    storage::prefetch(next_, bytes);
    next_ += bytes;
    left_ -= bytes;
  }

 private:
  /// A visit takes all but the first.
  static constexpr std::size_t kSteps = 4;
  static constexpr std::size_t kLeastStep = 448;

  const std::byte* next_ = nullptr;
  std::size_t left_ = 0;
  std::size_t step_ = 0;
};

}  // namespace nnmdb::query
