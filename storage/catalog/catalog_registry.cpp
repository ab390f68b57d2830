// Finding a database's catalog: in this process, on disk, or by creating it.

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <map>
#include <mutex>
#include <utility>

#include "base/empty_directory.h"
#include "storage/catalog/catalog.h"
#include "storage/io/directory.h"
#include "storage/io/turn.h"
#include "storage/runtime/fork.h"
#include "storage/runtime/task.h"

namespace nnmdb::storage {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void throw_not_a_database(const fs::path& directory, std::string_view why) {
  if (!segment_numbers(directory).empty())
    throw Error(ErrorKind::corrupt, fmt::format("{} is missing", catalog_path(directory).string()));
  throw Error(ErrorKind::not_a_database,
              fmt::format("{} is not an nnmdb database: {}", directory.string(), why));
}

/// Builds the catalog under another name, so that a crash cannot leave one without settings.
void create_catalog(const fs::path& directory, const Settings& settings) {
  make_directory(directory);
  const Waiting waiting([&] { return TurnLine::describe(directory); });
  const Lock turn = TurnLine().take(directory);
  if (fs::exists(catalog_path(directory))) return;
  const fs::path unfinished = unfinished_catalog_path(directory);
  for (const auto& entry : fs::directory_iterator(directory)) {
    if (entry.path() != unfinished && !belongs_to_file_system(entry.path()))
      throw_not_a_database(directory, "it holds other files, and no catalog");
  }
  unlink(unfinished.c_str());
  Catalog::write_empty(unfinished, settings);
  File(unfinished, O_RDONLY).sync();
  rename_file(unfinished, catalog_path(directory));
  sync_directory(directory);
  sync_name_of(directory);
}

/// Finds or creates the catalog file, and returns its status.
struct stat find_catalog(const fs::path& directory, const std::optional<Settings>& create) {
  check_lmdb_version();
  const fs::path file = catalog_path(directory);
  struct stat status {};
  int result = stat(file.c_str(), &status);
  if (result != 0 && errno == ENOENT && create) {
    create_catalog(directory, *create);
    result = stat(file.c_str(), &status);
  }
  if (result != 0) {
    if (errno == ENOTDIR) throw_not_a_database(directory, "it is not a directory");
    if (errno != ENOENT) throw_system_error(errno, "open", file.string());
    if (fs::exists(directory)) throw_not_a_database(directory, "it has no catalog");
    throw Error(ErrorKind::not_found, fmt::format("there is no database at {}", directory.string()));
  }
  if (!S_ISREG(status.st_mode)) throw_not_a_database(directory, "its catalog is not a file");
  if (status.st_size == 0) throw_damaged(file.string(), "it is empty");
  return status;
}

/// The open catalogs of this process.
struct Registry {
  using Key = std::pair<FileIdentity, fs::path>;

  std::mutex mutex;
  std::map<Key, std::weak_ptr<Catalog>> entries;  // Guarded by mutex.
};

}  // namespace

std::unique_ptr<Catalog> Catalog::open_for_salvage(const fs::path& directory) {
  find_catalog(directory, std::nullopt);
  return std::make_unique<Catalog>(directory, true);
}

std::shared_ptr<Catalog> Catalog::open(const fs::path& directory, const std::optional<Settings>& create) {
  const struct stat status = find_catalog(directory, create);
  const Registry::Key key{{status.st_dev, status.st_ino},
                          catalog_path(fs::absolute(directory)).lexically_normal()};
  auto& known = one_per_process<Registry>();
  std::shared_ptr<Catalog> catalog;
  if (const std::lock_guard lock(known.mutex); known.entries.contains(key))
    catalog = known.entries[key].lock();
  if (catalog) static_cast<void>(catalog->version());
  if (catalog && !catalog->replaced()) return catalog;

  catalog = std::make_shared<Catalog>(directory);
  const std::lock_guard lock(known.mutex);
  std::erase_if(known.entries, [](const auto& entry) { return entry.second.expired(); });
  known.entries[key] = catalog;
  return catalog;
}

}  // namespace nnmdb::storage
