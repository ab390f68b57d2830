#pragma once

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <functional>
#include <thread>

namespace nnmdb::testing {

/// Waits for another thread or process to bring something about. Fails the test after a minute.
inline void await(const std::function<bool()>& met) {
  const auto limit = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (!met()) {
    ASSERT_TRUE(std::chrono::steady_clock::now() < limit) << "it never came about";
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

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

  /// Returns once it has stopped, or ended.
  void stop() const {
    ::kill(pid_, SIGSTOP);
    siginfo_t stopped{};
    waitid(P_PID, static_cast<id_t>(pid_), &stopped, WSTOPPED | WEXITED | WNOWAIT);
  }
  void resume() const { ::kill(pid_, SIGCONT); }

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
