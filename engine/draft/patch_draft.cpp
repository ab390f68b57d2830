#include "engine/draft/patch_draft.h"

#include <numeric>
#include <utility>

#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Items are filled this many bytes at a time, while the batch before is appended.
constexpr std::size_t kPatchBatchBytes = 2 * kMiB;

}  // namespace

void Offers::close(std::size_t base_rows, std::size_t most) {
  if (!empty()) {
    starts_ = {context_.scratch.budget, base_rows + 1};
    offers_ = {context_.scratch.budget, std::min(count_, most * base_rows)};
    std::size_t end = 0;
    sorter_->drain([&](const Addressed& one) {
      if (starts_[one.target + 1] == most) return;
      ++starts_[one.target + 1];
      offers_[end++] = one.offer;
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  }
  sorter_.reset();
}

void PatchDraft::for_each_input(
    const std::function<void(const query::Segment&, std::span<const Slot>)>& visit) const {
  visit(base, new_slots.span().first(base.size()));
  if (addition != nullptr) visit(*addition, new_slots.span().subspan(base.size()));
}

void PatchDraft::write_by_slot(std::string_view phase, const char* name, std::size_t item_bytes,
                               std::size_t chunk_bytes, const Fill& fill) {
  auto& section = writer.add_section(name, item_bytes, chunk_bytes);
  const std::size_t batch = std::min(
      {std::min(kPatchBatchBytes, context.share()) / item_bytes + 1, size(), context.most_window_rows});
  storage::Memory ready(context.scratch.budget, batch * item_bytes);
  storage::Memory filling(context.scratch.budget, batch * item_bytes);
  std::size_t ready_bytes = 0;
  for_each_range({0, size()}, batch, [&](Range slots) {
    context.report(phase, slots.first, size());
    const std::size_t grain = divide_up(slots.size(), 3 * context.threads);
    parallel_each(context.threads, {0, 2 + divide_up(slots.size(), grain)}, 1,
                  [&](std::size_t task, std::size_t thread) {
                    if (task == 0) return section.append({ready.data(), ready_bytes});
                    if (task == 1) return writer.prepare_for(2 * ready.size());
                    const std::size_t first = (task - 2) * grain;
                    fill({slots.first + first, std::min(slots.first + first + grain, slots.last)}, thread,
                         filling.data() + first * item_bytes);
                  });
    std::swap(ready, filling);
    ready_bytes = slots.size() * item_bytes;
  });
  section.append({ready.data(), ready_bytes});
  section.close();
}

storage::SpillArray PatchDraft::gather_rows(const storage::Scratch& scratch,
                                            std::span<const storage::Pick> picks) const {
  const std::size_t row_bytes = measure.row_bytes();
  storage::SpillArray rows(scratch, picks.size(), row_bytes);
  storage::SpillScatter scatter(scratch, rows, 4 * context.share());
  std::vector<storage::Pick> stored;
  for (const storage::Pick& pick : picks) {
    const JointRow row = origins[pick.from];
    if (is_added(row)) {
      std::copy_n(added_row(old_slot(row)), row_bytes, scatter.row(pick.to));
    } else {
      stored.push_back({old_slot(row), pick.to});
    }
  }
  base.file().gather(
      base.row_section(), stored.size(), [&](std::size_t index) { return stored[index].from; },
      scratch.budget,
      [&](std::size_t index, const std::byte* row) {
        std::copy_n(row, row_bytes, scatter.row(stored[index].to));
      });
  scatter.finish();
  return rows;
}

}  // namespace nnmdb::engine
