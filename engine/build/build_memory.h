#pragma once

#include <cstddef>
#include <optional>

#include "engine/build/build_site.h"
#include "engine/build/staged_rows.h"

namespace nnmdb::engine {

/// The most rows that a build could keep in memory now.
std::size_t rows_that_fit(const BuildSite& site);

/// The part of the budget that one build has, for its length.
class BuildMemory {
 public:
  /// Waits while other builds leave too little. Moves the staged rows to disk if the build needs their
  /// memory. With `in_parts` it spills, however much there is.
  BuildMemory(BuildSite& site, StagedRows& staged, bool beside_writes, bool in_parts);
  /// For a patch, whose tables need `least` bytes, and all stay in memory with `wanted`.
  BuildMemory(BuildSite& site, std::size_t least, std::size_t wanted, bool beside_writes);
  BuildMemory(const BuildMemory&) = delete;
  BuildMemory& operator=(const BuildMemory&) = delete;
  ~BuildMemory();

  [[nodiscard]] storage::Budget& budget() { return *budget_; }
  [[nodiscard]] std::size_t threads() const { return threads_; }
  /// Whether the build has to keep its tables on disk.
  [[nodiscard]] bool spills() const { return spills_; }

 private:
  /// Returns with the right to take memory. `tables` is what the build needs beyond the least.
  std::unique_lock<std::mutex> wait_for_room(std::size_t tables);

  BuildSite& site_;
  std::thread::id thread_ = std::this_thread::get_id();
  std::optional<storage::Budget> budget_;
  std::size_t threads_ = 1;
  bool spills_ = false;
};

}  // namespace nnmdb::engine
