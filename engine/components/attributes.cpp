#include "engine/components/attributes.h"

#include <string>

#include "query/filter/attributes.h"
#include "storage/runtime/checksum.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {
namespace {

/// Takes terms in order, each with one of its rows. It writes no section unless there is one.
class TermWriter {
 public:
  explicit TermWriter(storage::SegmentWriter& writer) : writer_(writer) {}

  void add(std::string_view term, Slot slot) {
    if (term != last_) {
      last_.empty() ? open() : end_term();
      texts_->append(text_bytes(last_ = term));
    }
    postings_->append(bytes_of(slot));
  }

  void close() {
    if (last_.empty()) return;
    end_term();
    for (auto* section : {texts_, postings_, ends_}) section->close();
  }

 private:
  void open() {
    texts_ = &writer_.add_section(query::kTermSection, 1, storage::Section::kLookupChunk);
    postings_ = &writer_.add_section(query::kPostingSection, sizeof(Slot), storage::Section::kLookupChunk);
    ends_ =
        &writer_.add_section(query::kTermEndSection, sizeof(query::TermEnds), storage::Section::kLookupChunk);
  }

  void end_term() { ends_->append(bytes_of(query::TermEnds{texts_->size(), postings_->size()})); }

  storage::SegmentWriter& writer_;
  storage::SegmentWriter::SectionWriter* texts_ = nullptr;
  storage::SegmentWriter::SectionWriter* postings_ = nullptr;
  storage::SegmentWriter::SectionWriter* ends_ = nullptr;
  std::string last_;
};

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
    for (const char* section : {query::kTermSection, query::kPostingSection, query::kTermEndSection})
      draft.writer.copy_section(from.file(), section);
  }

  void patch(PatchDraft& draft) const override {
    // The addition's postings go to a log by their new slots, which can be read beside those of the base.
    storage::LogWriter log(draft.context.scratch, draft.context.share());
    if (draft.addition != nullptr) {
      storage::TextSorter sorted(draft.context.scratch, draft.context.share());
      draft.addition->terms().for_each([&](std::string_view term, Slot slot) {
        sorted.add(term, draft.new_slot(draft.of_addition(slot)));
      });
      sorted.drain([&](std::string_view term, std::uint64_t slot) { log.add(term, slot); });
    }
    const storage::SpillArray postings = log.finish();
    storage::LogReader added(postings, {0, postings.size()}, storage::SectionCursor::kScan);
    TermWriter out(draft.writer);
    bool more = added.next();
    draft.base.terms().for_each([&](std::string_view term, Slot old) {
      const Slot slot = draft.new_slot(JointRow{old});
      if (slot == kNoSlot) return;
      for (; more && std::pair<std::string_view, std::uint64_t>(added.text(), added.number()) <
                         std::pair<std::string_view, std::uint64_t>(term, slot);
           more = added.next())
        out.add(added.text(), static_cast<Slot>(added.number()));
      out.add(term, slot);
    });
    for (; more; more = added.next()) out.add(added.text(), static_cast<Slot>(added.number()));
    out.close();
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
