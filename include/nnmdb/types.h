#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "nnmdb/points.h"

namespace nnmdb {

inline constexpr std::size_t kMaxDimensions = 65536;
inline constexpr std::size_t kMaxMembers = 250'000;  ///< Of one set.
inline constexpr std::size_t kMaxGraphK = 256;
/// Hits of one query, or neighbours of one row.
inline constexpr std::size_t kMaxK = 1'000'000'000;
inline constexpr std::size_t kMaxIdBytes = 4096;
inline constexpr std::size_t kMaxAttributeBytes = std::size_t{1} << 20;
inline constexpr std::size_t kMaxFilterBytes = std::size_t{1} << 20;
/// Levels of objects and lists in attributes, and of parentheses and NOT in a filter.
inline constexpr std::size_t kMaxDepth = 100;
inline constexpr std::size_t kMaxTextFields = 16;
inline constexpr double kLeastTextWeight = 0.001;
inline constexpr double kMostTextWeight = 1000;

/// Smaller distances are always nearer.
enum class Metric : std::uint8_t {
  l2,       ///< Euclidean distance, not squared.
  cosine,   ///< 1 - cos. Zero vectors are refused.
  dot,      ///< The negated inner product.
  l1,       ///< The sum of |a - b|.
  chi2,     ///< The sum of (a - b)^2 / (a + b), where 0 / 0 is 0. Negative values are refused.
  hamming,  ///< The number of bits that differ.
  jaccard,  ///< 1 - |A and B| / |A or B| on sets, and 0 between empty ones.
};

/// How a database stores its points. Vectors are given and returned as floats, and one with a value that the
/// type cannot hold is refused.
enum class ElementType : std::uint8_t {
  f32,
  f16,  ///< Rounds to the nearest.
  i8,
  u8,
  bits,  ///< Values are 0 or 1. The type of hamming, and of no other metric.
  set,   ///< The type of jaccard, and of no other metric.
};

/// How a segment keeps what a search needs. Both give exact distances.
enum class Layout : std::uint8_t {
  automatic,  ///< Each new segment gets the one that will answer fastest under the writer's budget.
  fast,       ///< Large. For a database that fits the budget, or is so far beyond it that not even codes do.
  compact,    ///< A search walks short codes in memory, and reads only the rows that it ranks last.
};

/// What a merge does with an id that both databases hold.
enum class OnConflict {
  error,
  replace,  ///< The other database's row wins.
  keep,     ///< This database's row wins.
};

// These texts last as long as the program, and a zero byte follows each.
[[nodiscard]] std::string_view version();
[[nodiscard]] std::string_view to_string(Metric metric);
[[nodiscard]] std::string_view to_string(ElementType type);
[[nodiscard]] std::string_view to_string(IdKind kind);
[[nodiscard]] std::string_view to_string(Layout layout);

// They throw ErrorKind::invalid_argument, with the known names, for any other text.
[[nodiscard]] Metric parse_metric(std::string_view name);
[[nodiscard]] ElementType parse_element_type(std::string_view name);
[[nodiscard]] IdKind parse_id_kind(std::string_view name);
[[nodiscard]] Layout parse_layout(std::string_view name);  ///< "auto", "fast" or "compact".
[[nodiscard]] OnConflict parse_on_conflict(std::string_view name);

/// Bytes from "256M", "1.5GiB" or a plain number. Every unit is a power of 1024. Throws as those do.
[[nodiscard]] std::uint64_t parse_size(std::string_view text);

/// An attribute whose words are indexed: its text, or those of its list. It is named as in a filter.
struct TextField {
  // NOLINTBEGIN(google-explicit-constructor)
  TextField(std::string field, double times = 1) : name(std::move(field)), weight(times) {}
  TextField(const char* field, double times = 1) : name(field), weight(times) {}
  // NOLINTEND(google-explicit-constructor)

  std::string name;
  double weight;  ///< A word in this field counts as so many.

  friend bool operator==(const TextField&, const TextField&) = default;
};

struct Hit {
  Id id;
  float distance = 0;

