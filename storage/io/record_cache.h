#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <mutex>

#include "storage/runtime/budget.h"
#include "storage/runtime/memory.h"

namespace nnmdb::storage {

/// Recently read records of one size, in a fixed amount of memory. Thread-safe.
///
/// Set-associative, so it needs no index beside the records. A record must be hit to outlast the others of
/// its set, which keeps the few that many searches share.
class RecordCache {
 public:
  /// Takes at most `bytes` of the budget's spare memory. With too little, it holds nothing.
  RecordCache(Budget& budget, std::size_t record_bytes, std::size_t bytes);

  /// Copies the record to `out` if it is held. Keys are not 0.
  bool get(std::uint64_t key, std::byte* out);
  void put(std::uint64_t key, const std::byte* record);

 private:
  static constexpr std::size_t kWays = 7;
  struct Set {
    std::array<std::uint64_t, kWays> keys;
    std::array<std::uint8_t, kWays> credits;
    std::uint8_t hand;
  };

  [[nodiscard]] std::size_t set_of(std::uint64_t key) const;
  [[nodiscard]] std::byte* record_at(std::size_t set, std::size_t way) const;

  std::size_t record_bytes_;
  std::size_t sets_ = 0;
  Memory memory_;                       // The sets, then their records.
  std::array<std::mutex, 64> mutexes_;  // Set s is guarded by mutexes_[s % 64].
};

}  // namespace nnmdb::storage
