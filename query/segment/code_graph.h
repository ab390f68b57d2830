#pragma once

#include <memory>
#include <mutex>

#include "query/segment/packed_slots.h"
#include "query/segment/row_codes.h"
#include "storage/catalog/manifest.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

/// What of a segment's codes and edges is in memory. A walk reads the rest from the disk.
struct Holding {
  friend bool operator==(const Holding&, const Holding&) = default;

  /// Whether searches are faster with this. Edges save more reads than planes do.
  [[nodiscard]] bool better_than(Holding other) const {
    return edges != other.edges ? edges : planes > other.planes;
  }

  unsigned planes = 0;
  bool edges = false;
};

class CodeGraph;

/// That part, loaded. It never changes.
class HeldCodes {
 public:
  HeldCodes(const CodeGraph& graph, Holding holding, storage::Charge charge);

  [[nodiscard]] Holding holding() const { return holding_; }
  [[nodiscard]] const std::uint8_t* codes() const { return as<std::uint8_t>(memory_.data()); }
  [[nodiscard]] const CodeFactors* factors() const { return factors_; }
  /// The items of the section, one after another.
  [[nodiscard]] const std::byte* edges() const { return edges_; }

 private:
  Holding holding_;
  storage::Memory memory_;
  CodeFactors* factors_;
  std::byte* edges_;
};

/// What a search of a compact segment walks: a code for each row, and its edges. Thread-safe.
class CodeGraph {
 public:
  static constexpr const char* kCodeSection = "codes";
  /// kChosenEdges PackedSlots for each row. An unused one is the row's own.
  static constexpr const char* kEdgeSection = "edges";
  /// A chunk of either has at most this many bytes, or one item. A walk on disk uses all the rows of a chunk.
  static constexpr std::size_t kChunkBytes = 6 * kKiB;
  /// Holdings go from level 0, which has everything, to the last before this.
  static constexpr std::size_t kLevels = 5;

  /// What holding this much of so many rows takes.
  static std::size_t memory(const CodeShape& shape, std::size_t rows, Holding holding);

  /// Throws ErrorKind::corrupt unless the sections fit the rows.
  CodeGraph(const storage::SegmentFile& file, const EdgeCodec& codec, std::size_t rows,
            storage::Budget& budget);

  [[nodiscard]] const storage::SegmentFile& file() const { return file_; }
  [[nodiscard]] std::size_t size() const { return codes_.items; }
  [[nodiscard]] const Centres& centres() const { return centres_; }
  [[nodiscard]] const storage::Section& code_section() const { return codes_; }
  [[nodiscard]] const storage::Section& edge_section() const { return edges_; }
  [[nodiscard]] const PackedSlots& edge_format() const { return edge_format_; }

  /// Whether it is so small that holding fewer planes would save next to nothing.
  [[nodiscard]] bool is_small() const;
  /// It has only as few planes as the segment has measured its recall with.
  [[nodiscard]] Holding holding_at(std::size_t level, const storage::Tuning& tuning) const;
  [[nodiscard]] Holding everything() const { return {centres_.shape().planes, true}; }
  [[nodiscard]] std::size_t memory(Holding holding) const {
    return memory(centres_.shape(), size(), holding);
  }

  /// Loads a copy for the caller alone. Null if the budget cannot spare it.
  [[nodiscard]] std::shared_ptr<const HeldCodes> load(Holding holding) const;

  /// The copy that searches share, or null. Keep it only for one job: release() waits for that.
  [[nodiscard]] std::shared_ptr<const HeldCodes> held() const;
  [[nodiscard]] Holding holding() const;
  /// Loads that copy if the budget can spare it. There is none now.
  void hold(Holding holding) const;
  void release() const;

 private:
  const storage::SegmentFile& file_;
  storage::Budget& budget_;
  Centres centres_;
  storage::Charge charge_;
  PackedSlots edge_format_;
  const storage::Section& codes_;
  const storage::Section& edges_;

  mutable std::mutex mutex_;
  mutable std::shared_ptr<const HeldCodes> held_;  // Guarded by mutex_.
};

}  // namespace nnmdb::query
