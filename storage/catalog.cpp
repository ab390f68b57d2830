#include "storage/catalog.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <map>
#include <mutex>
#include <utility>

#include "storage/checksum.h"
#include "storage/directory.h"

namespace nnmdb::storage {
namespace {

namespace fs = std::filesystem;

/// Only address space. The buffer is bounded and dead rows take a bit each, so it is never outgrown.
constexpr std::size_t kMapBytes = 4096 * kMiB;

constexpr std::uint64_t kSettingsKey = 0;
constexpr std::uint64_t kManifestKey = 1;

// The only kinds so far. The settings name them so that a version without another kind refuses it.
constexpr std::uint8_t kFloat32Elements = 0;
constexpr std::uint8_t kIntegerIds = 0;

std::uint64_t dead_key(std::uint64_t segment, std::uint32_t page) { return segment << 24 | page; }
constexpr std::uint32_t kLastPage = (1U << 24) - 1;

/// Every value is followed by its checksum, seeded with its key.
void put_checked(Transaction& transaction, SubDatabase database, std::uint64_t key, Bytes value) {
  std::vector<std::byte> sealed(value.size() + sizeof(std::uint64_t));
  std::copy(value.begin(), value.end(), sealed.begin());
  store(&sealed[value.size()], checksum(value, key));
  transaction.put(database, key, sealed);
}

Bytes checked(const std::optional<Bytes>& sealed, std::uint64_t key, const std::string& file,
              const char* what) {
  if (!sealed || sealed->size() < sizeof(std::uint64_t))
    throw_damaged(file, fmt::format("it lacks {}", what));
  const Bytes value = sealed->first(sealed->size() - sizeof(std::uint64_t));
  if (load<std::uint64_t>(value.data() + value.size()) != checksum(value, key)) {
    throw_damaged(file, fmt::format("wrong checksum on {}", what));
  }
  return value;
}

Encoder encode(const Settings& settings) {
  Encoder out;
  out.put(kFormatVersion).put(static_cast<std::uint32_t>(settings.dimensions));
  out.put(static_cast<std::uint32_t>(settings.graph_k)).put(static_cast<std::uint8_t>(settings.metric));
  out.put(kFloat32Elements).put(kIntegerIds);
  return out;
}

Settings decode_settings(Decoder in, const fs::path& directory) {
  if (const auto version = in.get<std::uint32_t>(); version > kFormatVersion) {
    throw Error(ErrorKind::incompatible,
                fmt::format("{} has format version {}, but this nnmdb reads up to version {}: upgrade nnmdb",
                            directory.string(), version, kFormatVersion));
  }
  Settings settings;
  settings.dimensions = in.get<std::uint32_t>();
  settings.graph_k = in.get<std::uint32_t>();
  settings.metric = static_cast<Metric>(in.get<std::uint8_t>());
  if (settings.metric > Metric::dot || in.get<std::uint8_t>() != kFloat32Elements ||
      in.get<std::uint8_t>() != kIntegerIds) {
    throw Error(
        ErrorKind::incompatible,
        fmt::format("{} has a metric, element type or kind of id that this nnmdb lacks: upgrade nnmdb",
                    directory.string()));
  }
  return settings;
}

Encoder encode(const Manifest& manifest) {
  Encoder out;
  out.put(manifest.next_segment).put(manifest.first_batch).put(manifest.next_batch);
  out.put(static_cast<std::uint8_t>(manifest.highest_id.has_value())).put(manifest.highest_id.value_or(0));
  out.put(static_cast<std::uint32_t>(manifest.segments.size()));
  for (const SegmentEntry& segment : manifest.segments) {
    const SegmentSeal& seal = segment.seal;
    out.put(segment.number).put(seal.file_bytes).put(seal.directory_offset).put(seal.directory_bytes);
    out.put(seal.directory_checksum).put(segment.dead_rows).put_array(segment.recalls);
  }
  return out;
}

Manifest decode_manifest(Decoder in) {
  const auto number = [&] { return in.get<std::uint64_t>(); };
  Manifest manifest{number(), number(), number(), std::nullopt, {}};
  const bool has_id = in.get<std::uint8_t>() != 0;
  if (const auto id = in.get<Id>(); has_id) manifest.highest_id = id;
  for (auto count = in.get<std::uint32_t>(); count > 0; --count) {
    manifest.segments.push_back(
        {number(), {number(), number(), number(), number()}, number(), in.get_array<std::vector<float>>()});
  }
  return manifest;
}

[[noreturn]] void throw_not_a_database(const fs::path& directory, std::string_view why) {
  throw Error(ErrorKind::not_a_database,
              fmt::format("{} is not an nnmdb database: {}", directory.string(), why));
}

/// Builds the catalog under another name, so that a crash cannot leave one without settings.
void create_catalog(const fs::path& directory, const Settings& settings) {
  if (mkdir(directory.c_str(), 0777) != 0 && errno != EEXIST) {
    throw_system_error(errno, "create", directory.string());
  }
  const File turn = lock_for_writing(directory);
  if (fs::exists(catalog_path(directory))) return;
  const fs::path unfinished = unfinished_catalog_path(directory);
  for (const auto& entry : fs::directory_iterator(directory)) {
    if (entry.path() != unfinished) throw_not_a_database(directory, "it holds other files, and no catalog");
  }
  unlink(unfinished.c_str());
  {
    Environment environment(unfinished, Environment::Mode::exclusive, kMapBytes);
    Transaction transaction(environment, Transaction::Mode::write);
    const SubDatabase meta = *transaction.open("meta");
    transaction.open("buffer");
    transaction.open("dead");
    put_checked(transaction, meta, kSettingsKey, encode(settings).bytes());
    put_checked(transaction, meta, kManifestKey, encode(Manifest{}).bytes());
    transaction.commit();
  }
  File(unfinished, O_RDONLY).sync();
  if (rename(unfinished.c_str(), catalog_path(directory).c_str()) != 0) {
    throw_system_error(errno, "rename", unfinished.string());
  }
  sync_directory(directory);
  sync_directory(directory / "..");
}

/// Finds or creates the catalog file, and returns its status.
struct stat find_catalog(const fs::path& directory, const std::optional<Settings>& create) {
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
  // LMDB would take an empty file for a new database.
  if (status.st_size == 0) throw_damaged(file.string(), "it is empty");
  return status;
}

/// The open catalogs of this process, by device and inode.
struct Registry {
  struct Entry {
    std::unique_ptr<Catalog> catalog;
    std::size_t users = 0;
  };
  std::mutex mutex;
  std::map<std::pair<dev_t, ino_t>, Entry> entries;  // Guarded by mutex.
};

}  // namespace

std::shared_ptr<Catalog> Catalog::open(const fs::path& directory, const std::optional<Settings>& create) {
  static const auto shared = std::make_shared<Registry>();
  const struct stat status = find_catalog(directory, create);
  const std::pair key(status.st_dev, status.st_ino);

  std::unique_lock lock(shared->mutex);
  auto entry = shared->entries.find(key);
  if (entry == shared->entries.end()) {
    const bool writable =
        access(catalog_path(directory).c_str(), W_OK) == 0 && access(directory.c_str(), W_OK) == 0;
    auto catalog = std::make_unique<Catalog>(
        directory, writable ? Environment::Mode::shared : Environment::Mode::read_only);
    entry = shared->entries.emplace(key, Registry::Entry{std::move(catalog)}).first;
  }
  ++entry->second.users;
  Catalog* catalog = entry->second.catalog.get();
  lock.unlock();
  // The last user closes it under the lock, so that no other thread opens the file meanwhile.
  return {catalog, [registry = shared, entry](Catalog* /*catalog*/) {
            const std::lock_guard closing(registry->mutex);
            if (--entry->second.users == 0) registry->entries.erase(entry);
          }};
}

Catalog::Catalog(const fs::path& directory, Environment::Mode mode)
    : environment_(catalog_path(directory), mode, kMapBytes), writable_(mode == Environment::Mode::shared) {
  Transaction transaction(environment_, Transaction::Mode::read);
  const auto open_part = [&](const char* name) {
    const auto database = transaction.open(name);
    if (!database) throw_not_a_database(directory, "its catalog belongs to another program");
    return *database;
  };
  meta_ = open_part("meta");
  const Bytes stored =
      checked(transaction.get(meta_, kSettingsKey), kSettingsKey, environment_.name(), "the settings");
  settings_ = decode_settings(Decoder(stored, environment_.name()), directory);
  buffer_ = open_part("buffer");
  dead_ = open_part("dead");
  transaction.commit();
}

Manifest Catalog::Reader::manifest() const {
  const std::string& file = catalog_.environment_.name();
  return decode_manifest(Decoder(
      checked(transaction_.get(catalog_.meta_, kManifestKey), kManifestKey, file, "the manifest"), file));
}

Bytes Catalog::Reader::batch(std::uint64_t number) const {
  return checked(transaction_.get(catalog_.buffer_, number), number, catalog_.environment_.name(),
                 "buffered rows");
}

SlotSet Catalog::Reader::dead_rows(const SegmentEntry& segment, Budget& budget) const {
  const std::string& file = catalog_.environment_.name();
  SlotSet dead(budget);
  transaction_.for_each(catalog_.dead_, dead_key(segment.number, 0), dead_key(segment.number, kLastPage),
                        [&](std::uint64_t key, Bytes sealed) {
                          Decoder in(checked(sealed, key, file, "dead rows"), file);
                          dead.insert_page(key & kLastPage, in.get<SlotSet::Bits>());
                        });
  if (dead.size() != segment.dead_rows) throw_damaged(file, "it lacks dead rows");
  return dead;
}

void Catalog::Writer::put_batch(std::uint64_t number, Bytes rows) {
  put_checked(transaction_, catalog_.buffer_, number, rows);
}

void Catalog::Writer::put_dead_rows(std::uint64_t segment, const SlotSet& before, const SlotSet& now) {
  for (std::uint32_t page = 0; page < now.pages(); ++page) {
    if (now.page(page) == before.page(page)) continue;
    put_checked(transaction_, catalog_.dead_, dead_key(segment, page), bytes_of(*now.page(page)));
  }
}

void Catalog::Writer::erase_dead_rows(std::uint64_t segment) {
  transaction_.erase(catalog_.dead_, dead_key(segment, 0), dead_key(segment, kLastPage));
}

void Catalog::Writer::commit(const Manifest& manifest) {
  if (manifest.first_batch > 0) transaction_.erase(catalog_.buffer_, 0, manifest.first_batch - 1);
  put_checked(transaction_, catalog_.meta_, kManifestKey, encode(manifest).bytes());
  transaction_.commit();
}

}  // namespace nnmdb::storage
