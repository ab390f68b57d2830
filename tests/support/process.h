#pragma once

// What the kernel knows of this process.

#include <gtest/gtest.h>
#include <linux/capability.h>
#include <linux/io_uring.h>
#include <malloc.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <set>
#include <string>
#include <thread>

namespace nnmdb::testing {

/// The number after `label` in a file such as /proc/self/status.
inline std::uint64_t kernel_figure(const std::filesystem::path& file, const std::string& label) {
  std::ifstream lines(file);
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(label)) return std::stoull(line.substr(label.size()));
  }
  ADD_FAILURE() << file << " has no " << label;
  return 0;
}

/// The process's peak resident size from now on, less the heap that the test has filled so far.
class ResidentPeak {
 public:
  ResidentPeak() {
    // Else malloc would keep more or less, by the sizes that earlier tests have freed.
    for (const int threshold : {M_MMAP_THRESHOLD, M_TRIM_THRESHOLD}) mallopt(threshold, 128 * 1024);
    malloc_trim(0);
    std::ofstream("/proc/self/clear_refs") << "5";
    own_ = kernel_figure("/proc/self/status", "RssAnon:");
  }

  [[nodiscard]] std::uint64_t bytes() const {
    return (kernel_figure("/proc/self/status", "VmHWM:") - own_) * 1024;
  }

 private:
  std::uint64_t own_;
};

/// Calls of read() and pread() so far. Reads through io_uring do not count.
inline std::uint64_t read_calls() { return kernel_figure("/proc/self/io", "syscr:"); }

/// Asks the kernel, not the library.
inline bool system_has_io_uring() {
  bool has = false;
  std::thread([&] {
    io_uring_params parameters{};
    const auto ring = static_cast<int>(syscall(SYS_io_uring_setup, 1, &parameters));
    has = ring >= 0 && (parameters.features & IORING_FEAT_RW_CUR_POS) != 0;  // As new as the plain read.
    if (ring >= 0) close(ring);
  }).join();
  return has;
}

inline std::set<pid_t> thread_ids() {
  std::set<pid_t> ids;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/task"))
    ids.insert(std::stoi(entry.path().filename()));
  return ids;
}

/// Without its capabilities, root obeys permissions too. For a child process.
inline void drop_capabilities() {
  __user_cap_header_struct process{_LINUX_CAPABILITY_VERSION_3, 0};
  std::array<__user_cap_data_struct, 2> none{};
  ASSERT_EQ(syscall(SYS_capset, &process, none.data()), 0);
}

}  // namespace nnmdb::testing
