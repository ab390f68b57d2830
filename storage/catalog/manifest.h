#pragma once

// The values that a catalog keeps about its database, and their encodings.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <vector>

#include "base/bytes.h"
#include "nnmdb/types.h"
#include "storage/catalog/text_settings.h"
#include "storage/segment/section.h"

namespace nnmdb::storage {

/// A database has the least version whose programs can keep all that it holds.
inline constexpr std::uint32_t kFirstFormat = 1;
/// Segments may name features that they need and have updates, the buffer may be beyond its resting size, and
/// there may be a text index.
inline constexpr std::uint32_t kSecondFormat = 2;
inline constexpr std::uint32_t kNewestFormat = kSecondFormat;

/// What a database keeps for life, and then what a commit can change of its settings.
struct Settings {
  /// Throws ErrorKind::incompatible for what only a newer nnmdb can read.
  static Settings decode(Decoder in, const std::filesystem::path& directory);
  [[nodiscard]] Encoder encode() const;

  /// A program of the first format writes only fast segments, so it must not write where compact ones are
  /// wanted.
  void set_layout(Layout wanted) {
    layout = wanted;
    if (wanted == Layout::compact) version = std::max(version, kSecondFormat);
  }

  std::size_t dimensions = 0;
  Metric metric = Metric::l2;
  std::size_t graph_k = 0;
  IdKind ids = IdKind::integer;
  ElementType type = ElementType::f32;

  std::uint32_t version = kFirstFormat;  ///< Only rises.
  Layout layout = Layout::automatic;
  TextSettings text = {};
};

/// What a segment has measured about searching itself.
struct Tuning {
  std::vector<float> recalls;  ///< At each step of search effort.
  bool quick_start = false;    ///< The recalls hold for walks that start so.
  /// With half of the planes of its rows' codes, and then with a quarter. Those walks never start quickly.
  std::vector<std::vector<float>> narrow_recalls = {};
};

/// A file with new details for some rows of a segment (query/segment/revisions.h). It is named as segments
/// are.
struct RevisionEntry {
  bool operator==(const RevisionEntry& other) const {
    return number == other.number && seal.directory_checksum == other.seal.directory_checksum;
  }

  std::uint64_t number = 0;
  SegmentSeal seal;
};

/// The updates of a segment that have yet to be folded in.
struct SegmentUpdates {
  [[nodiscard]] bool empty() const { return files.empty() && batches == 0; }

  std::vector<RevisionEntry> files = {};  ///< The oldest first.
  std::uint64_t log = 0;                  ///< Counts the times that the log of recent rows has started again.
  std::uint32_t batches = 0;              ///< In that log.
};

struct SegmentEntry {
  std::uint64_t number = 0;  ///< Names the file. Never reused.
  SegmentSeal seal;
  std::uint64_t rows = 0;
  std::uint64_t dead_rows = 0;  ///< Only grows, so it also tells whether a loaded set is current.
  Tuning tuning;
  SegmentUpdates updates = {};
};

/// Everything that a commit can change, apart from the buffer's rows and the dead rows themselves.
struct Manifest {
  static Manifest decode(Decoder in);
  [[nodiscard]] Encoder encode() const;

  /// Of its segments and their revision files.
  [[nodiscard]] std::vector<std::uint64_t> file_numbers() const;

  std::uint64_t commit = 0;  ///< The LMDB transaction that wrote it.
  std::uint64_t next_segment = 1;
  std::uint64_t first_batch = 0;  ///< The buffer is the batches from first_batch up to next_batch.
  std::uint64_t next_batch = 0;
  std::optional<std::int64_t> highest_id;
  std::vector<SegmentEntry> segments;
};

}  // namespace nnmdb::storage
