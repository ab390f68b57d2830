#pragma once

// Files that mean something only while the writer that made them is alive, which their lock shows. They need
// no turn.
//
// | Name           | Is                                                             |
// |----------------|----------------------------------------------------------------|
// | `X.building`   | a segment that a flush, an import or a merge is writing        |
// | `N.X.reserved` | a promise that the integer ids up to N are about to be stored  |
// | `flush.claim`  | a sign that somebody is flushing the buffer                    |

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <utility>

#include "storage/io/lock.h"

namespace nnmdb::storage {

/// It is locked from the start, and removed at the end unless it has been renamed.
class HeldFile {
 public:
  static HeldFile for_segment(const std::filesystem::path& directory);
  static HeldFile reserving_ids(const std::filesystem::path& directory, std::int64_t highest);
  /// Nothing if another has it.
  static std::optional<HeldFile> claiming_flush(const std::filesystem::path& directory);

  HeldFile(HeldFile&& other) noexcept
      : path_(std::exchange(other.path_, {})), lock_(std::move(other.lock_)) {}
  HeldFile& operator=(HeldFile&& other) noexcept;
  ~HeldFile();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

  /// The highest id that any thread or process has reserved.
  static std::optional<std::int64_t> highest_reserved(const std::filesystem::path& directory);
  /// Removes those of writers that have died.
  static void remove_abandoned(const std::filesystem::path& directory);

 private:
  HeldFile(std::filesystem::path path, Lock lock) : path_(std::move(path)), lock_(std::move(lock)) {}

  static std::optional<HeldFile> try_hold(const std::filesystem::path& path, int flags);
  static HeldFile with_new_name(const std::filesystem::path& directory, const std::string& prefix,
                                const char* extension);

  std::filesystem::path path_;
  Lock lock_;
};

}  // namespace nnmdb::storage
