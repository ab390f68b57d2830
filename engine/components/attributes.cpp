#include "engine/components/attributes.h"

#include <string>

#include "query/filter/attributes.h"
#include "storage/runtime/checksum.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {
namespace {

void write_terms(storage::TextSorter& terms, storage::SegmentWriter& writer) {
  auto& texts = writer.add_section(query::kTermSection, 1, storage::Section::kLookupChunk);
  auto& postings = writer.add_section(query::kPostingSection, sizeof(Slot), storage::Section::kLookupChunk);
  auto& ends =
      writer.add_section(query::kTermEndSection, sizeof(query::TermEnds), storage::Section::kLookupChunk);
  std::string last;
  const auto end_term = [&] { ends.append(bytes_of(query::TermEnds{texts.size(), postings.size()})); };
  terms.drain([&](std::string_view term, std::uint64_t slot) {
    if (term != last) {
      if (!last.empty()) end_term();
      texts.append(text_bytes(last = term));
    }
    postings.append(bytes_of(static_cast<Slot>(slot)));
  });
  end_term();
  for (auto* section : {&texts, &postings, &ends}) section->close();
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
    bool has_terms = false;
    InputDetails encoded(draft.input);
    slots.for_each("indexing attributes", [&](InputRow row, Slot slot) {
      query::for_each_term(query::Details::decode(encoded.at(row)).value().attributes,
                           [&](const std::string& term) {
                             terms.add(term, slot);
                             has_terms = true;
                           });
    });
    if (has_terms) write_terms(terms, draft.writer);
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    for (const char* section : {query::kTermSection, query::kPostingSection, query::kTermEndSection})
      draft.writer.copy_section(from.file(), section);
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
