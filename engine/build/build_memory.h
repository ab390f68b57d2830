#pragma once

#include <cstddef>
#include <optional>

#include "engine/build/staged_rows.h"
#include "engine/lsm/store.h"

namespace nnmdb::engine {

/// The most rows that a build could keep in memory now.
std::size_t rows_that_fit(const Store& store);

/// The part of the budget that one build has, for its length.
class BuildMemory {
 public:
  /// Waits while other builds leave too little. Moves the staged rows to disk if the build needs their
  /// memory.
  BuildMemory(Store& store, StagedRows& staged, bool beside_writes);
  BuildMemory(const BuildMemory&) = delete;
  BuildMemory& operator=(const BuildMemory&) = delete;
  ~BuildMemory();

  [[nodiscard]] storage::Budget& budget() { return *budget_; }
  [[nodiscard]] std::size_t threads() const { return threads_; }
  /// Whether the build has to keep its tables on disk.
  [[nodiscard]] bool spills() const { return spills_; }

 private:
  Store& store_;
  std::optional<storage::Budget> budget_;
  std::size_t threads_ = 1;
  bool spills_ = false;
};

}  // namespace nnmdb::engine
