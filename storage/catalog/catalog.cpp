#include "storage/catalog/catalog.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include "storage/io/directory.h"
#include "storage/runtime/checksum.h"

namespace nnmdb::storage {
namespace {

/// The map leaves room for a commit that rewrites the whole file, and for this much more.
constexpr std::size_t kMapHeadroom = 64 * kMiB;

// The sub-databases.
constexpr const char* kMetaPart = "meta";
constexpr const char* kBufferPart = "buffer";
constexpr const char* kDeadPart = "dead";
constexpr const char* kDirectoriesPart = "directories";

constexpr std::uint64_t kSettingsKey = 0;
constexpr std::uint64_t kManifestKey = 1;

std::uint64_t dead_key(std::uint64_t segment, std::uint32_t page) { return segment << 24 | page; }
constexpr std::uint32_t kLastPage = (1U << 24) - 1;
/// Segments count from 1, so these follow the other keys of their part.
std::uint64_t update_key(std::uint64_t segment, std::uint32_t index) { return segment << 24 | index; }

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

Settings decode_settings(const std::optional<Bytes>& sealed, const std::filesystem::path& directory) {
  const std::string file = catalog_path(directory).string();
  return Settings::decode(Decoder(checked(sealed, kSettingsKey, file, "the settings"), file), directory);
}

}  // namespace

void Catalog::write_empty(const std::filesystem::path& file, const Settings& settings) {
  Environment environment(file, Environment::Mode::exclusive, kMapHeadroom);
  Transaction transaction(environment, Transaction::Mode::write);
  const SubDatabase meta = *transaction.open(kMetaPart);
  for (const char* name : {kBufferPart, kDeadPart, kDirectoriesPart}) transaction.open(name);
  Manifest manifest;
  manifest.commit = transaction.id();
  put_checked(transaction, meta, kSettingsKey, settings.encode().bytes());
  put_checked(transaction, meta, kManifestKey, manifest.encode().bytes());
  transaction.commit();
}

Catalog::Catalog(const std::filesystem::path& directory, bool salvage)
    : directory_(std::filesystem::absolute(directory)), file_(catalog_path(directory_), kMapHeadroom) {
  file_.check(!salvage);
  SharedFile::Reading reading(file_);
  settings_ = decode_settings(reading.get(kMetaPart, kSettingsKey), directory_);
  // Throws if a part is missing.
  for (const char* part : {kBufferPart, kDeadPart, kDirectoriesPart})
    static_cast<void>(reading.get(part, ~std::uint64_t{0}));
}

bool Catalog::permitted() const {
  return access(path().c_str(), W_OK) == 0 && access(directory_.c_str(), W_OK) == 0;
}

Settings Catalog::Reader::settings() const {
  return decode_settings(reading_.get(kMetaPart, kSettingsKey), catalog_.directory_);
}

Manifest Catalog::Reader::manifest() const {
  const std::string file = catalog_.path().string();
  Manifest manifest = Manifest::decode(
      Decoder(checked(reading_.get(kMetaPart, kManifestKey), kManifestKey, file, "the manifest"), file));
  if (manifest.commit != version())
    throw_damaged(file, fmt::format("commit {} has the manifest of commit {}", version(), manifest.commit));
  return manifest;
}

Bytes Catalog::Reader::batch(std::uint64_t number) const {
  return checked(reading_.get(kBufferPart, number), number, catalog_.path().string(), "buffered rows");
}

SlotSet Catalog::Reader::dead_rows(const SegmentEntry& segment, SlotSet dead) const {
  const std::string file = catalog_.path().string();

  reading_.for_each(kDeadPart, dead_key(segment.number, 0), dead_key(segment.number, kLastPage),
                    [&](std::uint64_t key, Bytes sealed) {
                      const SlotSet::Bits* known = dead.page(key & kLastPage);
                      if (known != nullptr && as_text(sealed).starts_with(as_text(bytes_of(*known)))) return;
                      Decoder in(checked(sealed, key, file, "dead rows"), file);
                      dead.insert_page(key & kLastPage, in.get<SlotSet::Bits>());
                    });
  if (dead.size() != segment.dead_rows) throw_damaged(file, "it lacks dead rows");
  return dead;
}

Bytes Catalog::Reader::update_batch(std::uint64_t segment, std::uint32_t index) const {
  const std::uint64_t key = update_key(segment, index);
  return checked(reading_.get(kMetaPart, key), key, catalog_.path().string(), "updated rows");
}

Bytes Catalog::Reader::directory(std::uint64_t segment) const {
  return checked(reading_.get(kDirectoriesPart, segment), segment, catalog_.path().string(),
                 "a segment's directory");
}

Catalog::Writer::Writer(Catalog& catalog)
    : catalog_(catalog),
      writing_(catalog.file_),
      meta_(*transaction_.open(kMetaPart)),
      buffer_(*transaction_.open(kBufferPart)),
      dead_(*transaction_.open(kDeadPart)),
      directories_(*transaction_.open(kDirectoriesPart)) {}

void Catalog::Writer::put_batch(std::uint64_t number, Bytes batch) {
  put_checked(transaction_, buffer_, number, batch);
}

void Catalog::Writer::put_dead_rows(std::uint64_t segment, const SlotSet* before, const SlotSet& now) {
  for (std::uint32_t page = 0; page < now.pages(); ++page) {
    if (now.page(page) == (before != nullptr ? before->page(page) : nullptr)) continue;
    put_checked(transaction_, dead_, dead_key(segment, page), bytes_of(*now.page(page)));
  }
}

void Catalog::Writer::add_segment(const SegmentEntry& segment) {
  const File file(segment_path(catalog_.directory_, segment.number), O_RDONLY);
  const std::vector<std::byte> directory = read_directory(file, segment.seal);
  put_checked(transaction_, directories_, segment.number, directory);
  // A program of the first format would not look at the features, and would drop their sections in a merge.
  const std::vector<Section> sections = decode_directory(directory, file.name(), segment.seal);
  if (std::ranges::find(sections, kFeatureSection, &Section::name) != sections.end())
    raise_format(kSecondFormat);
}

void Catalog::Writer::revise_settings(const std::function<void(Settings&)>& revise) {
  Settings settings = decode_settings(transaction_.get(meta_, kSettingsKey), catalog_.directory_);
  revise(settings);
  put_checked(transaction_, meta_, kSettingsKey, settings.encode().bytes());
}

void Catalog::Writer::erase_segment(std::uint64_t segment) {
  transaction_.erase(dead_, dead_key(segment, 0), dead_key(segment, kLastPage));
  transaction_.erase(directories_, segment, segment);
}

void Catalog::Writer::put_update_batch(std::uint64_t segment, std::uint32_t index, Bytes batch) {
  put_checked(transaction_, meta_, update_key(segment, index), batch);
  if (index == 0) raise_format(kSecondFormat);
}

void Catalog::Writer::add_revision(const RevisionEntry& revision) {
  const File file(segment_path(catalog_.directory_, revision.number), O_RDONLY);
  put_checked(transaction_, directories_, revision.number, read_directory(file, revision.seal));
  raise_format(kSecondFormat);
}

void Catalog::Writer::erase_updates(std::uint64_t segment, const SegmentUpdates& updates,
                                    std::span<const RevisionEntry> staying) {
  if (updates.batches > 0)
    transaction_.erase(meta_, update_key(segment, 0), update_key(segment, updates.batches - 1));
  for (const RevisionEntry& file : updates.files) {
    if (std::ranges::find(staying, file) == staying.end())
      transaction_.erase(directories_, file.number, file.number);
  }
}

void Catalog::Writer::commit(Manifest manifest, Durability durability) {
  if (++manifest.commit != transaction_.id())
    throw_damaged(catalog_.path().string(), "it was changed by a writer that did not have the turn");
  if (manifest.first_batch > 0) transaction_.erase(buffer_, 0, manifest.first_batch - 1);
  put_checked(transaction_, meta_, kManifestKey, manifest.encode().bytes());
  writing_.commit(durability == Durability::full);
}

}  // namespace nnmdb::storage
