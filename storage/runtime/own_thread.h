#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <thread>
#include <utility>

namespace nnmdb {

/// Blocks signals on this thread for a scope, apart from those of a fault.
class SignalsBlocked {
 public:
  SignalsBlocked() {
    sigset_t signals;
    sigfillset(&signals);
    for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGSYS}) sigdelset(&signals, fault);
    pthread_sigmask(SIG_BLOCK, &signals, &before_);
  }
  SignalsBlocked(const SignalsBlocked&) = delete;
  SignalsBlocked& operator=(const SignalsBlocked&) = delete;
  ~SignalsBlocked() { pthread_sigmask(SIG_SETMASK, &before_, nullptr); }

 private:
  sigset_t before_{};
};

/// Starts a thread that leaves the process's signals to the application's threads, as do those that it
/// starts.
template <class Work>
std::thread start_own_thread(Work work) {
  const SignalsBlocked inherited;
  return std::thread(std::move(work));
}

// glibc has functions for these two calls only from 2.30 on.

inline pid_t this_thread_id() { return static_cast<pid_t>(syscall(SYS_gettid)); }

/// The kernel counts a thread for a moment after it has been joined.
inline void wait_until_uncounted(pid_t thread) {
  while (syscall(SYS_tgkill, getpid(), thread, 0) == 0) std::this_thread::yield();
}

}  // namespace nnmdb
