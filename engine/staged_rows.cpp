#include "engine/staged_rows.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "query/parallel.h"

namespace nnmdb::engine {
namespace {

/// The parts of the budget that the rows and their ids may take, one in this many.
constexpr std::size_t kRowShare = 4;
constexpr std::size_t kIdShare = 32;
constexpr std::size_t kMostIdMemory = 64 * kMiB;

/// A batch of rows is too small for more.
constexpr std::size_t kReadingThreads = 4;

}  // namespace

StagedRows::StagedRows(Store& store)
    : store_(store),
      rows_(store.scratch(), store.measure.row_bytes(),
            store.forced_window_rows != 0 ? 0 : store.budget.limit() / kRowShare),
      left_out_(store.budget) {}

std::byte* StagedRows::append(std::size_t rows) {
  if (rows_.size() + rows > kNoSlot) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("one import or merge can take at most {} rows", kNoSlot));
  }
  return rows_.append(rows);
}

void StagedRows::add(std::span<const Id> ids, Vectors vectors) {
  if (!ids_) ids_.emplace(store_.scratch(), std::min(store_.budget.available() / kIdShare, kMostIdMemory));
  for (std::size_t row = 0; row < ids.size(); ++row) {
    ids_->add({ids[row], static_cast<Slot>(rows_.size())});
    store_.measure.write_row(ids[row], vectors[row], append());
  }
}

void StagedRows::settle_ids(const std::function<void(Id)>& visit) {
  if (!ids_) return;
  std::optional<query::IdEntry> last;
  ids_->drain([&](const query::IdEntry& entry) {
    if (last && last->id == entry.id) {
      left_out_.insert(last->slot);
    } else {
      visit(entry.id);
    }
    last = entry;
  });
  ids_.reset();
}

void StagedRows::add_row(const std::byte* row) { std::copy_n(row, store_.measure.row_bytes(), append()); }

void StagedRows::add_buffer(const query::Buffer& buffer) {
  buffer.for_each_live([&](Slot slot) { add_row(buffer.row(slot)); });
}

void StagedRows::add_part(const query::Part& part) {
  if (part.live_rows() == 0) return;
  graphs_.push_back({part.segment, rows_.size()});
  const std::size_t size = part.segment->size();
  for (Slot slot = 0; slot < size; ++slot) {
    if (part.dead.contains(slot)) left_out_.insert(static_cast<Slot>(rows_.size() + slot));
  }
  const std::size_t row_bytes = store_.measure.row_bytes();
  const std::size_t threads = std::min(store_.plan.threads, kReadingThreads);
  std::vector cursors(threads, part.segment->records(storage::SectionCursor::kScan));
  // A thread takes what its cursor reads at once.
  const std::size_t grain =
      std::max<std::size_t>(storage::SectionCursor::kScan / part.segment->record_section().chunk_bytes(), 1);
  with_team(threads, [&] {
    for_each_range({0, size}, rows_.batch_rows(), [&](Range range) {
      store_.report("reading a segment", range.first, size);
      const storage::RowView out(append(range.size()), range.first, row_bytes);
      parallel_each(threads, range, grain, [&](std::size_t slot, std::size_t thread) {
        std::copy_n(cursors[thread].at(slot), row_bytes, out[slot]);
      });
    });
  });
}

BuildInput StagedRows::finish() { return {rows_.finish(), std::move(left_out_), std::move(graphs_)}; }

}  // namespace nnmdb::engine
