#include "engine/components/attributes.h"

#include <string>

#include "query/filter/attributes.h"
#include "storage/runtime/checksum.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {
namespace {

using VisitPosting = std::function<void(std::string_view term, Slot)>;

/// Visits the current terms of the rows that later sheets have, in no order.
void for_each_revised_term(const query::Revisions& revisions, const VisitPosting& visit) {
  for (std::size_t sheet = 1; sheet < revisions.recent_sheet(); ++sheet) {
    revisions.files()[sheet - 1]->terms().for_each([&](std::string_view term, Slot slot) {
      if (revisions.sheet_of(slot) == sheet) visit(term, slot);
    });
  }
  for (const query::RecentRow& row : revisions.recent().rows())
    row.for_each_term([&](std::string_view term) { visit(term, row.slot); });
}

/// Writes the current terms of a segment's rows at their new slots, which keep their order or are kNoSlot,
/// and those that for_each_added(visit) gives for other slots.
template <class NewSlot>
void join_terms(const FoldDraft& draft, const NewSlot& new_slot,
                const std::function<void(const VisitPosting&)>& for_each_added) {
  // All but the segment's own postings go to a log in order, which can be read beside those.
  storage::LogWriter log(draft.context.scratch, draft.context.share());
  if (draft.revisions || for_each_added) {
    storage::TextSorter sorted(draft.context.scratch, draft.context.share());
    if (for_each_added) for_each_added([&](std::string_view term, Slot slot) { sorted.add(term, slot); });
    if (draft.revisions) {
      for_each_revised_term(*draft.revisions, [&](std::string_view term, Slot old) {
        if (const Slot slot = new_slot(old); slot != kNoSlot) sorted.add(term, slot);
      });
    }
    sorted.drain([&](std::string_view term, std::uint64_t slot) { log.add(term, slot); });
  }
  const storage::SpillArray postings = log.finish();
  storage::LogReader added(postings, {0, postings.size()}, storage::SectionCursor::kScan);
  TermWriter out(draft.writer);
  bool more = added.next();
  draft.segment.terms().for_each([&](std::string_view term, Slot old) {
    const Slot slot = new_slot(old);
    if (slot == kNoSlot || (draft.revisions && draft.revisions->slots().contains(old))) return;
    for (; more && std::pair<std::string_view, std::uint64_t>(added.text(), added.number()) <
                       std::pair<std::string_view, std::uint64_t>(term, slot);
         more = added.next())
      out.add(added.text(), static_cast<Slot>(added.number()));
    out.add(term, slot);
  });
  for (; more; more = added.next()) out.add(added.text(), static_cast<Slot>(added.number()));
  out.close();
}

class AttributesCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* /*row*/, const query::Details& details) override {
    try {
      query::for_each_term(details.attributes, [&](const std::string& term) {
        term_sum_ += storage::checksum(text_bytes(term), slot);
      });
    } catch (const Error& error) {
      expect(false, slot, "is invalid: " + error.cause());
    }
  }

  void finish() override {
    std::string last;
    segment_.terms().for_each([&](std::string_view term, Slot slot) {
      expect(last <= term, "its attribute index is out of order");
      term_sum_ -= storage::checksum(text_bytes(last = term), slot);
    });
    expect(term_sum_ == 0, "its attribute index does not match its rows");
  }

 private:
  std::uint64_t term_sum_ = 0;
};

class AttributesComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& slots) const override {
    if (draft.input.details.size() == 0) return;
    storage::TextSorter terms(draft.context.scratch, draft.memory_to_sort_details());
    InputDetails encoded(draft.input);
    slots.for_each("indexing attributes", [&](InputRow row, Slot slot) {
      query::for_each_term(query::Details::decode(encoded.at(row)).value().attributes,
                           [&](const std::string& term) { terms.add(term, slot); });
    });
    TermWriter out(draft.writer);
    terms.drain([&](std::string_view term, std::uint64_t slot) { out.add(term, static_cast<Slot>(slot)); });
    out.close();
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    if (const auto& revisions = draft.input.graphs[0].revisions)
      return static_cast<void>(fold({draft.context, from, revisions, draft.writer}));
    for (const char* section : {query::kTermSection, query::kPostingSection, query::kTermEndSection})
      draft.writer.copy_section(from.file(), section);
  }

  [[nodiscard]] bool changes_with_renaming() const override { return true; }

  void patch(PatchDraft& draft) const override {
    const std::function for_each_added = [&](const VisitPosting& visit) {
      draft.addition->terms().for_each(
          [&](std::string_view term, Slot slot) { visit(term, draft.new_slot(draft.of_addition(slot))); });
    };
    join_terms(
        {draft.context, draft.base, draft.revisions, draft.writer},
        [&](Slot old) { return draft.new_slot(JointRow{old}); },
        draft.addition != nullptr ? for_each_added : nullptr);
  }

  [[nodiscard]] std::vector<std::string_view> fold(const FoldDraft& draft) const override {
    join_terms(
        draft, [](Slot slot) { return slot; }, nullptr);
    return {query::kTermSection, query::kPostingSection, query::kTermEndSection};
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return std::make_unique<AttributesCheck>(segment, ids);
  }
};

}  // namespace

const Component& attributes_component() {
  static const AttributesComponent component;
  return component;
}

}  // namespace nnmdb::engine
