#include "storage/io/directory.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <charconv>
#include <string>
#include <utility>
#include <vector>

#include "storage/io/turn.h"

namespace nnmdb::storage {

namespace fs = std::filesystem;

namespace {

/// As far as the directory can be read.
std::vector<fs::path> paths_in(const fs::path& directory) {
  std::vector<fs::path> paths;
  std::error_code ignored;
  for (fs::directory_iterator entry(directory, ignored); entry != fs::directory_iterator();
       entry.increment(ignored))
    paths.push_back(entry->path());
  return paths;
}

std::uint64_t number_in(const fs::path& path) {
  const std::string stem = path.stem().string();
  std::uint64_t number = 0;
  std::from_chars(stem.data(), stem.data() + stem.size(), number);
  return number;
}

}  // namespace

fs::path catalog_path(const fs::path& directory) { return directory / "catalog"; }

fs::path unfinished_catalog_path(const fs::path& directory) { return directory / "catalog.new"; }

fs::path segment_path(const fs::path& directory, std::uint64_t number) {
  return directory / fmt::format("{:08}.segment", number);
}

fs::path merge_path(const fs::path& directory, std::uint64_t number) {
  return directory / fmt::format("{:08}.merging", number);
}

fs::path side_path(const fs::path& output) { return output.string() + ".side"; }

fs::path spill_path(const fs::path& directory) {
  static std::atomic<std::uint64_t> count = 0;
  return directory / fmt::format("{}-{}.nnmdb-spill", getpid(), ++count);
}

std::vector<std::uint64_t> segment_numbers(const fs::path& directory) {
  std::vector<std::uint64_t> numbers;
  for (const fs::path& path : paths_in(directory)) {
    if (path == segment_path(directory, number_in(path))) numbers.push_back(number_in(path));
  }
  return numbers;
}

std::size_t running_merges(const fs::path& directory) {
  const std::vector<fs::path> paths = paths_in(directory);
  return static_cast<std::size_t>(std::count_if(paths.begin(), paths.end(), [&](const fs::path& path) {
    return path == merge_path(directory, number_in(path)) && locking_process(path);
  }));
}

void remove_leftovers(const fs::path& directory, std::span<const std::uint64_t> kept,
                      const std::function<void()>& secure) {
  bool secured = false;
  std::error_code ignored;  // What cannot be removed now is tried again by the next writer.
  for (const fs::path& path : paths_in(directory)) {
    const std::uint64_t number = number_in(path);
    const bool orphan =
        path == segment_path(directory, number) && std::find(kept.begin(), kept.end(), number) == kept.end();
    if (orphan && !std::exchange(secured, true)) secure();
    const fs::path merge = merge_path(directory, number);
    const bool abandoned = path == side_path(segment_path(directory, number)) ||
                           ((path == merge || path == side_path(merge)) &&
                            (!fs::exists(merge, ignored) || Lock::try_take(merge)));
    if (orphan || abandoned || path.extension() == ".nnmdb-spill") fs::remove(path, ignored);
  }
}

}  // namespace nnmdb::storage
