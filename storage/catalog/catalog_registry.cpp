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
#include "storage/runtime/fork.h"

namespace nnmdb::storage {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void throw_not_a_database(const fs::path& directory, std::string_view why) {
  if (has_segments(directory))
    throw Error(ErrorKind::corrupt, fmt::format("{} is missing", catalog_path(directory).string()));
  throw Error(ErrorKind::not_a_database,
              fmt::format("{} is not an nnmdb database: {}", directory.string(), why));
}

/// Builds the catalog under another name, so that a crash cannot leave one without settings.
void create_catalog(const fs::path& directory, const Settings& settings) {
  make_directory(directory);
  const Lock turn(directory);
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

/// The open catalogs of this process, by device and inode.
struct Registry {
  struct Entry {
    std::mutex mutex;                  // Held while the file is opened or closed.
    std::unique_ptr<Catalog> catalog;  // Guarded by mutex.
    std::size_t users = 0;             // Guarded by mutex.
  };

  std::mutex mutex;
  std::map<std::pair<dev_t, ino_t>, std::weak_ptr<Entry>> entries;  // Guarded by mutex.
};

std::shared_ptr<Registry::Entry> entry_for(const struct stat& status) {
  auto& known = one_per_process<Registry>();
  const std::lock_guard lock(known.mutex);
  std::erase_if(known.entries, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<Registry::Entry>& place = known.entries[{status.st_dev, status.st_ino}];
  std::shared_ptr<Registry::Entry> entry = place.lock();
  if (!entry) place = entry = std::make_shared<Registry::Entry>();
  return entry;
}

}  // namespace

std::unique_ptr<Catalog> Catalog::open_for_salvage(const fs::path& directory) {
  find_catalog(directory, std::nullopt);
  return std::make_unique<Catalog>(directory, true);
}

std::shared_ptr<Catalog> Catalog::open(const fs::path& directory, const std::optional<Settings>& create) {
  const auto entry = entry_for(find_catalog(directory, create));
  std::unique_lock lock(entry->mutex);
  if (!entry->catalog) entry->catalog = std::make_unique<Catalog>(directory);
  ++entry->users;
  Catalog* catalog = entry->catalog.get();
  lock.unlock();
  return {catalog, [entry](Catalog* /*catalog*/) {
            const std::lock_guard closing(entry->mutex);
            if (--entry->users == 0) entry->catalog.reset();
          }};
}

}  // namespace nnmdb::storage
