#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <shared_mutex>

#include "nnmdb/options.h"
#include "storage/catalog/manifest.h"
#include "storage/io/lock.h"
#include "storage/lmdb/lmdb.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::storage {

/// The LMDB environment whose commit is a database's only commit point. Thread-safe. LMDB forbids opening
/// a file twice in a process, so all handles on a directory share one Catalog.
///
/// A commit holds an exclusive Lock on the file. Those who read it without a slot in LMDB's lock file hold a
/// shared one: check(), and readers that may not write the lock file or find none. Only writers create it.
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
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  /// Whether this process has the permissions to write it.
  [[nodiscard]] bool permitted() const;
  /// Changes with every commit, by any process.
  [[nodiscard]] std::uint64_t version();

  /// Takes up LMDB's lock file if one has appeared or taken the old one's place.
  void follow_lock_file();

  /// Checks the file's pages. Opening does so too.
  void check() const;

  /// Call with the turn to write, before reading the state to change. Recovers from a failed commit and from
  /// a writer that died, and lets the map grow. Throws if the catalog may not be written, or its path now
  /// leads to another.
  void prepare_to_write();

  /// Makes relaxed commits durable.
  void sync() const;

 private:
  /// Keeps the environment and its map as they are.
  using Use = std::shared_lock<std::shared_mutex>;

  Use use();
  /// Needs mutex_ exclusively.
  void connect(bool to_write = false);
  void check_identity() const;

  std::filesystem::path directory_;
  std::filesystem::path path_;
  FileIdentity identity_;
  bool salvage_;
  Settings settings_;

  std::shared_mutex mutex_;
  // All guarded by mutex_.
  std::optional<Environment> environment_;  // Missing after connect() has failed.
  int write_refusal_ = 0;                   // An errno value.
  FileIdentity lock_identity_;
  SubDatabase meta_ = 0;
  SubDatabase buffer_ = 0;
  SubDatabase dead_ = 0;
  SubDatabase directories_ = 0;
};

/// One committed state. Keep it briefly: it stops LMDB from reusing pages. The bytes that it returns last as
/// long as it does. A thread with a reader makes no other use of the catalog.
class Catalog::Reader {
 public:
  explicit Reader(Catalog& catalog);

  [[nodiscard]] std::uint64_t version() const { return transaction_->id(); }
  [[nodiscard]] Settings settings() const;
  [[nodiscard]] Manifest manifest() const;
  [[nodiscard]] Bytes batch(std::uint64_t number) const;
  /// Adds to `dead`, which is empty or from an earlier commit, and so shares the pages that have not changed.
  [[nodiscard]] SlotSet dead_rows(const SegmentEntry& segment, SlotSet dead) const;
  /// A copy of a segment's directory, for when the file has lost its own.
  [[nodiscard]] Bytes directory(std::uint64_t segment) const;

 private:
  Catalog& catalog_;
  Use use_;
  std::optional<Lock> no_commits_;
  std::optional<Transaction> transaction_;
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
  void set_layout(Layout layout) {
    revise_settings([layout](Settings& settings) { settings.set_layout(layout); });
  }
  /// `manifest` was changed from that of the latest commit. Also erases the batches before its first.
  void commit(Manifest manifest, Durability durability);

 private:
  void revise_settings(const std::function<void(Settings&)>& revise);

  Catalog& catalog_;
  Use use_;
  Lock committing_;
  Transaction transaction_;
};

}  // namespace nnmdb::storage
