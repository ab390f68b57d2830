#include "engine/repair/restore.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include "base/empty_directory.h"
#include "engine/repair/backup.h"
#include "storage/io/directory.h"
#include "storage/io/turn.h"
#include "storage/lmdb/lmdb.h"
#include "storage/lmdb/lmdb_pages.h"
#include "storage/runtime/task.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

/// Where the copy is made.
fs::path staging_path(const fs::path& directory) { return directory / "unfinished.restore"; }

bool is_lmdb_file(const fs::path& path) {
  try {
    static_cast<void>(storage::Headers(storage::File(path, O_RDONLY | O_NONBLOCK)));
    return true;
  } catch (const Error&) {
    return false;
  }
}

/// A damaged database may have only one sign of what it is.
void check_replaceable(const fs::path& directory) {
  const fs::path catalog = storage::catalog_path(directory);
  const auto is_no_users = [&](const fs::path& entry) {
    return belongs_to_file_system(entry) || entry == staging_path(directory) ||
           entry == storage::unfinished_catalog_path(directory);
  };
  if (fs::is_directory(directory) &&
      (!storage::segment_numbers(directory).empty() || fs::exists(storage::Environment::lock_path(catalog)) ||
       is_lmdb_file(catalog) || std::all_of(fs::directory_iterator(directory), {}, is_no_users)))
    return;
  throw Error(ErrorKind::not_a_database,
              fmt::format("cannot restore to {}: it is neither a database nor an empty directory",
                          directory.string()));
}

/// The new files must lie beside the old ones until the catalog is replaced.
query::Snapshot renumbered(query::Snapshot snapshot, std::uint64_t offset) {
  snapshot.manifest.next_segment += offset;
  const auto shift = [&](storage::SegmentEntry& entry) {
    entry.number += offset;
    for (storage::RevisionEntry& file : entry.updates.files) file.number += offset;
  };
  std::ranges::for_each(snapshot.manifest.segments, shift);
  std::ranges::for_each(snapshot.segments, shift, &query::LiveSegment::entry);
  return snapshot;
}

/// So that an administrator's restore does not lock the database's own user out.
void take_rights_of(const fs::path& model, const fs::path& file) {
  struct stat status {};
  if (stat(model.c_str(), &status) != 0) return;
  [[maybe_unused]] const int if_permitted = chown(file.c_str(), status.st_uid, status.st_gid);
  chmod(file.c_str(), (status.st_mode & DEFFILEMODE) | S_IRUSR | S_IWUSR);
}

/// The lock file tells of the old catalog's commits, so it goes first, while nobody can open it.
void replace_catalog(const fs::path& directory) {
  const fs::path catalog = storage::catalog_path(directory);
  const fs::path fresh = storage::catalog_path(staging_path(directory));
  take_rights_of(catalog, fresh);
  const std::optional<storage::Lock> lock = storage::Lock::on(catalog);
  const Waiting waiting(
      [&] { return fmt::format("{}, which {} has locked", catalog.string(), storage::holder_of(catalog)); });
  poll_until([&] { return !lock || lock->try_lock(storage::Lock::Mode::exclusive); });
  fs::remove(storage::Environment::lock_path(catalog));
  storage::rename_file(fresh, catalog);
}

/// Returns the numbers of the new segments. The caller has the turn.
std::vector<std::uint64_t> put_in_place(const query::RowMetric& measure, const query::Snapshot& snapshot,
                                        const fs::path& directory) {
  const fs::path staging = staging_path(directory);
  const std::vector<std::uint64_t> old = storage::segment_numbers(directory);
  std::vector<std::uint64_t> added;
  std::error_code ignored;
  try {
    fs::remove_all(staging);
    write_database(measure, renumbered(snapshot, old.empty() ? 0 : std::ranges::max(old)), staging);
    added = storage::segment_numbers(staging);
    for (const std::uint64_t number : added) {
      take_rights_of(storage::catalog_path(directory), storage::segment_path(staging, number));
      storage::rename_file(storage::segment_path(staging, number), storage::segment_path(directory, number));
    }
    storage::sync_directory(directory);
    report("publishing");
    replace_catalog(directory);
  } catch (...) {
    for (const std::uint64_t number : added) fs::remove(storage::segment_path(directory, number), ignored);
    fs::remove_all(staging, ignored);
    throw;
  }
  fs::remove_all(staging, ignored);
  return added;
}

storage::Lock turn_to_restore(const fs::path& directory) {
  const Waiting waiting([&] { return storage::TurnLine::describe(directory); });
  return storage::TurnLine().take(directory);
}

}  // namespace

// It has the turn while it copies: whatever a writer stored meanwhile would be lost.
void restore(const query::RowMetric& measure, const query::Snapshot& snapshot, const fs::path& directory) {
  const bool created = storage::make_directory(directory);
  std::optional<storage::Lock> turn;
  std::vector<std::uint64_t> kept;
  try {
    try {
      check_replaceable(directory);
      turn = turn_to_restore(directory);
      kept = put_in_place(measure, snapshot, directory);
    } catch (const fs::filesystem_error& error) {
      storage::throw_system_error(error.code().value(), "restore to", directory.string());
    }
  } catch (...) {
    if (created) rmdir(directory.c_str());
    throw;
  }
  try {
    const Uninterrupted done;
    storage::sync_directory(directory);
    storage::sync_name_of(directory);
    storage::remove_leftovers(directory, kept, [] {});
  } catch (const Error& error) {
    throw Error(
        error.kind(),
        fmt::format("{}; the backup has been restored, but a loss of power may undo that", error.what()));
  }
}

}  // namespace nnmdb::engine
