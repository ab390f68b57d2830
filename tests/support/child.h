#pragma once

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <functional>

namespace nnmdb::testing {

/// Runs `work` in a child process.
class Child {
 public:
  explicit Child(const std::function<void()>& work) : pid_((std::fflush(nullptr), fork())) {
    if (pid_ != 0) return;
    EXPECT_NO_THROW(work());
    std::fflush(nullptr);
    std::_Exit(::testing::Test::HasFailure() ? 1 : 0);
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() {
    if (pid_ > 0) kill();
  }

  [[nodiscard]] bool has_ended() const {
    siginfo_t ended{};
    return waitid(P_PID, static_cast<id_t>(pid_), &ended, WEXITED | WNOHANG | WNOWAIT) != 0 ||
           ended.si_pid != 0;
  }

  /// Whether it was killed. Fails the test if it failed, or died of anything else.
  bool wait() {
    int status = 0;
    waitpid(std::exchange(pid_, 0), &status, 0);
    const bool killed = WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL;
    EXPECT_TRUE(killed || status == 0) << "the child's status is " << status;
    return killed;
  }

  bool kill() {
    ::kill(pid_, SIGKILL);
    return wait();
  }

 private:
  pid_t pid_;
};

/// A number that children share with their parent.
class SharedNumber {
 public:
  SharedNumber() = default;
  SharedNumber(const SharedNumber&) = delete;
  SharedNumber& operator=(const SharedNumber&) = delete;
  ~SharedNumber() { munmap(value_, sizeof *value_); }

  std::atomic<std::uint64_t>& operator*() const { return *value_; }

 private:
  std::atomic<std::uint64_t>* value_ = static_cast<std::atomic<std::uint64_t>*>(
      mmap(nullptr, sizeof *value_, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));
};

}  // namespace nnmdb::testing
