#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/io/lock.h"

namespace nnmdb::storage {

/// A short text that every process can read for as long as this object lives. It is spelled in marks on a
/// database's directory, so it takes no file, and ends with a process that dies. For one thread at a time.
class Notice {
 public:
  /// One that the system refuses, or that finds 64 others there, shows nothing.
  explicit Notice(const std::filesystem::path& directory) noexcept;

  /// Replaces the text, of which the first 750 bytes or so are kept.
  void post(std::string_view text) noexcept;

  /// The text of each notice there is. That of one which is just being changed may be empty.
  static std::vector<std::string> read_all(const std::filesystem::path& directory);

 private:
  std::optional<Lock> lock_;
  std::uint64_t board_ = 0;
};

}  // namespace nnmdb::storage
