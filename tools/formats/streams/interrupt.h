#pragma once

#include <atomic>

#include "nnmdb/error.h"

namespace nnmdb::formats {

/// The signal that asked the program to stop, or 0. A signal handler may set it.
inline std::atomic<int> interrupting_signal = 0;

inline bool interrupted() { return interrupting_signal.load(std::memory_order_relaxed) != 0; }

inline void stop_if_interrupted() {
  if (interrupted()) throw Error(ErrorKind::cancelled, "interrupted");
}

/// Hides a signal that has come, for a scope.
class InterruptsDeferred {
 public:
  InterruptsDeferred() = default;
  InterruptsDeferred(const InterruptsDeferred&) = delete;
  InterruptsDeferred& operator=(const InterruptsDeferred&) = delete;
  ~InterruptsDeferred() {
    if (signal_ != 0) interrupting_signal = signal_;
  }

 private:
  int signal_ = interrupting_signal.exchange(0);
};

}  // namespace nnmdb::formats
