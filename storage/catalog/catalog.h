#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>

#include "nnmdb/options.h"
#include "storage/catalog/manifest.h"
#include "storage/lmdb/shared_file.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::storage {

/// The LMDB file whose commit is a database's only commit point. Thread-safe. The handles of a process that
/// name one path share one Catalog.
class Catalog {
 public:
  class Reader;
  class Writer;

  /// Creates the database with `create` if that is given and the directory is missing or empty.
  static std::shared_ptr<Catalog> open(const std::filesystem::path& directory,
                                       const std::optional<Settings>& create);

  /// A catalog of the caller's own. It is never written, and overlooks damage that reads do not meet.
  static std::unique_ptr<Catalog> open_for_salvage(const std::filesystem::path& directory);

  /// Writes the file of an empty catalog, which is not synced.
  static void write_empty(const std::filesystem::path& file, const Settings& settings);

  explicit Catalog(const std::filesystem::path& directory, bool salvage = false);

  /// As they were when it was opened. A Reader has the latest.
  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] const std::filesystem::path& path() const { return file_.path(); }
  [[nodiscard]] bool is_same_as(const Catalog& other) const {
    return file_.identity() == other.file_.identity();
  }
  /// Whether this process has the permissions to write it.
  [[nodiscard]] bool permitted() const;
  /// Changes with every commit, by any process.
  [[nodiscard]] std::uint64_t version() { return file_.version(); }
  /// Whether another catalog has taken its place. It can then be neither read nor written.
  [[nodiscard]] bool replaced() const { return file_.replaced(); }

  /// Checks the file's pages. Opening does so too.
  void check() { file_.check(); }

  /// Call with the turn to write, before the work that leads to a commit. Throws if the catalog may not be
  /// written, or its path no longer leads to it.
  void prepare_to_write() { file_.prepare_to_write(); }

  /// Makes relaxed commits durable.
  void sync() const { file_.sync(); }

 private:
  std::filesystem::path directory_;
  SharedFile file_;
  Settings settings_;
};

/// One committed state. Keep it briefly: see SharedFile::Reading. The bytes that it returns last until its
/// next call. A thread with a reader does not commit.
class Catalog::Reader {
 public:
  explicit Reader(Catalog& catalog) : catalog_(catalog), reading_(catalog.file_) {}

  [[nodiscard]] std::uint64_t version() const { return reading_.commit(); }
  [[nodiscard]] Settings settings() const;
  [[nodiscard]] Manifest manifest() const;
  [[nodiscard]] Bytes batch(std::uint64_t number) const;
  /// Adds to `dead`, which is empty or from an earlier commit, and so shares the pages that have not changed.
  [[nodiscard]] SlotSet dead_rows(const SegmentEntry& segment, SlotSet dead) const;
  /// Of the log of a segment's recent rows.
  [[nodiscard]] Bytes update_batch(std::uint64_t segment, std::uint32_t index) const;
  /// A copy of a segment's or a revision file's directory, for when the file has lost its own.
  [[nodiscard]] Bytes directory(std::uint64_t segment) const;

 private:
  Catalog& catalog_;
  mutable SharedFile::Reading reading_;
};

/// Changes that take effect together or not at all. Call prepare_to_write() first.
class Catalog::Writer {
 public:
  explicit Writer(Catalog& catalog);

  void put_batch(std::uint64_t number, Bytes batch);
  /// Writes the pages of `now` that it does not share with `before`, which may be null.
  void put_dead_rows(std::uint64_t segment, const SlotSet* before, const SlotSet& now);
  /// Copies the directory from the segment's file. Raises the format version if the segment needs a feature.
  void add_segment(const SegmentEntry& segment);
  void erase_segment(std::uint64_t segment);
  // These two raise the format version, since an older program would show the values from before the updates.
  void put_update_batch(std::uint64_t segment, std::uint32_t index, Bytes batch);
  void add_revision(const RevisionEntry& revision);
  /// Erases a segment's log, and what is kept of its revision files but for those that stay.
  void erase_updates(std::uint64_t segment, const SegmentUpdates& updates,
                     std::span<const RevisionEntry> staying = {});
  void set_layout(Layout layout) {
    revise_settings([layout](Settings& settings) { settings.set_layout(layout); });
  }
  /// Raises the format version, since an older program would not keep the index.
  void set_text(const TextSettings& text) {
    revise_settings([&](Settings& settings) { settings.text = text; });
    raise_format(kSecondFormat);
  }
  void raise_format(std::uint32_t version) {
    revise_settings(
        [version](Settings& settings) { settings.version = std::max(settings.version, version); });
  }
  /// `manifest` was changed from that of the latest commit. Also erases the batches before its first.
  void commit(Manifest manifest, Durability durability);

 private:
  void revise_settings(const std::function<void(Settings&)>& revise);

  Catalog& catalog_;
  SharedFile::Writing writing_;
  Transaction& transaction_ = writing_.transaction();
  const SubDatabase meta_;
  const SubDatabase buffer_;
  const SubDatabase dead_;
  const SubDatabase directories_;
};

}  // namespace nnmdb::storage
