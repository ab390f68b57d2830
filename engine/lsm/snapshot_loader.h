#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <mutex>

#include "query/snapshot/snapshot.h"
#include "storage/catalog/catalog.h"

namespace nnmdb::engine {

/// What a handle reads segments with.
struct SegmentOpener {
  [[nodiscard]] std::shared_ptr<const query::Segment> open(const std::filesystem::path& file,
                                                           const storage::SegmentSeal& seal) const {
    return std::make_shared<const query::Segment>(file, seal, measure, disk, budget);
  }

  const query::RowMetric& measure;
  storage::Disk& disk;
  storage::Budget& budget;
};

/// Keeps a snapshot of a catalog current, whichever handle or process commits. Thread-safe.
class SnapshotLoader {
 public:
  SnapshotLoader(std::filesystem::path directory, storage::Catalog& catalog, const SegmentOpener& opener)
      : directory_(std::move(directory)), catalog_(catalog), opener_(opener) {}

  std::shared_ptr<const query::Snapshot> current();
  /// What current() has returned last.
  std::shared_ptr<const query::Snapshot> last_loaded();

  /// Offers a segment that the next commit will list, for as long as the caller keeps it.
  void expect(std::uint64_t number, const std::shared_ptr<const query::Segment>& segment);

  /// The same for the buffer that this commit will have.
  void expect_buffer(std::uint64_t commit, const std::shared_ptr<const query::Buffer>& buffer);

 private:
  [[nodiscard]] query::Buffer load_buffer(const storage::Catalog::Reader& reader,
                                          const storage::Manifest& manifest) const;
  /// Reuses the segments, dead rows and buffered rows that the last snapshot has.
  [[nodiscard]] query::Snapshot load(const storage::Catalog::Reader& reader) const;
  [[nodiscard]] query::LiveSegment load_part(const storage::Catalog::Reader& reader,
                                             const storage::SegmentEntry& entry) const;

  std::filesystem::path directory_;
  storage::Catalog& catalog_;
  SegmentOpener opener_;

  std::mutex mutex_;
  std::shared_ptr<const query::Snapshot> last_;                                   // Guarded by mutex_.
  std::map<std::uint64_t, std::weak_ptr<const query::Segment>> expected_;         // Guarded by mutex_.
  std::pair<std::uint64_t, std::weak_ptr<const query::Buffer>> expected_buffer_;  // Guarded by mutex_.
};

}  // namespace nnmdb::engine
