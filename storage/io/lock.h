#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>

namespace nnmdb::storage {

/// A lock on a file or a directory, among all threads and processes. It ends with the object or with the
/// process, and a child does not inherit it.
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

 private:
  Lock() = default;
  /// False if the file is gone.
  bool open(const std::filesystem::path& path);
  [[nodiscard]] bool try_lock(const std::filesystem::path& path, Mode mode) const;

  int descriptor_ = -1;
  std::uint64_t born_ = 0;
};

}  // namespace nnmdb::storage
