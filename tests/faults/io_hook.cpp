#include "tests/faults/io_hook.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <mutex>
#include <utility>

namespace nnmdb::testing {
namespace {

std::atomic<IoHook*> installed_hook = nullptr;
std::mutex hook_mutex;
thread_local bool in_hook = false;

}  // namespace

IoHook::IoHook(std::filesystem::path directory, Watch before, Watch after)
    : directory_(std::move(directory)), before_(std::move(before)), after_(std::move(after)) {
  installed_hook = this;
}

IoHook::~IoHook() {
  const std::lock_guard lock(hook_mutex);
  installed_hook = nullptr;
}

long IoHook::pass(IoCall call, const std::function<long()>& real) {
  if (installed_hook == nullptr || in_hook) return real();
  std::error_code ignored;
  if (call.descriptor >= 0)
    call.path = std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(call.descriptor), ignored);
  const std::lock_guard lock(hook_mutex);
  const IoHook* hook = installed_hook;
  if (hook == nullptr || !call.path.string().starts_with(hook->directory_.string())) return real();
  const auto watch = [&](const Watch& watcher) {
    in_hook = true;
    const int error = watcher ? watcher(call) : 0;
    in_hook = false;
    if (error != 0) errno = error;
    return error == 0;
  };
  if (!watch(hook->before_)) return -1;
  const long result = call.kind == IoCall::Kind::sync ? 0 : real();
  return result < 0 || watch(hook->after_) ? result : -1;
}

}  // namespace nnmdb::testing

namespace {

using nnmdb::testing::IoHook;
using Kind = nnmdb::testing::IoCall::Kind;

int open_through_hook(const char* path, int flags, va_list rest) {
  const bool creates = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
  const mode_t mode = creates ? va_arg(rest, mode_t) : 0;
  return static_cast<int>(IoHook::pass({creates && access(path, F_OK) != 0 ? Kind::create : Kind::open, path},
                                       [&] { return syscall(SYS_openat, AT_FDCWD, path, flags, mode); }));
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's names are reserved.
extern "C" {

int open(const char* path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  const int descriptor = open_through_hook(path, flags, rest);
  va_end(rest);
  return descriptor;
}

ssize_t pread(int descriptor, void* bytes, size_t size, off_t offset) {
  return IoHook::pass({Kind::read, {}, descriptor, static_cast<std::size_t>(offset), size},
                      [&] { return syscall(SYS_pread64, descriptor, bytes, size, offset); });
}

ssize_t pwrite(int descriptor, const void* bytes, size_t size, off_t offset) {
  return IoHook::pass({Kind::write, {}, descriptor, static_cast<std::size_t>(offset), size},
                      [&] { return syscall(SYS_pwrite64, descriptor, bytes, size, offset); });
}

ssize_t writev(int descriptor, const iovec* pieces, int count) {
  return IoHook::pass({Kind::write, {}, descriptor},
                      [&] { return syscall(SYS_writev, descriptor, pieces, count); });
}

int fsync(int descriptor) {
  return static_cast<int>(
      IoHook::pass({Kind::sync, {}, descriptor}, [&] { return syscall(SYS_fsync, descriptor); }));
}

int fdatasync(int descriptor) { return fsync(descriptor); }

int rename(const char* from, const char* to) noexcept {
  return static_cast<int>(IoHook::pass(
      {Kind::rename, from}, [&] { return syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0); }));
}

int remove(const char* path) noexcept {
  return static_cast<int>(IoHook::pass({Kind::remove, path}, [&] {
    return unlink(path) == 0 ? 0 : errno == EISDIR ? rmdir(path) : -1;
  }));
}

// LMDB may have been built to call these.
int open64(const char* path, int flags, ...) __attribute__((alias("open")));
ssize_t pread64(int descriptor, void* bytes, size_t size, off64_t offset) __attribute__((alias("pread")));
ssize_t pwrite64(int descriptor, const void* bytes, size_t size, off64_t offset)
    __attribute__((alias("pwrite")));
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