  friend bool operator==(const Hit&, const Hit&) = default;
};

/// Sorted by distance, then id.
using Hits = std::vector<Hit>;

/// What Database::salvage() could not read.
struct Salvage {
  std::size_t dimensions = 0;
  std::uint64_t rows = 0;           ///< Visited.
  std::uint64_t lost_rows = 0;      ///< Of segments. Those of a damaged buffer cannot be counted.
  std::vector<std::string> faults;  ///< The first of each file.
};

/// What became of the other databases' rows, had they been merged one after another.
struct MergeResult {
  std::uint64_t added = 0;               ///< Their id was new.
  std::uint64_t replaced = 0;            ///< They took the place of a row.
  std::uint64_t passed_over = 0;         ///< A row with their id was kept.
  std::vector<std::int64_t> id_offsets;  ///< What was added to the ids of each database.
};

/// One step of long work. `total` is 0 while it is unknown.
struct Progress {
  std::string_view phase;
  std::uint64_t done = 0;
  std::uint64_t total = 0;
  /// How much of the time of an import's commit, a merge or a compaction has passed, by an estimate that
  /// never falls: 0 to 1. Negative for other work.
  double job_share = -1;
};

/// Work done through one Database since it was opened.
struct Stats {
  std::uint64_t distances = 0;  ///< Pairs of vectors compared, in searches and merges.
  std::uint64_t hops = 0;       ///< Search records visited.
  std::uint64_t reads = 0;      ///< Read requests to the disk. Pages of a memory map do not count.
};

/// How a search went through one segment, or through the buffer.
struct SearchStep {
  std::string segment;              ///< Its file. Empty for the buffer.
  std::uint64_t rows = 0;           ///< Live ones.
  std::uint64_t matching_rows = 0;  ///< Those that pass the filters. An estimate if some rows are dead.
  /// Walks of the graph. Another follows, with more effort, if one passes too few matching rows.
  std::size_t walks = 0;
  std::size_t ef = 0;    ///< Of the last walk.
  bool scanned = false;  ///< In the end, the query was compared with every matching row.
  Stats work;
};

struct Explanation {
  Hits hits;
  std::vector<SearchStep> steps;           ///< A radius search may go through each part more than once.
  std::vector<std::string> warnings = {};  ///< Those of View::filter_warnings().
};

struct SegmentInfo {
  std::string file;
  std::uint64_t rows = 0;  ///< Dead ones included.
  std::uint64_t dead_rows = 0;
  std::uint64_t bytes = 0;
  std::vector<std::uint64_t> layers;  ///< Rows in each upper layer, largest first.
  Layout layout = Layout::fast;

  // What searches through this handle hold of it in memory, or will. The rest is read from the disk.
  bool rows_in_memory = false;
  bool edges_in_memory = false;
  std::size_t planes = 0;  ///< Bits for each dimension in a row's code. 0 if rows have no codes.
  std::size_t planes_in_memory = 0;

  std::uint64_t updated_rows = 0;  ///< Whose attributes lie beside it, until compaction folds them in.
};

struct CompactionInfo {
  std::size_t running = 0;  ///< Merges under way in any process.
  bool paused = false;
  /// Of this handle's background merge, or else of another that is under way, with `done` and `total` as in
  /// Progress. Or empty. A merge that is held up says "waiting for" what.
  std::string phase;
  std::uint64_t done = 0;
  std::uint64_t total = 0;
  std::uint64_t merges = 0;  ///< That this handle has finished in the background.
  /// Why its last attempt failed, or else that of another open handle. Or empty. It is tried again.
  std::string error;
  bool elsewhere = false;  ///< The phase is not that of this handle's background merge.
};

struct Info {
  std::uint32_t format_version = 0;
  std::size_t dimensions = 0;
  Metric metric = Metric::l2;
  std::size_t graph_k = 0;
  IdKind ids = IdKind::integer;
  ElementType type = ElementType::f32;
  std::uint64_t rows = 0;  ///< Live rows, in segments and the buffer.
  std::uint64_t buffer_rows = 0;
  std::uint64_t buffer_capacity = 0;  ///< The most rows that it takes from one write.
  bool has_attributes = false;        ///< False only if no row has an attribute with a value.
  std::vector<SegmentInfo> segments;
  std::string kernel;     ///< "avx512vnni", "avx512", "avx2", "neon" or "portable".
  std::string read_path;  ///< How searches reach records: "map", "io_uring" or "pread".
  std::size_t threads = 0;
  std::uint64_t memory_budget = 0;
  std::uint64_t memory_used = 0;  ///< Charged to the budget now.
  std::uint64_t memory_peak = 0;  ///< The most ever charged through this handle.
  CompactionInfo compaction;

  Layout layout = Layout::automatic;  ///< Of new segments.
  /// Set if the database would answer faster under this budget in a layout that some of its rows do not have.
  std::optional<Layout> better_layout = std::nullopt;

  std::vector<TextField> text_fields = {};  ///< None without a text index.
  std::string text_language = {};
  std::uint64_t text_index_bytes = 0;
  /// Rows of segments whose stored index does not serve, as after a change of the stemmer's version. Queries
  /// find their words all the same, but slowly until Database::index_text() or compact().
  std::uint64_t text_unindexed_rows = 0;
};

}  // namespace nnmdb
