#include "storage/runtime/fork.h"

#include <pthread.h>

namespace nnmdb::storage {
namespace {

/// Only changed in a child, before it has a second thread.
std::uint64_t forks = 0;

}  // namespace

std::uint64_t fork_count() {
  [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, [] { ++forks; });
  return forks;
}

}  // namespace nnmdb::storage
