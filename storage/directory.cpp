#include "storage/directory.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <charconv>
#include <string>

namespace nnmdb::storage {

namespace fs = std::filesystem;

fs::path catalog_path(const fs::path& directory) { return directory / "catalog"; }

fs::path unfinished_catalog_path(const fs::path& directory) { return directory / "catalog.new"; }

fs::path segment_path(const fs::path& directory, std::uint64_t number) {
  return directory / fmt::format("{:08}.segment", number);
}

fs::path spill_path(const fs::path& directory) {
  static std::atomic<std::uint64_t> count = 0;
  return directory / fmt::format("{}-{}.nnmdb-spill", getpid(), ++count);
}

File lock_for_writing(const fs::path& directory) {
  File lock(directory, O_RDONLY | O_DIRECTORY);
  lock.lock();
  return lock;
}

void remove_leftovers(const fs::path& directory, std::span<const std::uint64_t> kept) {
  std::error_code ignored;  // What cannot be removed now is tried again by the next writer.
  for (fs::directory_iterator entry(directory, ignored); entry != fs::directory_iterator();
       entry.increment(ignored)) {
    const fs::path& path = entry->path();
    const std::string stem = path.stem().string();
    std::uint64_t number = 0;
    std::from_chars(stem.data(), stem.data() + stem.size(), number);
    const bool orphan =
        path == segment_path(directory, number) && std::find(kept.begin(), kept.end(), number) == kept.end();
    if (orphan || path.extension() == ".nnmdb-spill") fs::remove(path, ignored);
  }
}

}  // namespace nnmdb::storage
