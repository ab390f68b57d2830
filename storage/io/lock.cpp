#include "storage/io/lock.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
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

/// A mark is a lock for reading on one byte, which belongs to the open file rather than to the process.
struct flock bytes_from(std::uint64_t first, std::uint64_t count, short type) {
  struct flock range {};
  range.l_type = type;
  range.l_whence = SEEK_SET;
  range.l_start = static_cast<off_t>(first);
  range.l_len = static_cast<off_t>(count);
  return range;
}

Lock on_existing(const std::filesystem::path& path) {
  std::optional<Lock> lock = Lock::on(path);
  if (!lock) throw_system_error(ENOENT, "open", path.string());
  return std::move(*lock);
}

}  // namespace

Lock::Lock(const std::filesystem::path& path, Mode mode) : Lock(on_existing(path)) {
  poll_until([&] { return try_lock(mode); });
}

Lock::Lock(std::filesystem::path path, int descriptor)
    : path_(std::move(path)), descriptor_(descriptor), born_(fork_count()) {}

Lock::Lock(Lock&& other) noexcept
    : path_(std::move(other.path_)), descriptor_(std::exchange(other.descriptor_, -1)), born_(other.born_) {}

Lock& Lock::operator=(Lock&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(descriptor_, other.descriptor_);
  std::swap(born_, other.born_);
  return *this;
}

Lock::~Lock() {
  if (descriptor_ < 0 || born_ != fork_count()) return;
  const std::lock_guard guard(lock_descriptors().mutex);
  std::erase(lock_descriptors().all, descriptor_);
  // A child that is about to exec still shares the descriptor, so closing alone might not unlock.
  struct flock all = bytes_from(0, 0, F_UNLCK);
  fcntl(descriptor_, F_OFD_SETLK, &all);
  flock(descriptor_, LOCK_UN);
  close(descriptor_);
}

std::optional<Lock> Lock::try_take(const std::filesystem::path& path) {
  std::optional<Lock> lock = on(path);
  if (lock && !lock->try_lock(Mode::exclusive)) lock.reset();
  return lock;
}

std::optional<Lock> Lock::on(const std::filesystem::path& path) {
  Lock lock(path, -1);
  const std::lock_guard guard(lock_descriptors().mutex);
  lock_descriptors().all.reserve(lock_descriptors().all.size() + 1);
  lock.descriptor_ = ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (lock.descriptor_ < 0 && errno == ENOENT) return std::nullopt;
  if (lock.descriptor_ < 0) throw_system_error(errno, "open", path.string());
  lock_descriptors().all.push_back(lock.descriptor_);
  return lock;
}

bool Lock::try_lock(Mode mode) const {
  if (flock(descriptor_, (mode == Mode::shared ? LOCK_SH : LOCK_EX) | LOCK_NB) == 0) return true;
  if (errno != EWOULDBLOCK && errno != EINTR) throw_system_error(errno, "lock", path_.string());
  return false;
}

void Lock::mark(std::uint64_t number) const {
  struct flock byte = bytes_from(number, 1, F_RDLCK);
  if (fcntl(descriptor_, F_OFD_SETLK, &byte) != 0) throw_system_error(errno, "lock", path_.string());
}

void Lock::unmark(std::uint64_t first, std::uint64_t count) const {
  struct flock bytes = bytes_from(first, count, F_UNLCK);
  fcntl(descriptor_, F_OFD_SETLK, &bytes);
}

// The kernel names any one lock in a range, so the range is narrowed until it has none.
std::optional<std::uint64_t> lowest_mark(int descriptor, std::uint64_t first, std::uint64_t last) {
  std::optional<std::uint64_t> lowest;
  while (first < last) {
    struct flock found = bytes_from(first, last - first, F_WRLCK);
    if (fcntl(descriptor, F_OFD_GETLK, &found) != 0 || found.l_type == F_UNLCK) break;
    lowest = last = std::max(first, static_cast<std::uint64_t>(found.l_start));
  }
  return lowest;
}

}  // namespace nnmdb::storage
