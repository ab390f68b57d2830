#include "engine/components/text.h"

#include <algorithm>
#include <optional>

#include "engine/components/text_builder.h"
#include "engine/components/text_check.h"
#include "query/segment/features.h"

namespace nnmdb::engine {
namespace {

using NewSlot = std::function<Slot(Slot)>;

constexpr std::size_t kRowsPerTextReport = 1024;
/// What a build can use for each byte of details, and for none.
constexpr std::size_t kMemoryPerTextByte = 8;
constexpr std::size_t kLeastTextBuildMemory = 256 * kKiB;

TextBuilder builder_for(const graph::Context& context, const storage::TextSettings& settings,
                        std::size_t bytes) {
  return {settings, context.scratch,
          std::min(3 * context.share(), kLeastTextBuildMemory + kMemoryPerTextByte * bytes), context.threads};
}

/// A segment with its updates, as an input.
class TextSource {
 public:
  TextSource(const query::Segment& segment, std::shared_ptr<const query::Revisions> revisions,
             const storage::TextSettings& settings)
      : segment_(segment), revisions_(std::move(revisions)) {
    tables_.push_back(query::own_text(segment, revisions_.get()).fitting(settings));
    if (!revisions_) return;
    for (const auto& file : revisions_->files())
      tables_.push_back(file->is_text_file() ? nullptr : file->text().fitting(settings));
    tables_.push_back(nullptr);
  }

  /// The file whose index serves as it is, or null.
  [[nodiscard]] const storage::SegmentFile* to_copy() const {
    return tables_[0] != nullptr && (!revisions_ || revisions_->slots().size() == 0) ? tables_[0]->file()
                                                                                     : nullptr;
  }

  /// Whether a stored index has the row's current text.
  [[nodiscard]] bool is_indexed(Slot slot) const { return tables_[sheet_of(slot)] != nullptr; }

  /// Of those rows. new_slot() is asked about ascending slots, sheet by sheet.
  void keep_postings(TextBuilder& builder, const NewSlot& new_slot) const {
    for (std::size_t sheet = 0; sheet < tables_.size(); ++sheet) {
      if (tables_[sheet] == nullptr) continue;
      std::optional<storage::SectionCursor> slots;
      if (sheet > 0) slots = revisions_->files()[sheet - 1]->slots_in_order();
      builder.add(*tables_[sheet], [&](Slot row) {
        const Slot slot = slots ? segment_.checked(load<Slot>(slots->at(row))) : row;
        return sheet_of(slot) == sheet ? new_slot(slot) : kNoSlot;
      });
    }
  }

  /// Also reads the text of the other rows.
  void add_to(TextBuilder& builder, const NewSlot& new_slot) const {
    keep_postings(builder, new_slot);
    query::LiveDetailCursor details(segment_.file(), revisions_,
                                    tables_[0] == nullptr ? storage::SectionCursor::kScan : 0);
    for (Slot slot = 0; slot < segment_.size(); ++slot) {
      if (slot % kRowsPerTextReport == 0) report("indexing text", slot, segment_.size());
      if (!is_indexed(slot) && new_slot(slot) != kNoSlot)
        builder.add(new_slot(slot), details.at(slot).attributes);
    }
  }

  [[nodiscard]] std::size_t bytes() const {
    std::size_t total = segment_.file().bytes();
    for (std::size_t file = 0; revisions_ && file < revisions_->files().size(); ++file)
      total += revisions_->files()[file]->file().bytes();
    return total;
  }

 private:
  [[nodiscard]] std::size_t sheet_of(Slot slot) const { return revisions_ ? revisions_->sheet_of(slot) : 0; }

