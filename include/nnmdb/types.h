#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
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

[[nodiscard]] std::string_view to_string(Metric metric);
[[nodiscard]] std::string_view to_string(ElementType type);

// Both throw ErrorKind::invalid_argument, with the known names, for any other text.
[[nodiscard]] Metric parse_metric(std::string_view name);
[[nodiscard]] ElementType parse_element_type(std::string_view name);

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

/// One step of long work. `total` is 0 while it is unknown.
struct Progress {
  std::string_view phase;
  std::uint64_t done = 0;
  std::uint64_t total = 0;
};

/// Work done through one Database since it was opened.
struct Stats {
  std::uint64_t distances = 0;  ///< Pairs of vectors compared, in searches and merges.
  std::uint64_t hops = 0;       ///< Search records visited.
  std::uint64_t reads = 0;      ///< Read requests to the disk. Pages of a memory map do not count.
};

struct SegmentInfo {
  std::string file;
  std::uint64_t rows = 0;  ///< Dead ones included.
  std::uint64_t dead_rows = 0;
  std::uint64_t bytes = 0;
  std::vector<std::uint64_t> layers;  ///< Rows in each upper layer, largest first.
};

/// The background merges of one handle.
struct CompactionInfo {
  bool paused = false;
  std::string phase;  ///< Of the merge that is under way, with `done` and `total` as in Progress. Or empty.
  std::uint64_t done = 0;
  std::uint64_t total = 0;
  std::uint64_t merges = 0;  ///< Finished so far.
  std::string error;         ///< Why the last attempt failed, or empty. It is tried again.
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
  std::vector<SegmentInfo> segments;
  std::string kernel;     ///< "avx512", "avx2", "neon" or "portable".
  std::string read_path;  ///< How searches reach records: "map", "io_uring" or "pread".
  std::size_t threads = 0;
  std::uint64_t memory_budget = 0;
  std::uint64_t memory_used = 0;  ///< Charged to the budget now.
  std::uint64_t memory_peak = 0;  ///< The most ever charged through this handle.
  CompactionInfo compaction;
};

}  // namespace nnmdb
