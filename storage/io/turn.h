#pragma once

#include <cstdint>
#include <filesystem>
#include <string>

#include "storage/io/lock.h"

namespace nnmdb::storage {

/// One handle's way to the turn to write, which is the lock on a database's directory. For one thread at a
/// time.
///
/// The kernel gives that lock to whoever asks at the right moment. So one who has to wait marks the time of
/// its arrival on the directory, as a *ticket*, and nobody takes the lock while there is an earlier ticket.
class TurnLine {
 public:
  /// Waits, with checkpoints.
  [[nodiscard]] Lock take(const std::filesystem::path& directory);

  /// For a Waiting: the turn, and who has it.
  static std::string describe(const std::filesystem::path& directory);

 private:
  /// Tickets below this have let a free turn pass, as that of a stopped process does, and are not waited for.
  std::uint64_t first_heeded_ = 0;
};

/// A process that has a lock on this file, if the system names one. Unlike trying the lock, asking disturbs
/// nobody.
std::optional<std::uint64_t> locking_process(const std::filesystem::path& path);
/// Who has a lock on this file, as in "process 712 (nnmdb)", as far as the system tells.
std::string holder_of(const std::filesystem::path& path);

}  // namespace nnmdb::storage
