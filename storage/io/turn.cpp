#include "storage/io/turn.h"

#include <fmt/core.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <fstream>
#include <sstream>
#include <thread>
#include <utility>

#include "storage/io/file.h"
#include "storage/runtime/fork.h"
#include "storage/runtime/task.h"

namespace nnmdb::storage {
namespace {

/// A waiter loses its place if it leaves the turn free for this long.
constexpr std::chrono::milliseconds kTimeToStepUp{100};
constexpr std::chrono::microseconds kWatchEvery{200};

/// Tickets are below this, and so below the marks of a Notice.
constexpr std::uint64_t kTicketMarks = std::uint64_t{1} << 61;
/// The holder's mark is this, plus its PID namespace's number and then its PID.
constexpr std::uint64_t kHolderMarks = std::uint64_t{1} << 62;
constexpr unsigned kPidBits = 24;
constexpr unsigned kNamespaceBits = 32;

/// By the one clock that all containers share.
std::uint64_t new_ticket() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return static_cast<std::uint64_t>(std::chrono::duration_cast<std::chrono::microseconds>(now).count()) %
         kTicketMarks;
}

struct ThisProcess {
  std::uint64_t pid_namespace = static_cast<std::uint32_t>(identity_of("/proc/self/ns/pid").second);
  std::uint64_t pid = static_cast<std::uint64_t>(getpid());
};

std::optional<std::uint64_t> holder_mark(const Lock& directory) {
  return lowest_mark(directory.descriptor(), kHolderMarks,
                     kHolderMarks + (std::uint64_t{1} << (kPidBits + kNamespaceBits)));
}

/// Watches a waiter for as long as the turn is free. No timeout cuts that short, or a caller with a short one
/// could never get past.
bool lets_turn_pass(const Lock& directory, std::uint64_t ticket) {
  const auto limit = std::chrono::steady_clock::now() + kTimeToStepUp;
  while (!holder_mark(directory) && lowest_mark(directory.descriptor(), ticket, ticket + 1)) {
    if (std::chrono::steady_clock::now() > limit) return true;
    std::this_thread::sleep_for(kWatchEvery);
  }
  return false;
}

std::string process_named(std::uint64_t pid) {
  if (pid == one_per_process<ThisProcess>().pid)
    return fmt::format("another writer of this process ({})", pid);
  std::string name;
  std::getline(std::ifstream(fmt::format("/proc/{}/comm", pid)), name);
  return name.empty() ? fmt::format("process {}", pid) : fmt::format("process {} ({})", pid, name);
}

}  // namespace

Lock TurnLine::take(const std::filesystem::path& directory) {
  std::optional<Lock> lock = Lock::on(directory);
  if (!lock) throw_system_error(ENOENT, "open", directory.string());
  const std::uint64_t ticket = new_ticket();
  if (first_heeded_ > ticket) first_heeded_ = 0;  // The clock was set back.
  bool queued = false;
  poll_until([&] {
    for (;;) {
      const auto ahead = lowest_mark(lock->descriptor(), first_heeded_, ticket);
      if (!ahead && lock->try_lock(Lock::Mode::exclusive)) return true;
      if (!std::exchange(queued, true)) lock->mark(ticket);
      if (!ahead || !lets_turn_pass(*lock, *ahead) || locking_process(directory)) return false;
      first_heeded_ = *ahead + 1;
    }
  });
  const ThisProcess& self = one_per_process<ThisProcess>();
  lock->mark(kHolderMarks + (self.pid_namespace << kPidBits) + self.pid);
  if (queued) lock->unmark(ticket);
  return std::move(*lock);
}

std::string TurnLine::describe(const std::filesystem::path& directory) {
  const auto turn = [&](const std::string& holder) {
    return fmt::format("the turn to write {}, which {} holds", directory.string(), holder);
  };
  const std::optional<Lock> lock = Lock::on(directory);
  const auto mark = lock ? holder_mark(*lock) : std::nullopt;
  if (!mark) return turn(holder_of(directory));
  const std::uint64_t pid = *mark % (1U << kPidBits);
  const std::uint64_t pid_namespace = (*mark - kHolderMarks) >> kPidBits;
  return turn(pid_namespace == one_per_process<ThisProcess>().pid_namespace
                  ? process_named(pid)
                  : fmt::format("process {} of another container (PID namespace {})", pid, pid_namespace));
}

std::string holder_of(const std::filesystem::path& path) {
  const auto pid = locking_process(path);
  return pid ? process_named(*pid) : "another process";
}

// The lines read "1: FLOCK  ADVISORY  WRITE 712 fe:01:5243 0 EOF".
std::optional<std::uint64_t> locking_process(const std::filesystem::path& path) {
  const auto [device, inode] = identity_of(path);
  const std::string file = fmt::format("{:02x}:{:02x}:{}", major(device), minor(device), inode);
  std::ifstream locks("/proc/locks");
  for (std::string line; std::getline(locks, line);) {
    std::string skipped;
    std::string kind;
    std::string locked;
    std::int64_t pid = 0;
    std::istringstream(line) >> skipped >> kind >> skipped >> skipped >> pid >> locked;
    if (kind == "FLOCK" && locked == file && pid > 0) return static_cast<std::uint64_t>(pid);
  }
  return std::nullopt;
}

}  // namespace nnmdb::storage