  const query::Segment& segment_;
  std::shared_ptr<const query::Revisions> revisions_;
  std::vector<const query::TextTable*> tables_;  // By sheet. Null where none fits.
};

/// The new slots of an input segment's rows. It is quickest for ascending ones.
NewSlot new_slots_of(const SegmentDraft& draft, const SlotMap& slots, const BuildInput::Graph& input) {
  struct Open {
    Range rows;
    std::optional<SlotMap::Portion> slots;
  };
  const std::size_t step = draft.context.range_rows(sizeof(graph::Route));
  return [&slots, &input, step, open = std::make_shared<Open>()](Slot slot) {
    const std::size_t row = input.first + slot;
    if (row < open->rows.first || row >= open->rows.last) {
      open->slots.reset();
      open->rows = {row, std::min(row + step, input.first + input.segment->size())};
      open->slots = slots.open(open->rows);
    }
    return (*open->slots)[static_cast<InputRow>(row)];
  };
}

class TextComponentCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot /*slot*/, const std::byte* /*row*/, const query::Details& details) override {
    check_.add(details.attributes);
  }
  void finish() override { check_.finish(); }

 private:
  TextCheck check_{segment_.text()};
};

class TextComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& slots) const override {
    if (draft.text.empty()) return;
    TextBuilder builder = builder_for(draft.context, draft.text, draft.input.details.size());
    std::vector<std::pair<Range, TextSource>> kept;
    for (const BuildInput::Graph& input : draft.input.graphs) {
      if (input.tagged) continue;
      kept.emplace_back(Range{input.first, input.first + input.segment->size()},
                        TextSource(*input.segment, input.revisions, draft.text));
      kept.back().second.keep_postings(builder, new_slots_of(draft, slots, input));
    }
    InputDetails encoded(draft.input);
    auto source = kept.begin();
    slots.for_each("indexing text", [&](InputRow row, Slot slot) {
      const std::size_t index = index_of(row);
      while (source != kept.end() && source->first.last <= index) ++source;
      if (source == kept.end() || index < source->first.first ||
          !source->second.is_indexed(static_cast<Slot>(index - source->first.first)))
        builder.add(slot, query::Details::decode(encoded.at(row)).value().attributes);
    });
    builder.write(draft.writer, draft.size);
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    static_cast<void>(fold({draft.context, from, draft.input.graphs[0].revisions, draft.writer, draft.text}));
  }

  [[nodiscard]] bool changes_with_renaming() const override { return true; }

  void patch(PatchDraft& draft) const override {
    if (draft.text.empty()) return;
    const TextSource base(draft.base, draft.revisions, draft.text);
    TextBuilder builder = builder_for(draft.context, draft.text, base.bytes());
    base.add_to(builder, [&](Slot slot) { return draft.new_slot(JointRow{slot}); });
    if (draft.addition != nullptr) {
      TextSource(*draft.addition, nullptr, draft.text).add_to(builder, [&](Slot slot) {
        return draft.new_slot(draft.of_addition(slot));
      });
    }
    builder.write(draft.writer, draft.size());
  }

  [[nodiscard]] std::vector<std::string_view> fold(const FoldDraft& draft) const override {
    std::vector<std::string_view> names{query::kTextHeaderSection};
    for (const query::TableSection& section : query::kTableSections) names.emplace_back(section.name);
    if (draft.text.empty()) return names;
    const TextSource source(draft.segment, draft.revisions, draft.text);
    if (const storage::SegmentFile* file = source.to_copy()) {
      for (const std::string_view name : names) draft.writer.copy_section(*file, std::string(name));
      return names;
    }
    TextBuilder builder = builder_for(draft.context, draft.text, source.bytes());
    source.add_to(builder, [](Slot slot) { return slot; });
    builder.write(draft.writer, draft.segment.size());
    return names;
  }

  [[nodiscard]] std::string_view feature(const SegmentDraft& draft) const override {
    return draft.text.empty() ? std::string_view() : query::kTextFeature;
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return segment.text().is_stored() ? std::make_unique<TextComponentCheck>(segment, ids) : nullptr;
  }
};

}  // namespace

const Component& text_component() {
  static const TextComponent component;
  return component;
}

void keep_features(const query::Segment& original, const storage::TextSettings& text,
                   storage::SegmentWriter& writer) {
  std::vector<std::string> features = query::features_of(original.file());
  std::erase(features, query::kTextFeature);
  if (!text.empty()) features.emplace_back(query::kTextFeature);
  Encoder names;
  for (const std::string& feature : features) names.put_array(feature);
  if (!features.empty()) writer.add_value(storage::kFeatureSection, names.bytes());
}

}  // namespace nnmdb::engine
