#pragma once

// Where threads come from: OpenMP regions that stay open, whose threads sleep until they are lent to a crew.
//
// A region is opened by a thread of ours, never by the caller's, and ends only after seconds without work.
// So:
// - nothing waits at OpenMP's barriers, where libgomp spins for milliseconds, and where one busy core would
//   hold up every step;
// - the application's own pool and settings are left alone, and it may call from within its own region;
// - a forked child, in which the forking thread's pool would hang, opens regions of its own.

#include <cstddef>
#include <functional>
#include <vector>

namespace nnmdb {

/// The threads for a caller that names no number: OpenMP's setting for the calling thread, which
/// OMP_NUM_THREADS and threadpoolctl change. It is at most `cores`, unless OMP_NUM_THREADS asks for more.
std::size_t openmp_threads(std::size_t cores);

/// The cores that the process may use, before OMP_PROC_BIND has bound a thread to one of them.
std::size_t openmp_cores();

/// Threads that one thread has borrowed. They have its priority and its affinity, and take no signals.
class Crew {
 public:
  Crew() = default;
  Crew(const Crew&) = delete;
  Crew& operator=(const Crew&) = delete;
  /// Gives them back without waiting. Their jobs must be about to end, and one that has not begun may never.
  ~Crew();

  /// Grows to `size` threads, or as far as the system allows. Each new one calls job(its number, from 1).
  void grow(std::size_t size, const std::function<void(std::size_t number)>& job) noexcept;

  [[nodiscard]] std::size_t size() const { return members_.size(); }

 private:
  class Member;
  class Reserve;

  Reserve* reserve_ = nullptr;
  std::vector<Member*> members_;
};

}  // namespace nnmdb
