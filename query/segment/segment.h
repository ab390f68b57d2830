#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <list>
#include <mutex>
#include <optional>
#include <vector>

#include "query/metric/row_metric.h"
#include "query/postings/text_index.h"
#include "query/segment/code_graph.h"
#include "query/segment/details.h"
#include "query/segment/edge_codes.h"
#include "query/segment/group_column.h"
#include "query/segment/id_lookup.h"
#include "query/segment/layers.h"
#include "query/segment/lists.h"
#include "query/segment/term_index.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

inline constexpr const char* kHeaderSection = "header";
inline constexpr const char* kRecordSection = "records";
/// The rows alone, in a segment that has a CodeGraph in place of records.
inline constexpr const char* kRowSection = "rows";
inline constexpr const char* kIdSection = "ids";

struct SegmentHeader {
  static SegmentHeader decode(Decoder in);
  [[nodiscard]] Encoder encode() const;

  std::uint64_t rotation_seed = 0;
  std::vector<float> centre;
  std::vector<std::uint64_t> layer_sizes;  ///< Largest first.
  /// How far patches have taken the segment from its last full build (engine/build/patch_policy.h).
  float drift = 0;
};

/// The section whose items begin with the rows, one to a chunk. Throws as check_features() and section() do.
const storage::Section& section_of_rows(const storage::SegmentFile& file, const RowMetric& measure);

/// Rows that never change, with their graph. Thread-safe. Opening one reads only its directory and header.
class Segment {
 public:
  Segment(const std::filesystem::path& path, const storage::SegmentSeal& seal, const RowMetric& measure,
          storage::Disk& disk, storage::Budget& budget);

  [[nodiscard]] std::size_t size() const { return records_.items; }
  [[nodiscard]] const storage::SegmentFile& file() const { return file_; }
  [[nodiscard]] const SegmentHeader& header() const { return header_; }
  [[nodiscard]] const EdgeCodec& codec() const { return codec_; }
  [[nodiscard]] const storage::Section& row_section() const { return records_; }
  [[nodiscard]] const StoredLists& lists() const { return lists_; }

  [[nodiscard]] Layout layout() const { return lists_.format().packed() ? Layout::compact : Layout::fast; }
  /// Null if a search walks its records.
  [[nodiscard]] const CodeGraph* code_graph() const { return code_graph_ ? &*code_graph_ : nullptr; }
  [[nodiscard]] const TermIndex& terms() const { return terms_; }
  /// See own_text().
  [[nodiscard]] const TextIndex& text() const { return text_; }
  [[nodiscard]] const IdLookup& id_lookup() const { return id_lookup_; }
  [[nodiscard]] const GroupColumns& group_columns() const { return group_columns_; }

  /// While only one thread has it.
  void rename_in_messages(const std::string& name) { file_.rename_in_messages(name); }

  /// Returns a slot that was read from the file. Throws ErrorKind::corrupt if there is no such row.
  Slot checked(Slot slot) const {
    if (slot >= size()) storage::throw_damaged(file_.name(), "it refers to a row that it does not have");
    return slot;
  }

  /// Visits the id index, by ascending key.
  void for_each_id(const std::function<void(const IdEntry&)>& visit) const;

  /// Loads the upper layers that the budget has room for, or more of them than the last time.
  void load_layers() const;
  /// After load_layers(). They last as long as the segment.
  [[nodiscard]] const Layers& layers() const { return *layers_.load(std::memory_order_acquire); }

  /// The spare memory that load_layers() would still need for all.
  [[nodiscard]] std::size_t cost_of_layers() const;

  /// The stretch of the file to map with this much spare memory, which has the rows at least. Empty for none.
  [[nodiscard]] Range stretch_to_map(std::size_t spare) const;
  void try_map() const;
  /// Null unless the rows are mapped.
  [[nodiscard]] std::shared_ptr<const storage::SegmentMap> row_map() const { return file_.map_of(records_); }
  [[nodiscard]] bool rows_mapped() const { return file_.mapped_bytes() != 0; }

  // An item of the first begins with its row, in every layout. The id index has IdEntry.
  [[nodiscard]] storage::SectionCursor rows(std::size_t readahead = 0) const {
    return {file_, records_, readahead};
  }
  [[nodiscard]] storage::SectionCursor ids(std::size_t readahead = 0) const {
    return {file_, ids_, readahead};
  }

 private:
  [[nodiscard]] std::size_t layers_to_leave_out() const;

  storage::Budget& budget_;
  storage::SegmentFile file_;
  const storage::Section& records_;
  StoredLists lists_;
  const storage::Section& ids_;
  SegmentHeader header_;
  EdgeCodec codec_;
  TermIndex terms_;
  TextIndex text_{file_, size(), budget_};
  IdLookup id_lookup_{budget_};
  GroupColumns group_columns_;
  std::optional<CodeGraph> code_graph_;
  std::vector<Range> stretches_;  // For a map, the longest first.

  mutable std::mutex layers_mutex_;
  mutable std::list<Layers> loaded_;  // Guarded by layers_mutex_. Earlier, smaller ones may still be in use.
  mutable std::atomic<const Layers*> layers_ = nullptr;
};

/// Looks up ids in a segment's index. It is quickest for keys in ascending order.
class IdFinder {
 public:
  explicit IdFinder(const Segment& segment)
      : segment_(segment), ids_(segment.ids()), details_(segment.file()) {}

  /// The slot of the row, dead or not, or kNoSlot. Without a name, any row with the key will do.
  Slot find(RowId id);

 private:
  IdEntry at(std::size_t index) { return load<IdEntry>(ids_.at(index)); }
  void seek(Key key);

  const Segment& segment_;
  storage::SectionCursor ids_;
  DetailCursor details_;
  std::optional<Key> last_key_;
  std::size_t place_ = 0;  // Of the first entry that is not below last_key_.
};

}  // namespace nnmdb::query
