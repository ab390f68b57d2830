#include "engine/components/rows.h"

#include <algorithm>
#include <vector>

#include "query/snapshot/snapshot.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Spares later components their passes over rows that are on disk.
void take_extracts(SegmentDraft& draft, Range range, const storage::RowView& rows) {
  constexpr std::size_t kGrain = 256;
  const WorkingSpace& space = *draft.placement.space;
  for_each_range(range, draft.context.range_rows(space.row_bytes()), [&](Range some) {
    draft.context.report("ordering rows", draft.size + some.first, 2 * draft.size);
    const auto keys = draft.keys.open(some, storage::SpillArray::Access::overwrite);
    for (std::size_t slot = some.first; slot < some.last; ++slot)
      store(keys[slot], draft.measure.key(rows[slot]));
    keys.commit();
    if (space.exact()) return;
    const auto working = draft.working_copy.open(some, storage::SpillArray::Access::overwrite);
    parallel_each(draft.context.threads, some, kGrain,
                  [&](std::size_t slot, std::size_t /*thread*/) { space.encode(rows[slot], working[slot]); });
    working.commit();
  });
}

void move_to_slots(SegmentDraft& draft, const SlotMap& slots) {
  const graph::Context& context = draft.context;
  const BuildInput& input = draft.input;
  const std::size_t row_bytes = input.rows.row_bytes();
  storage::SpillArray& rows = draft.rows = {context.scratch, draft.size, row_bytes};
  storage::SpillScatter scatter(context.scratch, rows, 8 * context.share());
  for_each_range(
      {0, input.rows.size()}, context.range_rows(row_bytes + sizeof(graph::Route)), [&](Range range) {
        context.report("ordering rows", range.first, (rows.resident() ? 1 : 2) * input.rows.size());
        const auto some_rows = input.rows.open(range);
        const SlotMap::Portion some_slots = slots.open(range);
        parallel_each(rows.resident() ? context.threads : 1, range, 256,
                      [&](std::size_t index, std::size_t /*thread*/) {
                        if (const Slot slot = some_slots[static_cast<InputRow>(index)]; slot != kNoSlot)
                          std::copy_n(some_rows[index], row_bytes, scatter.row(slot));
                      });
      });
  draft.input.rows = {};
  if (rows.resident()) return;
  draft.keys = {context.scratch, draft.size, sizeof(query::Key)};
  if (!draft.placement.space->exact())
    draft.working_copy = {context.scratch, draft.size, draft.placement.space->row_bytes()};
  scatter.finish([&](Range range, const storage::RowView& some) { take_extracts(draft, range, some); });
}

/// A search record has its row within it.
void write_rows(const SegmentDraft& draft) {
  if (!draft.has_codes()) return;
  const std::size_t row_bytes = draft.rows.row_bytes();
  expect_map(draft.context, draft.writer, draft.size * row_bytes);
  auto& section = draft.writer.add_section(query::kRowSection, row_bytes, 0);
  for_each_range({0, draft.size}, draft.context.range_rows(row_bytes), [&](Range range) {
    draft.context.report("writing rows", range.first, draft.size);
    section.append({draft.rows.open(range)[range.first], range.size() * row_bytes});
  });
  section.close();
  draft.writer.cache_in_small_pages();
}

class RowsCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* row, const query::Details& details) override {
    try {
      check_point(row, details);
    } catch (const Error& error) {
      expect(false, slot, "is invalid: " + error.cause());
    }
  }

 private:
  /// Storing the point anew must give the same row.
  void check_point(const std::byte* row, const query::Details& details) {
    query::read_row(measure_, row, details, point_);
    measure_.check(std::span<const Row>(&point_, 1), query::RowMetric::Use::row);
    again_.resize(measure_.row_bytes());
    if (measure_.write_row(0, point_.point(), again_.data(), members_) != details.whole ||
        !std::equal(row, row + measure_.vector_bytes(), again_.begin()))
      throw Error(ErrorKind::corrupt, "its point is not stored as points are");
  }

  const query::RowMetric& measure_ = segment_.codec().measure();
  Row point_;
  std::vector<std::byte> again_;
  std::vector<std::uint32_t> members_;
};

class RowsComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& slots) const override {
    draft.sets = WholeSets(draft.context, draft.measure, draft.input, slots);
    move_to_slots(draft, slots);
    write_rows(draft);
  }

  void convert(SegmentDraft& draft, const query::Segment& /*from*/) const override {
    draft.rows = std::move(draft.input.rows);
    write_rows(draft);
  }

  void patch(PatchDraft& draft) const override {
    if (draft.base.code_graph() == nullptr) return;
    const std::size_t row_bytes = draft.measure.row_bytes();
    if (draft.base.rows_mapped()) draft.writer.cache_in_huge_pages();
    std::vector<PatchRows> rows(draft.context.threads, PatchRows(draft));
    draft.write_by_slot("writing rows", query::kRowSection, row_bytes, 0,
                        [&](Range slots, std::size_t thread, std::byte* items) {
                          for (std::size_t slot = slots.first; slot < slots.last; ++slot)
                            items = std::copy_n(rows[thread].at(slot), row_bytes, items);
                        });
    draft.writer.cache_in_small_pages();
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return std::make_unique<RowsCheck>(segment, ids);
  }
};

}  // namespace

const Component& rows_component() {
  static const RowsComponent component;
  return component;
}

}  // namespace nnmdb::engine
