#include "engine/components/ids.h"

#include <algorithm>
#include <optional>

#include "storage/runtime/checksum.h"
#include "storage/spill/sorter.h"

namespace nnmdb::engine {
namespace {

class IdsCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* row, const query::Details& /*details*/) override {
    key_sum_ += storage::checksum(bytes_of(segment_.codec().measure().key(row)), slot);
  }

  void finish() override {
    std::optional<query::IdEntry> last;
    segment_.for_each_id([&](const query::IdEntry& entry) {
      expect(!last || (ids_ == IdKind::text ? *last < entry : last->key < entry.key),
             "its id index is out of order");
      key_sum_ -= storage::checksum(bytes_of(query::Key{entry.key}), entry.slot);
      last = entry;
    });
    expect(key_sum_ == 0, "its id index does not match its rows");
  }

 private:
  std::uint64_t key_sum_ = 0;
};

class IdsComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& /*slots*/) const override {
    const graph::Context& context = draft.context;
    storage::Sorter<query::IdEntry> ids(context.scratch,
                                        std::min(context.share(), draft.size * sizeof(query::IdEntry)));
    const bool from_rows = draft.rows.resident();
    const storage::SpillArray& table = from_rows ? draft.rows : draft.keys;
    for_each_range({0, draft.size}, context.range_rows(table.row_bytes()), [&](Range range) {
      const auto items = table.open(range);
      for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot)
        ids.add({from_rows ? draft.measure.key(items[slot]) : load<query::Key>(items[slot]), slot});
    });
    draft.keys = {};
    auto& section =
        draft.writer.add_section(query::kIdSection, sizeof(query::IdEntry), storage::Section::kLookupChunk);
    ids.drain([&](const query::IdEntry& entry) { section.append(bytes_of(entry)); });
    section.close();
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    draft.writer.copy_section(from.file(), query::kIdSection);
  }

  void patch(PatchDraft& draft) const override {
    const storage::Array<query::IdEntry> added(draft.context.scratch.budget, draft.added());
    for (Slot slot = 0; slot < added.size(); ++slot)
      added[slot] = {draft.measure.key(draft.added_row(slot)), draft.new_slot(draft.of_addition(slot))};
    storage::sort_in_steps(added.span());
    auto& section =
        draft.writer.add_section(query::kIdSection, sizeof(query::IdEntry), storage::Section::kLookupChunk);
    const query::IdEntry* next = added.begin();
    draft.base.for_each_id([&](const query::IdEntry& old) {
      const query::IdEntry entry{old.key, draft.new_slot(JointRow{old.slot})};
      if (entry.slot == kNoSlot) return;
      for (; next != added.end() && *next < entry; ++next) section.append(bytes_of(*next));
      section.append(bytes_of(entry));
    });
    section.append(std::as_bytes(std::span<const query::IdEntry>(next, added.end())));
    section.close();
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return std::make_unique<IdsCheck>(segment, ids);
  }
};

}  // namespace

const Component& ids_component() {
  static const IdsComponent component;
  return component;
}

}  // namespace nnmdb::engine
