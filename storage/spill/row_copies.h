#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "storage/spill/spill_array.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::storage {

/// Picks, sorted by slot, that start on a page of a file.
struct StoredPicks {
  std::size_t offset;
  std::size_t count;
};

/// Serves many gathers from one table with long reads and writes alone. One sweep over the table copies
/// each row into a run of its own for every gather that wants it, and each gather then reads its run.
class RowCopies {
 public:
  /// The least memory for each gather that keeps the writes long.
  static constexpr std::size_t kGatherMemory = 160 * kKiB;

  /// Makes the copies within `memory` bytes, and then keeps `readahead` bytes.
  RowCopies(const Scratch& scratch, const SpillArray& table, const SpillFile& picks,
            std::span<const StoredPicks> gathers, std::size_t memory, std::size_t readahead);

  /// As SpillArray::gather(), for each of the gathers in turn. The disk then goes on to the next one's rows,
  /// while the caller works on these.
  void gather(std::span<const Pick> picks, const RowView& out);

 private:
  void copy_rows(const SpillArray& table, const SpillFile& picks, std::size_t memory);
  /// Starts reading the current gather's rows from `first` on, as many as fit.
  void read_from(std::size_t first);

  Scratch scratch_;
  std::size_t row_bytes_;
  std::vector<StoredPicks> gathers_;
  std::vector<std::size_t> offsets_;
  std::size_t current_ = 0;
  SpillFile file_;
  Memory buffer_;
  const std::byte* arriving_ = nullptr;
  std::size_t arriving_rows_ = 0;
  SpillQueue queue_;
};

}  // namespace nnmdb::storage
