#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "nnmdb/param.h"
#include "nnmdb/types.h"

namespace nnmdb {

enum class Durability : std::uint8_t {
  full,  ///< A write that returned survives a loss of power.
  /// A write waits for the disk once, not twice. It survives a crash of the process. A loss of power can
  /// undo the last write, whole, unless Database::sync() followed it.
  relaxed,
};

/// Settings that a database keeps for life are stored when it is created. When it exists, those that are
/// given must match.
struct Options {
  /// Kept for life. Giving it, or the metric jaccard, allows open() to create the database. Under jaccard it
  /// bounds the members, and lets a vector of 0 and 1 stand for a set.
  std::size_t dimensions = 0;
  /// Kept for life. A new database defaults to l2.
  std::optional<Metric> metric = std::nullopt;
  /// Kept for life: the length of each row's k-NN list. A new database defaults to 32.
  std::size_t graph_k = 0;
  /// Kept for life. A new database defaults to integers.
  std::optional<IdKind> ids = std::nullopt;
  /// Kept for life. A new database defaults to f32, or to the metric's own type.
  std::optional<ElementType> type = std::nullopt;

  /// Bytes that the library may add to the process, mapped pages included. 0 takes half of what the
  /// machine or its container allows, and shares that with the process's other such handles.
  std::uint64_t memory = 0;
  /// Threads that calls and background merges share. The library adds none to a call while this many are at
  /// work. 0 takes the cores that the process may use, within its container's CPU quota, or what
  /// OMP_NUM_THREADS says. Each call then also keeps to omp_set_num_threads() of its thread.
  std::size_t threads = 0;
  /// Refuse writes, and never create anything.
  bool read_only = false;
  Durability durability = Durability::full;
  /// Merge segments on threads of the library's. Otherwise the write that fills the buffer does it.
  bool background_compaction = true;
  /// Called during long work, on the thread that asked for it. An exception cancels the work.
  std::function<void(const Progress&)> progress = nullptr;
  /// Asked very often, on any thread that works for a call. True ends that call with ErrorKind::cancelled.
  std::function<bool()> interrupted = nullptr;

  /// Of new segments. A new database defaults to automatic. One that exists stores it with this handle's
  /// first write, and compact() converts the older segments.
  std::optional<Layout> layout = std::nullopt;

  /// The longest that a call waits for others at a stretch: for the turn to write, for a merge, or for
  /// memory. It then throws ErrorKind::timeout. The call's own work does not count. Without it there is no
  /// limit.
  std::optional<std::chrono::duration<double>> timeout = std::nullopt;
  /// In the child of a fork, the handle opens the database again at its first call. Otherwise it throws
  /// there.
  bool reopen_after_fork = false;
};

struct SearchOptions {
  std::size_t k = 10;
  /// The share of the true k nearest rows to aim for, above 0 and at most 1. Each segment has measured the
  /// effort that this takes on its own rows.
  double recall = 0.95;
  /// The effort, set by hand: candidates kept while walking a segment. 0 leaves it to `recall`.
  std::size_t ef = 0;
  /// Compare with every row instead of walking the graph.
  bool exact = false;
  /// Only rows at most this far away, and still at most k of them.
  std::optional<float> radius = std::nullopt;

  // A row must pass each filter that is given.

  /// On attributes and the id, such as "year >= 2020 AND ? IN tags".
  std::string where = {};
  /// Only these rows. It keeps a temporary, and borrows a named vector: see Ids.
  std::optional<Ids> among = std::nullopt;
  /// Called on the calling thread, perhaps for every row and more than once. It must not search.
  std::function<bool(const Id&)> accept = nullptr;
  /// The values of the ? in `where`.
  Params params = {};
};

struct ImportOptions {
  /// Join the new rows and any segments of similar or smaller size into one segment. Otherwise the new
  /// rows become up to 64 segments of their own, sized to fit the budget, unless there are 64 already.
  bool compact = true;
};

struct MergeOptions {
  /// Judged on the new ids.
  OnConflict on_conflict = OnConflict::error;

  // At most one of these three renames the other databases' rows.
  /// Is added to integer ids.
  std::int64_t id_offset = 0;
  /// Gives each database in turn the offset that takes its id 0, or its lowest if that is negative, just past
  /// the highest id so far. No offset is negative.
  bool auto_id_offset = false;
  /// Is put before text ids, and before the digits of integer ids. This database must have text ids.
  std::string id_prefix = {};

  /// An attribute to add to the other databases' rows, whose value is their database's path as it was given.
  /// The merge fails if one of them has it already.
  std::string tag = {};
};

}  // namespace nnmdb
