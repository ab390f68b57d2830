#pragma once

// The algorithms of "On the Merge of k-NN Graph", in memory and without a database. Rows are numbered from 0.
// Failures throw nnmdb::Error, and an exception from the caller's own function passes through.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "nnmdb/error.h"
#include "nnmdb/types.h"

namespace nnmdb {

/// Rows, and how far apart they are. A copy or a part shares them. Its const functions are thread-safe.
class Dataset {
 public:
  using Distance = std::function<float(std::size_t a, std::size_t b)>;
  /// The distance from one query to a row.
  using DistanceTo = std::function<float(std::size_t row)>;

  /// Starts without rows. The arguments are as in Options.
  Dataset(Metric metric, std::size_t dimensions, std::optional<ElementType> type = std::nullopt);
  /// Rows that only `distance` knows. It is symmetric, finite even for a row and itself, and called from
  /// several threads at once.
  Dataset(std::size_t rows, Distance distance);

  /// Appends copies, under a built-in metric. Not on a part, nor while the rows are shared.
  void add(const Points& points);

  [[nodiscard]] std::size_t size() const { return size_; }
  /// `count` rows from `first` on, numbered from 0 again.
  [[nodiscard]] Dataset part(std::size_t first, std::size_t count) const;

  [[nodiscard]] float distance(std::size_t a, std::size_t b) const;
  /// Under a built-in metric.
  [[nodiscard]] DistanceTo distance_to(Point query) const;

  /// What the rows take.
  [[nodiscard]] std::size_t bytes() const;

 private:
  friend class DatasetRows;
  struct State;

  std::shared_ptr<State> state_;
  std::size_t first_ = 0;
  std::size_t size_ = 0;
};

struct Neighbor {
  static constexpr float kUnknown = std::numeric_limits<float>::quiet_NaN();

  std::uint32_t row = 0;
  float distance = kUnknown;

  friend bool operator==(const Neighbor&, const Neighbor&) = default;
};

/// A list of neighbours for each row. Those that the algorithms return are sorted by distance, then row.
class KnnGraph {
 public:
  KnnGraph() = default;
  /// Takes another tool's graph: `k` row numbers for each row, where -1 stands for none.
  KnnGraph(std::span<const std::int64_t> rows, std::size_t k);

  /// Appends the next row's list. The algorithms sort it, pass over the row itself and repeats, and work out
  /// unknown distances. They trust the others.
  void add(std::span<const Neighbor> list);

  [[nodiscard]] std::size_t size() const { return starts_.size() - 1; }
  [[nodiscard]] std::span<const Neighbor> operator[](std::size_t row) const {
    return std::span(neighbors_).subspan(starts_[row], starts_[row + 1] - starts_[row]);
  }

  /// The distances that the call which returned this graph computed for it, repeats included.
  std::uint64_t distances = 0;
  /// Those as a share of all pairs of rows.
  [[nodiscard]] double scanning_rate() const;

 private:
  std::vector<Neighbor> neighbors_;
  std::vector<std::size_t> starts_ = {0};
};

struct GraphOptions {
  /// Neighbours in each list, up to kMaxGraphK.
  std::size_t k = 20;
  /// Run the algorithm as the paper has it: random seeds, and exact distances in the given order of the rows.
  bool literal = false;
  /// The paper's r, in literal merges: the share of each given list that stays in place for the descent.
  double kept_share = 0.5;
  std::uint64_t seed = 0;

  // As in Options. The budget bounds the work beside the dataset and the graphs, and that work has to fit it.
  std::uint64_t memory = 0;
  std::size_t threads = 0;
  std::function<void(const Progress&)> progress = nullptr;
  std::function<bool()> interrupted = nullptr;
};

[[nodiscard]] KnnGraph nn_descent(const Dataset& rows, const GraphOptions& options = {});

/// S-Merge: joins graphs of consecutive parts of the rows, each with the numbering of its own part.
[[nodiscard]] KnnGraph s_merge(const Dataset& rows, std::span<const KnnGraph> graphs,
                               const GraphOptions& options = {});

/// J-Merge: joins the other rows into a graph of the first ones.
[[nodiscard]] KnnGraph j_merge(const Dataset& rows, const KnnGraph& first, const GraphOptions& options = {});

/// H-Merge: builds the graph of a few random rows, and doubles it by J-Merge until it has all. Returns every
/// graph, the whole one last. A row that a graph does not have yet has an empty list.
[[nodiscard]] std::vector<KnnGraph> h_merge(const Dataset& rows, const GraphOptions& options = {});

/// Edges for search: of each row's nearest 64 neighbours and 40 reverse neighbours, those that no nearer kept
/// one occludes. The caller's own distances must not be negative. Only the last four options apply.
[[nodiscard]] KnnGraph diversify(const Dataset& rows, const KnnGraph& graph,
                                 const GraphOptions& options = {});

struct GraphHits {
  std::vector<Neighbor> neighbors;
  std::uint64_t distances = 0;
};

/// The paper's search, to compare graphs by. Graphs are meant to be diversified, and go from the smallest to
/// the whole one. `ef` rows are kept while walking. A Database searches several times faster.
class GraphSearch {
 public:
  /// Descends through the layers. With only one, the search is flat, and starts from `ef` random rows.
  explicit GraphSearch(std::vector<KnnGraph> layers);

  [[nodiscard]] GraphHits search(const Dataset::DistanceTo& distance_to, std::size_t k, std::size_t ef) const;

 private:
  std::vector<KnnGraph> layers_;
  std::uint32_t entry_ = 0;
};

}  // namespace nnmdb
