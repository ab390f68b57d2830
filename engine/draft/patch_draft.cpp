#include "engine/draft/patch_draft.h"

#include <array>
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

void PatchDraft::gather(std::span<const JointRow> rows,
                        const std::function<void(std::size_t, const std::byte*)>& take) const {
  std::array<std::vector<std::size_t>, 2> stored;  // In the base, and in the addition.
  for (std::size_t index = 0; index < rows.size(); ++index) {
    const Slot place = sought_place(rows[index]);
    place != kNoSlot ? take(index, sought_row(place))
                     : stored[is_added(rows[index]) ? 1 : 0].push_back(index);
  }
  for (const std::vector<std::size_t>& some : stored) {
    if (some.empty()) continue;
    const query::Segment& input = is_added(rows[some[0]]) ? *addition : base;
    input.file().gather(
        input.row_section(), some.size(), [&](std::size_t at) { return old_slot(rows[some[at]]); },
        context.scratch.budget, [&](std::size_t at, const std::byte* row) { take(some[at], row); });
  }
}

storage::SpillArray PatchDraft::gather_rows(const storage::Scratch& scratch,
                                            std::span<const storage::Pick> picks) const {
  std::vector<storage::Pick> sorted;
  for (const storage::Pick& pick : picks) sorted.push_back({index_of(origins[pick.from]), pick.to});
  std::ranges::sort(sorted, {}, &storage::Pick::from);
  std::vector<JointRow> wanted(sorted.size());
  std::ranges::transform(sorted, wanted.begin(),
                         [](const storage::Pick& pick) { return JointRow{pick.from}; });
  storage::SpillArray rows(scratch, picks.size(), measure.row_bytes());
  storage::SpillScatter scatter(scratch, rows, 4 * context.share());
  gather(wanted, [&](std::size_t index, const std::byte* row) {
    std::copy_n(row, measure.row_bytes(), scatter.row(sorted[index].to));
  });
  scatter.finish();
  return rows;
}

}  // namespace nnmdb::engine
