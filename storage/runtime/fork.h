#pragma once

// A child process inherits objects whose threads it lacks, whose mutexes may be held, and whose locks and
// LMDB handles are its parent's. It must neither use them nor destroy them.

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

}  // namespace nnmdb::storage
