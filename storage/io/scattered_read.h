#pragma once

#include <cstddef>
#include <functional>

#include "storage/io/read_queue.h"
#include "storage/runtime/budget.h"

namespace nnmdb::storage {

/// Many pieces of one size in a file.
struct Pieces {
  std::size_t count;
  std::size_t bytes;
  /// Pieces that follow closely on each other in the file share a read.
  std::function<std::size_t(std::size_t piece)> offset;
};

/// Sees each read, widened to whole units, before its pieces are visited.
struct ReadCheck {
  std::size_t unit = 1;  ///< Divides a page.
  std::function<void(std::size_t offset, Bytes)> check;
};

/// What read_scattered() charges to the budget while it runs.
std::size_t scattered_read_memory(std::size_t piece_bytes);

/// What reading the pieces costs, as the bytes that a sequential read covers in the same time.
std::size_t scattered_read_cost(const Pieces& pieces);

/// Reads the pieces, many at once, and visits them in any order.
void read_scattered(const File& file, const Pieces& pieces, Disk& disk, Budget& budget,
                    const std::function<void(std::size_t piece, const std::byte*)>& visit,
                    const ReadCheck& check = {});

}  // namespace nnmdb::storage
