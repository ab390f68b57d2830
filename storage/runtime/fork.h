#pragma once

// A child process inherits objects whose threads it lacks, whose mutexes may be held, and whose locks and
// LMDB handles are its parent's. It must neither use them nor destroy them.

#include <atomic>
#include <cstdint>
#include <memory>
#include <utility>

namespace nnmdb::storage {

/// Changes in the child of each fork.
std::uint64_t fork_count();

/// As std::make_shared, for an object that only this process destroys.
template <class T, class... Arguments>
std::shared_ptr<T> make_for_this_process(Arguments&&... arguments) {
  return {new T{std::forward<Arguments>(arguments)...}, [born = fork_count()](T* object) {
            if (born == fork_count()) delete object;
          }};
}

/// This process's T. A child starts a new one, since its parent's may be locked for good. None is ever
/// destroyed, so threads may use it while the process exits.
template <class T>
T& one_per_process() {
  struct Held {
    std::uint64_t born = fork_count();
    T object;
  };
  static std::atomic<Held*> current = nullptr;
  Held* found = current;
  if (found != nullptr && found->born == fork_count()) return found->object;
  auto fresh = std::make_unique<Held>();
  return (current.compare_exchange_strong(found, fresh.get()) ? fresh.release() : found)->object;
}

}  // namespace nnmdb::storage
