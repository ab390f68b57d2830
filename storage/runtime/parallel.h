#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <filesystem>
#include <functional>

#include "base/bytes.h"
#include "storage/runtime/slot.h"

namespace nnmdb {

/// The threads for a caller that names no number: the cores that the process may use, within its CPU quota,
/// or what OMP_NUM_THREADS or omp_set_num_threads() say. `root` is where /proc and /sys are found.
std::size_t default_threads(const std::filesystem::path& root = "/");

/// Runs `work` on the calling thread. The threads that join its parallel steps stand by for the next, and
/// sleep once it returns.
///
/// A merge makes thousands of short parallel steps. As an OpenMP region of its own, each would wait for every
/// thread to arrive, and one busy core would slow the merge tenfold. So all steps run within a region that is
/// open already (see crew.h), and each waits only for the threads that took work.
void with_team(const std::function<void()>& work);

/// Calls share(thread) on the calling thread and on any others, below `threads`, that the task's ThreadLimit
/// allows and that are free before it returns. Waits for those, and throws the first exception of any. That
/// also ends the others at their next checkpoint.
void run_shared(std::size_t threads, const std::function<void(std::size_t thread)>& share);

/// Calls work(part, thread) for parts of `whole` of at most `grain` slots, on up to `threads` threads, with
/// `thread` below that. An exception stops the other parts and is thrown on the calling thread.
template <class Work>
void parallel_for(std::size_t threads, Range whole, std::size_t grain, const Work& work) {
  if (threads <= 1 || whole.size() <= grain) {
    for_each_range(whole, grain, [&](Range part) { work(part, std::size_t{0}); });
    return;
  }
  std::atomic<std::size_t> next = whole.first;
  run_shared(std::min(threads, divide_up(whole.size(), grain)), [&](std::size_t thread) {
    try {
      for (std::size_t first = next.fetch_add(grain); first < whole.last; first = next.fetch_add(grain)) {
        checkpoint();
        work(Range{first, std::min(first + grain, whole.last)}, thread);
      }
    } catch (...) {
      next = whole.last;
      throw;
    }
  });
}

/// As parallel_for, calling work(index, thread) for each index.
template <class Work>
void parallel_each(std::size_t threads, Range whole, std::size_t grain, const Work& work) {
  parallel_for(threads, whole, grain, [&](Range part, std::size_t thread) {
    for (std::size_t index = part.first; index < part.last; ++index) work(index, thread);
  });
}

}  // namespace nnmdb
