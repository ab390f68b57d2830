#pragma once

// Questions about all rows, which the k-NN graph answers: duplicates, clusters, outliers, wrong labels and
// joins.
//
// In all options, `where` and `params` are as in SearchOptions. The answer is then that of the matching rows,
// as if there were no others. `select` names the fields that come as `attributes`: a JSON object, or empty.

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/param.h"
#include "nnmdb/types.h"

namespace nnmdb {

class View;

/// The most that `k` can be for clusters, outliers and labels. Beyond Options::graph_k, each row takes a
/// search.
inline constexpr std::size_t kMaxNeighbors = 1024;

/// Is shown each line of an answer, on the calling thread.
template <class Line>
using Visitor = std::function<void(const Line&)>;

struct DuplicateOptions {
  /// Rows at most this far apart are in one group. View::nearest_distances() suggests one.
  float radius = 0;
  std::string where = {};
  Params params = {};
  std::vector<std::string> select = {};
};

/// A row that has another within the radius. By ascending id, each is kept unless it lies within the radius
/// of a row that is. So a group keeps its lowest id, and further rows only if it is a chain that leads out of
/// the radius.
struct Duplicate {
  Id id;
  std::uint64_t group = 0;  ///< From 0, in the order of their lowest ids.
  bool keep = false;
  Id original;         ///< The kept row that stands for it, which may be itself.
  float distance = 0;  ///< To that row, or 0 if it is kept.
  std::string attributes = {};

  friend bool operator==(const Duplicate&, const Duplicate&) = default;
};

/// A histogram of how far each row is from its nearest.
struct NearestDistances {
  struct Bin {
    float up_to = 0;  ///< It has the distances above the bin before, and at most this.
    std::uint64_t rows = 0;
  };

  std::vector<Bin> bins;
  /// In the valley between near copies and the other rows, if there is one. Otherwise far below most rows.
  float suggested_radius = 0;
  std::uint64_t rows_within = 0;  ///< Whose nearest is within that.
};

struct ClusterOptions {
  std::size_t k = 15;     ///< The neighbours that each row is linked to.
  double resolution = 1;  ///< Of the modularity. A higher one gives more and smaller clusters.
  std::uint64_t seed = 0;
  /// Only this many rows of each cluster, by cluster and rank. Otherwise all rows, by ascending id.
  std::optional<std::uint64_t> central = std::nullopt;
  std::string where = {};
  Params params = {};
  std::vector<std::string> select = {};
};

struct ClusterMember {
  Id id;
  std::uint64_t cluster = 0;  ///< From 0, the largest first.
  std::uint64_t size = 0;     ///< Of the cluster.
  std::uint64_t rank = 0;     ///< Within it: 0 for its most central row.
  std::string attributes = {};

  friend bool operator==(const ClusterMember&, const ClusterMember&) = default;
};

enum class OutlierMethod : std::uint8_t {
  distance,  ///< The mean distance to its neighbours.
  lof,       ///< The local outlier factor: how much denser its neighbours lie than it does.
};

/// Throws ErrorKind::invalid_argument, with the known names, for any other text.
[[nodiscard]] OutlierMethod parse_outlier_method(std::string_view name);

struct OutlierOptions {
  OutlierMethod method = OutlierMethod::distance;
  std::size_t k = 0;  ///< Neighbours. 0 takes 10, or 20 for the local outlier factor.
  std::optional<std::uint64_t> limit = std::nullopt;
  std::string where = {};
  Params params = {};
  std::vector<std::string> select = {};
};

struct Outlier {
  Id id;
  float score = 0;  ///< Higher is stranger.
  std::string attributes = {};

  friend bool operator==(const Outlier&, const Outlier&) = default;
};

struct MislabelOptions {
  /// A field. Rows without a value in it are left out. A list or an object is one label.
  std::string label;
  std::size_t k = 20;  ///< The neighbours that vote.
  std::optional<std::uint64_t> limit = std::nullopt;
  std::string where = {};
  Params params = {};
  std::vector<std::string> select = {};
};

/// A row whose neighbours give another label more votes than its own.
struct Mislabel {
  Id id;
  std::string label;      ///< As JSON.
  std::string suggested;  ///< As JSON.
  float score = 0;        ///< From 0 to 1. Higher is more doubtful.
  std::string attributes = {};

  friend bool operator==(const Mislabel&, const Mislabel&) = default;
};

/// The database in which a join looks for rows: an open one, which works within its own budget, or the path
/// of one, which is read within the caller's.
struct JoinTarget {
  // NOLINTBEGIN(google-explicit-constructor): db.join(other) should read like that.
  JoinTarget(const View& open) : view(&open) {}
  template <std::convertible_to<std::filesystem::path> Path>
  JoinTarget(const Path& closed) : path(closed) {}
  // NOLINTEND(google-explicit-constructor)

  const View* view = nullptr;
  std::filesystem::path path;
};

struct JoinOptions {
  // As in SearchOptions.
  std::size_t k = 1;
  std::optional<float> radius = std::nullopt;
  double recall = 0.95;
  bool exact = false;

  std::string where = {};
  Params params = {};
  /// For the rows of the other database.
  std::string other_where = {};
  Params other_params = {};
  std::vector<std::string> select = {};  ///< Of both.
};

struct JoinedPair {
  Id source;  ///< Of this database.
  Id target;  ///< Of the other.
  float distance = 0;
  std::string attributes = {};  ///< Of the source.
  std::string target_attributes = {};

  friend bool operator==(const JoinedPair&, const JoinedPair&) = default;
};

}  // namespace nnmdb
