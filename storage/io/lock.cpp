#include "storage/io/lock.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>
#include <utility>
#include <vector>

#include "storage/io/file.h"
#include "storage/runtime/fork.h"
#include "storage/runtime/task.h"

namespace nnmdb::storage {
namespace {

/// A child closes its copies. They would keep the locks of a parent that has crashed.
struct LockDescriptors {
  std::mutex mutex;
  std::vector<int> all;  // Guarded by mutex.
};

LockDescriptors& lock_descriptors() {
  static LockDescriptors* const descriptors = [] {
    pthread_atfork([] { lock_descriptors().mutex.lock(); }, [] { lock_descriptors().mutex.unlock(); },
                   [] {
                     for (const int descriptor : lock_descriptors().all) close(descriptor);
                     lock_descriptors().all.clear();
                     lock_descriptors().mutex.unlock();
                   });
    return new LockDescriptors;  // Threads may still take locks while the process exits.
  }();
  return *descriptors;
}

}  // namespace

Lock::Lock(const std::filesystem::path& path, Mode mode) : Lock() {
  if (!open(path)) throw_system_error(ENOENT, "open", path.string());
  poll_until([&] { return try_lock(path, mode); });
}

Lock::Lock(Lock&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)), born_(other.born_) {}

Lock& Lock::operator=(Lock&& other) noexcept {
  std::swap(descriptor_, other.descriptor_);
  std::swap(born_, other.born_);
  return *this;
}

Lock::~Lock() {
  if (descriptor_ < 0 || born_ != fork_count()) return;
  const std::lock_guard guard(lock_descriptors().mutex);
  std::erase(lock_descriptors().all, descriptor_);
  // A child that is about to exec still shares the descriptor, so closing alone might not unlock.
  flock(descriptor_, LOCK_UN);
  close(descriptor_);
}

std::optional<Lock> Lock::try_take(const std::filesystem::path& path) {
  Lock lock;
  if (!lock.open(path) || !lock.try_lock(path, Mode::exclusive)) return std::nullopt;
  return lock;
}

bool Lock::open(const std::filesystem::path& path) {
  born_ = fork_count();
  const std::lock_guard guard(lock_descriptors().mutex);
  descriptor_ = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor_ < 0 && errno == ENOENT) return false;
  if (descriptor_ < 0) throw_system_error(errno, "open", path.string());
  lock_descriptors().all.push_back(descriptor_);
  return true;
}

bool Lock::try_lock(const std::filesystem::path& path, Mode mode) const {
  if (flock(descriptor_, (mode == Mode::shared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0) return true;
  if (errno != EWOULDBLOCK && errno != EINTR) throw_system_error(errno, "lock", path.string());
  return false;
}

}  // namespace nnmdb::storage
