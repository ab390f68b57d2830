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
    const bool from_rows = draft.keys.size() == 0;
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

  [[nodiscard]] bool changes_with_renaming() const override { return true; }

  void patch(PatchDraft& draft) const override {
    const graph::Context& context = draft.context;
    storage::Sorter<query::IdEntry> added(
        context.scratch, std::min(context.share(), (draft.added() + 1) * sizeof(query::IdEntry)));
    if (draft.addition != nullptr) {
      draft.addition->for_each_id([&](const query::IdEntry& old) {
        added.add({old.key, draft.new_slot(draft.of_addition(old.slot))});
      });
    }
    auto& section =
        draft.writer.add_section(query::kIdSection, sizeof(query::IdEntry), storage::Section::kLookupChunk);
    auto stored = draft.base.ids(storage::SectionCursor::kScan);
    std::size_t next = 0;
    const auto keep_before = [&](const query::IdEntry* bound) {
      for (; next < stored.size(); ++next) {
        auto entry = load<query::IdEntry>(stored.at(next));
        entry.slot = draft.new_slot(JointRow{draft.base.checked(entry.slot)});
        if (entry.slot == kNoSlot) continue;
        if (bound != nullptr && *bound < entry) return;
        section.append(bytes_of(entry));
      }
    };
    added.drain([&](const query::IdEntry& entry) {
      keep_before(&entry);
      section.append(bytes_of(entry));
    });
    keep_before(nullptr);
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
