#include "engine/staged_rows.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace nnmdb::engine {
namespace {

/// The parts of the budget that the rows and their ids may take, one in this many.
constexpr std::size_t kRowShare = 4;
constexpr std::size_t kIdShare = 32;
constexpr std::size_t kMostIdMemory = 64 * kMiB;

constexpr std::size_t kReportEvery = 16 * 1024;

}  // namespace

StagedRows::StagedRows(Store& store)
    : store_(store),
      rows_(store.scratch(), store.measure.row_bytes(),
            store.forced_window_rows != 0 ? 0 : store.budget.limit() / kRowShare),
      left_out_(store.budget) {}

std::byte* StagedRows::append() {
  if (rows_.size() == kNoSlot) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("one import or merge can take at most {} rows", kNoSlot));
  }
  return rows_.append();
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
  auto records = part.segment->records(storage::SectionCursor::kScan);
  for (Slot slot = 0; slot < records.size(); ++slot) {
    if (slot % kReportEvery == 0) store_.report("reading a segment", slot, records.size());
    if (part.dead.contains(slot)) left_out_.insert(static_cast<Slot>(rows_.size()));
    add_row(records.at(slot));
  }
}

BuildInput StagedRows::finish() { return {rows_.finish(), std::move(left_out_), std::move(graphs_)}; }

}  // namespace nnmdb::engine
