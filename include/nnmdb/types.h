#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace nnmdb {

/// The user's name for a row.
using Id = std::int64_t;

inline constexpr std::size_t kMaxDimensions = 65536;
inline constexpr std::size_t kMaxGraphK = 256;

/// Smaller distances are always nearer.
enum class Metric : std::uint8_t {
  l2,      ///< Euclidean distance, not squared.
  cosine,  ///< 1 - cos. Zero vectors are refused.
  dot,     ///< The negated inner product.
};

[[nodiscard]] std::string_view to_string(Metric metric);

/// Throws ErrorKind::invalid_argument, with the known names, for any other text.
[[nodiscard]] Metric parse_metric(std::string_view name);

/// A borrowed batch of vectors, one after another.
struct Vectors {
  std::span<const float> values;
  std::size_t dimensions = 0;

  [[nodiscard]] std::size_t size() const { return dimensions == 0 ? 0 : values.size() / dimensions; }
  [[nodiscard]] std::span<const float> operator[](std::size_t row) const {
    return values.subspan(row * dimensions, dimensions);
  }
};

struct Hit {
  Id id = 0;
  float distance = 0;

  friend bool operator==(const Hit&, const Hit&) = default;
};

/// Sorted by distance, then id.
using Hits = std::vector<Hit>;

struct Row {
  Id id = 0;
  std::vector<float> vector;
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

struct Info {
  std::uint32_t format_version = 0;
  std::size_t dimensions = 0;
  Metric metric = Metric::l2;
  std::size_t graph_k = 0;
  std::uint64_t rows = 0;  ///< Live rows, in segments and the buffer.
  std::uint64_t buffer_rows = 0;
  std::vector<SegmentInfo> segments;
  std::string kernel;     ///< "avx512", "avx2", "neon" or "portable".
  std::string read_path;  ///< How searches reach records: "map", "io_uring" or "pread".
  std::size_t threads = 0;
  std::uint64_t memory_budget = 0;
  std::uint64_t memory_used = 0;  ///< Charged to the budget now.
  std::uint64_t memory_peak = 0;  ///< The most ever charged through this handle.
};

}  // namespace nnmdb
