#pragma once

#include <filesystem>
#include <system_error>

namespace nnmdb {

/// Whether the file system made this entry itself, as it does at the top of a fresh volume.
[[nodiscard]] inline bool belongs_to_file_system(const std::filesystem::path& entry) {
  const std::filesystem::path name = entry.filename();
  std::error_code ignored;
  return (name == "lost+found" || name == ".snapshot" || name == ".zfs") &&
         std::filesystem::is_directory(entry, ignored);
}

/// Whether `path` is a directory that can be read and holds nothing of a user's.
[[nodiscard]] inline bool is_empty_directory(const std::filesystem::path& path) {
  std::error_code error;
  std::filesystem::directory_iterator entry(path, error);
  while (entry != std::filesystem::directory_iterator() && belongs_to_file_system(entry->path()))
    entry.increment(error);
  return !error && entry == std::filesystem::directory_iterator();
}

}  // namespace nnmdb
