#pragma once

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

}  // namespace nnmdb
