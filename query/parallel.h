#pragma once

#include <omp.h>

#include <atomic>
#include <cstddef>
#include <exception>

#include "storage/slot.h"

namespace nnmdb {

/// Calls work(part, thread) for parts of `whole` of at most `grain` slots, on up to `threads` threads, with
/// `thread` below that. An exception stops the other parts and is thrown on the calling thread.
template <class Work>
void parallel_for(std::size_t threads, Range whole, std::size_t grain, const Work& work) {
  if (threads <= 1 || whole.size() <= grain) {
    for_each_range(whole, grain, [&](Range part) { work(part, std::size_t{0}); });
    return;
  }
  std::atomic<std::size_t> next = whole.first;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;
#pragma omp parallel num_threads(static_cast <int>(threads))
  try {
    const auto thread = static_cast<std::size_t>(omp_get_thread_num());
    for (std::size_t first = next.fetch_add(grain); first < whole.last && !failed;
         first = next.fetch_add(grain)) {
      work(Range{first, std::min(first + grain, whole.last)}, thread);
    }
  } catch (...) {
    if (!failed.exchange(true)) failure = std::current_exception();
  }
  if (failure) std::rethrow_exception(failure);
}

/// As parallel_for, calling work(index, thread) for each index.
template <class Work>
void parallel_each(std::size_t threads, Range whole, std::size_t grain, const Work& work) {
  parallel_for(threads, whole, grain, [&](Range part, std::size_t thread) {
    for (std::size_t index = part.first; index < part.last; ++index) work(index, thread);
  });
}

}  // namespace nnmdb
