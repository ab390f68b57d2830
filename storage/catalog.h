#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "nnmdb/types.h"
#include "storage/file.h"
#include "storage/lmdb.h"
#include "storage/section.h"
#include "storage/slot_set.h"

namespace nnmdb::storage {

inline constexpr std::uint32_t kFormatVersion = 1;

/// What a database keeps for life.
struct Settings {
  std::size_t dimensions = 0;
  Metric metric = Metric::l2;
  std::size_t graph_k = 0;
};

struct SegmentEntry {
  std::uint64_t number = 0;  ///< Names the file. Never reused.
  SegmentSeal seal;
  std::uint64_t dead_rows = 0;  ///< Only grows, so it also tells whether a loaded set is current.
  std::vector<float> recalls;   ///< Measured at each step of search effort.
};

/// Everything that a commit can change, apart from the buffer's rows and the dead rows themselves.
struct Manifest {
  std::uint64_t next_segment = 1;
  std::uint64_t first_batch = 0;  ///< The buffer is the batches from first_batch up to next_batch.
  std::uint64_t next_batch = 0;
  std::optional<Id> highest_id;
  std::vector<SegmentEntry> segments;
};

/// The LMDB environment whose commit is a database's only commit point. Thread-safe. LMDB forbids opening
/// a file twice in a process, so all handles on a directory share one Catalog.
class Catalog {
 public:
  class Reader;
  class Writer;

  /// Creates the database with `create` if that is given and the directory is missing or empty.
  static std::shared_ptr<Catalog> open(const std::filesystem::path& directory,
                                       const std::optional<Settings>& create);

  Catalog(const std::filesystem::path& directory, Environment::Mode mode);

  [[nodiscard]] const Settings& settings() const { return settings_; }
  [[nodiscard]] bool writable() const { return writable_; }
  /// Changes with every commit, by any process.
  [[nodiscard]] std::uint64_t version() const { return environment_.last_commit(); }

 private:
  Environment environment_;
  bool writable_;
  SubDatabase meta_ = 0;
  SubDatabase buffer_ = 0;
  SubDatabase dead_ = 0;
  Settings settings_;
};

/// One committed state. Keep it briefly: it stops LMDB from reusing pages.
class Catalog::Reader {
 public:
  explicit Reader(Catalog& catalog)
      : catalog_(catalog), transaction_(catalog.environment_, Transaction::Mode::read) {}

  [[nodiscard]] std::uint64_t version() const { return transaction_.id(); }
  [[nodiscard]] Manifest manifest() const;
  /// The bytes last as long as the reader.
  [[nodiscard]] Bytes batch(std::uint64_t number) const;
  [[nodiscard]] SlotSet dead_rows(const SegmentEntry& segment, Budget& budget) const;

 private:
  Catalog& catalog_;
  Transaction transaction_;
};

/// Changes that take effect together, durably, or not at all.
class Catalog::Writer {
 public:
  explicit Writer(Catalog& catalog)
      : catalog_(catalog), transaction_(catalog.environment_, Transaction::Mode::write) {}

  void put_batch(std::uint64_t number, Bytes rows);
  /// Writes the pages of `now` that it does not share with `before`.
  void put_dead_rows(std::uint64_t segment, const SlotSet& before, const SlotSet& now);
  void erase_dead_rows(std::uint64_t segment);
  /// Also erases the batches before manifest.first_batch.
  void commit(const Manifest& manifest);

 private:
  Catalog& catalog_;
  Transaction transaction_;
};

}  // namespace nnmdb::storage
