#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace nnmdb::storage {

/// Locks on a file or a directory, among all threads and processes, whatever their PID namespaces. They end
/// with the object or with the process. A child does not inherit them, and closing another descriptor of the
/// file leaves them alone.
///
/// Besides the lock on the whole file there are *marks*: numbers that others can see, and that keep nobody
/// out. Both need only the right to read.
class Lock {
 public:
  enum class Mode { shared, exclusive };

  /// Waits, with checkpoints.
  explicit Lock(const std::filesystem::path& path, Mode mode = Mode::exclusive);
  Lock(Lock&& other) noexcept;
  Lock& operator=(Lock&& other) noexcept;
  ~Lock();

  /// An exclusive lock. Nothing if another holds one, or the file is gone.
  static std::optional<Lock> try_take(const std::filesystem::path& path);
  /// One that holds nothing yet. Nothing if the file is gone.
  static std::optional<Lock> on(const std::filesystem::path& path);

  [[nodiscard]] bool try_lock(Mode mode) const;

  /// A mark is below 2^63 - 1.
  void mark(std::uint64_t number) const;
  void unmark(std::uint64_t first, std::uint64_t count = 1) const;

  [[nodiscard]] int descriptor() const { return descriptor_; }

 private:
  explicit Lock(std::filesystem::path path, int descriptor);

  std::filesystem::path path_;
  int descriptor_ = -1;
  std::uint64_t born_ = 0;
};

/// The lowest mark from `first` up to `last` that was made through another descriptor of this file.
std::optional<std::uint64_t> lowest_mark(int descriptor, std::uint64_t first, std::uint64_t last);

}  // namespace nnmdb::storage
