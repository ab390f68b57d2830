#include "storage/io/scattered_read.h"

#include <algorithm>
#include <vector>

#include "storage/runtime/memory.h"
#include "storage/runtime/slot.h"

namespace nnmdb::storage {
namespace {

constexpr std::size_t kDepth = 32;
/// The longest read. With kDepth, it sets the memory that is needed.
constexpr std::size_t kLongestRun = 28 * kKiB;
/// Reading across a gap this long costs about as much as another request.
constexpr std::size_t kLongestGap = 6 * kKiB;

std::size_t buffer_bytes(std::size_t piece_bytes) {
  return ReadQueue::buffer_bytes(std::max(kLongestRun, piece_bytes));
}

/// Large pieces get fewer reads in flight, so that the memory stays the same.
std::size_t depth_for(std::size_t piece_bytes) {
  return std::max<std::size_t>(2, kDepth * buffer_bytes(1) / buffer_bytes(piece_bytes));
}

struct Run {
  Range pieces;
  std::size_t offset = 0;
  std::size_t end = 0;
  const std::byte* bytes = nullptr;
};

Run run_from(std::size_t first, const Pieces& pieces) {
  const std::size_t offset = pieces.offset(first);
  Run run{{first, first + 1}, offset, offset + pieces.bytes};
  for (; run.pieces.last < pieces.count; ++run.pieces.last) {
    const std::size_t next = pieces.offset(run.pieces.last);
    if (next < offset || next > run.end + kLongestGap || next + pieces.bytes > offset + kLongestRun) break;
    run.end = std::max(run.end, next + pieces.bytes);
  }
  return run;
}

}  // namespace

std::size_t scattered_read_memory(std::size_t piece_bytes) {
  return depth_for(piece_bytes) * buffer_bytes(piece_bytes);
}

std::size_t scattered_read_cost(const Pieces& pieces) {
  std::size_t cost = 0;
  for (Run run; run.pieces.last < pieces.count; cost += run.end - run.offset + kLongestGap)
    run = run_from(run.pieces.last, pieces);
  return cost;
}

void read_scattered(const File& file, const Pieces& pieces, Disk& disk, Budget& budget,
                    const std::function<void(std::size_t, const std::byte*)>& visit, const ReadCheck& check) {
  std::vector<Run> runs(depth_for(pieces.bytes));
  const Memory buffers(budget, scattered_read_memory(pieces.bytes));
  ReadQueue queue(disk, runs.size());
  std::size_t started = 0;
  const auto start = [&](std::size_t tag) {
    if (started == pieces.count) return;
    Run& run = runs[tag] = run_from(started, pieces);
    started = run.pieces.last;
    run.offset = round_down(run.offset, check.unit);
    run.end = round_up(run.end, check.unit);
    run.bytes = queue.submit(file, run.offset, run.end - run.offset,
                             buffers.data() + tag * buffer_bytes(pieces.bytes), tag);
  };
  for (std::size_t tag = 0; tag < runs.size(); ++tag) start(tag);
  while (queue.in_flight() > 0) {
    checkpoint();
    const std::size_t tag = queue.wait();
    const Run& run = runs[tag];
    if (check.check) check.check(run.offset, {run.bytes, run.end - run.offset});
    for (std::size_t piece = run.pieces.first; piece < run.pieces.last; ++piece) {
      visit(piece, run.bytes + (pieces.offset(piece) - run.offset));
    }
    start(tag);
  }
}

}  // namespace nnmdb::storage
