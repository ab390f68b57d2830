#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "nnmdb/id.h"
#include "tools/cli/files/spool.h"

namespace nnmdb::cli {

/// Tells how many ids are below a given one. They are kept on disk in blocks, and only the first ids of
/// evenly spaced blocks in memory.
class IdRanks {
 public:
  explicit IdRanks(std::size_t memory = std::size_t{1} << 20) : memory_(memory) {}

  /// In ascending order.
  void add(const Id& id);
  /// Call once, between the last add() and the first rank().
  void finish();
  /// Of an id that was added.
  [[nodiscard]] std::uint64_t rank(const Id& id);

 private:
  void start_block(const std::string& key);
  /// Returns its first key.
  std::string_view load_block(std::uint64_t block);

  std::size_t memory_;
  std::uint64_t count_ = 0;
  std::int64_t first_number_ = 0;
  bool is_consecutive_ = true;

  Spool keys_;
  Spool block_starts_;
  std::uint64_t key_bytes_ = 0;
  std::vector<std::string> fences_;
  std::size_t fence_bytes_ = 0;
  std::uint64_t blocks_per_fence_ = 1;
  std::string block_;
};

}  // namespace nnmdb::cli
