#include "storage/catalog/catalog.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cerrno>
#include <mutex>

#include "storage/io/directory.h"
#include "storage/lmdb/lmdb_check.h"
#include "storage/runtime/checksum.h"

namespace nnmdb::storage {
namespace {

/// The map leaves room for a commit that rewrites the whole file, and for this much more.
constexpr std::size_t kMapHeadroom = 64 * kMiB;

/// Until the check, a reader that died keeps old pages from being reused.
constexpr std::uint64_t kCommitsPerReaderCheck = 16;

constexpr std::uint64_t kSettingsKey = 0;
constexpr std::uint64_t kManifestKey = 1;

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

Settings read_settings(const Transaction& transaction, SubDatabase meta,
                       const std::filesystem::path& directory) {
  const std::string file = catalog_path(directory).string();
  return Settings::decode(
      Decoder(checked(transaction.get(meta, kSettingsKey), kSettingsKey, file, "the settings"), file),
      directory);
}

}  // namespace

void Catalog::write_empty(const std::filesystem::path& file, const Settings& settings) {
  Environment environment(file, Environment::Mode::exclusive, kMapHeadroom);
  Transaction transaction(environment, Transaction::Mode::write);
  const SubDatabase meta = *transaction.open("meta");
  for (const char* name : {"buffer", "dead", "directories"}) transaction.open(name);
  Manifest manifest;
  manifest.commit = transaction.id();
  put_checked(transaction, meta, kSettingsKey, settings.encode().bytes());
  put_checked(transaction, meta, kManifestKey, manifest.encode().bytes());
  transaction.commit();
}

Catalog::Catalog(const std::filesystem::path& directory, bool salvage)
    : directory_(std::filesystem::absolute(directory)),
      path_(catalog_path(directory_)),
      identity_(identity_of(path_)),
      salvage_(salvage) {
  connect();
}

void Catalog::check_identity() const {
  if (identity_of(path_) == identity_) return;
  throw Error(ErrorKind::corrupt, fmt::format("{} has been moved, removed or replaced while it was open: "
                                              "close every handle on it, and open it again",
                                              path_.string()));
}

void Catalog::connect(bool to_write) {
  check_identity();
  environment_.reset();
  const Lock no_commits(path_, Lock::Mode::shared);
  const File file(path_, O_RDONLY);
  check_lmdb_file(file, !salvage_);
  write_refusal_ = salvage_ ? EROFS : permitted() ? Environment::allocate_lock_file(path_, to_write) : errno;
  lock_identity_ = identity_of(Environment::lock_path(path_));
  environment_.emplace(path_, write_refusal_ == 0 ? Environment::Mode::shared : Environment::Mode::read_only,
                       2 * file.size() + 2 * kMapHeadroom);
  try {
    Transaction transaction(*environment_, Transaction::Mode::read);
    const auto open_part = [&](const char* name) {
      const auto database = transaction.open(name);
      if (!database) throw_damaged(file.name(), fmt::format("it has no part \"{}\"", name));
      return *database;
    };
    meta_ = open_part("meta");
    const Settings stored = read_settings(transaction, meta_, directory_);
    if (settings_.graph_k == 0) settings_ = stored;
    buffer_ = open_part("buffer");
    dead_ = open_part("dead");
    directories_ = open_part("directories");
    transaction.commit();
  } catch (...) {
    environment_.reset();
    throw;
  }
}

Catalog::Use Catalog::use() {
  for (;;) {
    if (Use use(mutex_); environment_ && environment_->usable()) return use;
    const std::lock_guard alone(mutex_);
    if (!environment_ || !environment_->usable()) connect();
  }
}

std::uint64_t Catalog::version() {
  const Use held = use();
  return environment_->last_commit();
}

bool Catalog::permitted() const {
  return access(path_.c_str(), W_OK) == 0 && access(directory_.c_str(), W_OK) == 0;
}

void Catalog::follow_lock_file() {
  const FileIdentity now = identity_of(Environment::lock_path(path_));
  if (const Use held = use(); now == lock_identity_ || identity_of(path_) != identity_) return;
  const std::lock_guard alone(mutex_);
  connect();
}

void Catalog::check() const {
  check_identity();
  const Lock no_commits(path_, Lock::Mode::shared);
  check_lmdb_file(File(path_, O_RDONLY));
}

void Catalog::prepare_to_write() {
  check_identity();
  follow_lock_file();
  for (bool reconnected = false;; reconnected = true) {
    if (const Use held = use();
        reconnected || (write_refusal_ == 0 && environment_->has_room(kMapHeadroom))) {
      if (write_refusal_ != 0) throw_system_error(write_refusal_, "write", path_.string());
      // A writer that died just after its commit has not told the readers. Taking its mutex does.
      const Transaction recovery(*environment_, Transaction::Mode::write);
      return;
    }
    const std::lock_guard alone(mutex_);
    connect(true);
  }
}

void Catalog::sync() const { File(path_, O_RDONLY).sync(); }

Catalog::Reader::Reader(Catalog& catalog) : catalog_(catalog) {
  for (;;) {
    use_ = catalog.use();
    if (catalog.write_refusal_ != 0) no_commits_.emplace(catalog.path_, Lock::Mode::shared);
    try {
      transaction_.emplace(*catalog.environment_, Transaction::Mode::read);
      return;
    } catch (const Error&) {
      if (catalog.environment_->usable()) throw;
    }
    no_commits_.reset();
    use_ = {};
  }
}

Settings Catalog::Reader::settings() const {
  return read_settings(*transaction_, catalog_.meta_, catalog_.directory_);
}

Manifest Catalog::Reader::manifest() const {
  const std::string file = catalog_.path_.string();
  Manifest manifest = Manifest::decode(Decoder(
      checked(transaction_->get(catalog_.meta_, kManifestKey), kManifestKey, file, "the manifest"), file));
  if (manifest.commit != version())
    throw_damaged(file, fmt::format("commit {} has the manifest of commit {}", version(), manifest.commit));
  return manifest;
}

Bytes Catalog::Reader::batch(std::uint64_t number) const {
  return checked(transaction_->get(catalog_.buffer_, number), number, catalog_.path_.string(),
                 "buffered rows");
}

SlotSet Catalog::Reader::dead_rows(const SegmentEntry& segment, SlotSet dead) const {
  const std::string file = catalog_.path_.string();

  transaction_->for_each(catalog_.dead_, dead_key(segment.number, 0), dead_key(segment.number, kLastPage),
                         [&](std::uint64_t key, Bytes sealed) {
                           const SlotSet::Bits* known = dead.page(key & kLastPage);
                           if (known != nullptr && as_text(sealed).starts_with(as_text(bytes_of(*known))))
                             return;
                           Decoder in(checked(sealed, key, file, "dead rows"), file);
                           dead.insert_page(key & kLastPage, in.get<SlotSet::Bits>());
                         });
  if (dead.size() != segment.dead_rows) throw_damaged(file, "it lacks dead rows");
  return dead;
}

Bytes Catalog::Reader::directory(std::uint64_t segment) const {
  return checked(transaction_->get(catalog_.directories_, segment), segment, catalog_.path_.string(),
                 "a segment's directory");
}

Catalog::Writer::Writer(Catalog& catalog)
    : catalog_(catalog),
      use_(catalog.use()),
      committing_(catalog.path_),
      transaction_(*catalog.environment_, Transaction::Mode::write) {}

void Catalog::Writer::put_batch(std::uint64_t number, Bytes batch) {
  put_checked(transaction_, catalog_.buffer_, number, batch);
}

void Catalog::Writer::put_dead_rows(std::uint64_t segment, const SlotSet* before, const SlotSet& now) {
  for (std::uint32_t page = 0; page < now.pages(); ++page) {
    if (now.page(page) == (before != nullptr ? before->page(page) : nullptr)) continue;
    put_checked(transaction_, catalog_.dead_, dead_key(segment, page), bytes_of(*now.page(page)));
  }
}

void Catalog::Writer::add_segment(const SegmentEntry& segment) {
  const File file(segment_path(catalog_.directory_, segment.number), O_RDONLY);
  const std::vector<std::byte> directory = read_directory(file, segment.seal);
  put_checked(transaction_, catalog_.directories_, segment.number, directory);
  // A program of the first format would not look at the features, and would drop their sections in a merge.
  const std::vector<Section> sections = decode_directory(directory, file.name(), segment.seal);
  if (std::ranges::find(sections, kFeatureSection, &Section::name) != sections.end())
    revise_settings(
        [](Settings& settings) { settings.version = std::max(settings.version, kFormatWithFeatures); });
}

void Catalog::Writer::revise_settings(const std::function<void(Settings&)>& revise) {
  Settings settings = read_settings(transaction_, catalog_.meta_, catalog_.directory_);
  revise(settings);
  put_checked(transaction_, catalog_.meta_, kSettingsKey, settings.encode().bytes());
}

void Catalog::Writer::erase_segment(std::uint64_t segment) {
  transaction_.erase(catalog_.dead_, dead_key(segment, 0), dead_key(segment, kLastPage));
  transaction_.erase(catalog_.directories_, segment, segment);
}

void Catalog::Writer::commit(Manifest manifest, Durability durability) {
  if (++manifest.commit != transaction_.id())
    throw_damaged(catalog_.path_.string(), "it was changed by a writer that did not have the turn");
  if (manifest.first_batch > 0) transaction_.erase(catalog_.buffer_, 0, manifest.first_batch - 1);
  put_checked(transaction_, catalog_.meta_, kManifestKey, manifest.encode().bytes());
  catalog_.environment_->sync_headers(durability == Durability::full);
  try {
    transaction_.commit();
  } catch (const Error&) {
    retract_failed_commit(File(catalog_.path_, O_RDWR));
    throw;
  }
  if (manifest.commit % kCommitsPerReaderCheck == 0) catalog_.environment_->forget_dead_readers();
}

}  // namespace nnmdb::storage
