#include "engine/components/details.h"

#include <string>

#include "query/snapshot/live_segment.h"
#include "storage/runtime/checksum.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {
namespace {

using storage::TextSorter;

/// Details are sorted in pieces, each after its slot and its number.
constexpr std::size_t kPieceBytes = 4 * kKiB;
constexpr std::size_t kPieceHead = sizeof(Slot) + sizeof(std::uint16_t);

void add_pieces(TextSorter& pieces, Slot slot, std::string_view encoded) {
  std::string piece;
  for (std::uint16_t number = 0; number * kPieceBytes < encoded.size(); ++number) {
    piece.clear();
    append_big_endian(piece, slot);
    append_big_endian(piece, number);
    pieces.add(piece.append(encoded.substr(number * kPieceBytes, kPieceBytes)), 0);
  }
}

void write_pieces(TextSorter& pieces, std::size_t rows, storage::SegmentWriter& writer) {
  DetailWriter out(writer);
  pieces.drain([&](std::string_view piece, std::uint64_t /*number*/) {
    out.end_rows_before(load_big_endian<Slot>(piece));
    out.add_piece(piece.substr(kPieceHead));
  });
  out.end_rows_before(rows);
  out.close();
}

/// Takes the names in ascending order.
class NameWriter {
 public:
  explicit NameWriter(storage::SegmentWriter& writer)
      : names_(writer.add_section(query::kNameSection, 1, storage::Section::kLookupChunk)),
        starts_(writer.add_section(query::kNameStartSection, sizeof start_, storage::Section::kLookupChunk)) {
  }

  void add(std::string_view name, Slot slot) {
    if (starts_.size() == 0 || names_.size() - start_ >= query::kNameStretchBytes)
      starts_.append(bytes_of(start_ = names_.size()));
    names_.append(bytes_of(query::NameHead{slot, static_cast<std::uint32_t>(name.size())}));
    names_.append(text_bytes(name));
  }

  void close() {
    names_.close();
    starts_.close();
  }

 private:
  storage::SegmentWriter::SectionWriter& names_;
  storage::SegmentWriter::SectionWriter& starts_;
  std::uint64_t start_ = 0;
};

void write_names(TextSorter& names, storage::SegmentWriter& writer) {
  NameWriter out(writer);
  names.drain([&](std::string_view name, std::uint64_t slot) { out.add(name, static_cast<Slot>(slot)); });
  out.close();
}

void patch_details(const PatchDraft& draft) {
  DetailWriter out(draft.writer);
  query::LiveDetailCursor kept(draft.base.file(), draft.revisions, storage::SectionCursor::kScan);
  std::optional<query::DetailCursor> added;
  if (draft.addition != nullptr)
    added.emplace(draft.addition->file(), draft.adjoins ? storage::SectionCursor::kScan : 0);
  for (const JointRow row : draft.origins)
    out.add(draft.is_added(row) ? added->encoded(draft.old_slot(row)) : kept.encoded(draft.old_slot(row)));
  out.close();
}

void patch_names(const PatchDraft& draft) {
  NameWriter out(draft.writer);
  const auto write = [&](const query::NameCursor& names, JointRow row) {
    if (draft.new_slot(row) != kNoSlot) out.add(names.name(), draft.new_slot(row));
  };
  std::optional<query::NameCursor> added;
  if (draft.addition != nullptr) added.emplace(draft.addition->file(), draft.added());
  bool more = added && added->next();
  for (query::NameCursor kept(draft.base.file(), draft.base.size()); kept.next();
       write(kept, JointRow{kept.slot()})) {
    for (; more && added->name() < kept.name(); more = added->next())
      write(*added, draft.of_addition(added->slot()));
  }
  for (; more; more = added->next()) write(*added, draft.of_addition(added->slot()));
  out.close();
}

class DetailsCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* row, const query::Details& details) override {
    expect(details.name.empty() == (ids_ == IdKind::integer) &&
               (details.name.empty() ||
                query::RowId::of_text(details.name).key == segment_.codec().measure().key(row)),
           slot, "has an id that does not fit its key");
    name_sum_ += storage::checksum(text_bytes(details.name), slot);
  }

  void finish() override {
    if (ids_ != IdKind::text) return;
    std::string last;
    query::NameStretches names(segment_);
    for (std::size_t stretch = 0; stretch < names.size(); ++stretch) {
      names.for_each(stretch, [&](std::string_view name, Slot slot) {
        expect(last < name, "its text ids are out of order");
        name_sum_ -= storage::checksum(text_bytes(last = name), slot);
      });
    }
    expect(name_sum_ == 0, "its text ids do not match its rows");
  }

 private:
  std::uint64_t name_sum_ = 0;
};

class DetailsComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& slots) const override {
    if (draft.input.details.size() == 0) return;
    TextSorter pieces(draft.context.scratch, draft.memory_to_sort_details());
    TextSorter names(draft.context.scratch, draft.memory_to_sort_details());
    bool has_names = false;
    InputDetails encoded(draft.input);
    slots.for_each("ordering details", [&](InputRow row, Slot slot) {
      const std::string_view bytes = encoded.at(row);
      add_pieces(pieces, slot, bytes);
      const std::string_view name = query::Details::decode(bytes).value().name;
      has_names = !name.empty();
      if (has_names) names.add(name, slot);
    });
    write_pieces(pieces, draft.size, draft.writer);
    if (has_names) write_names(names, draft.writer);
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    const auto& revisions = draft.input.graphs[0].revisions;
    if (revisions) static_cast<void>(fold({draft.context, from, revisions, draft.writer}));
    for (const char* section : {query::kDetailSection, query::kDetailEndSection}) {
      if (!revisions) draft.writer.copy_section(from.file(), section);
    }
    for (const char* section : {query::kNameSection, query::kNameStartSection})
      draft.writer.copy_section(from.file(), section);
  }

  [[nodiscard]] std::vector<std::string_view> fold(const FoldDraft& draft) const override {
    DetailWriter out(draft.writer);
    query::LiveDetailCursor details(draft.segment.file(), draft.revisions, storage::SectionCursor::kScan);
    for (Slot slot = 0; slot < draft.segment.size(); ++slot) out.add(details.encoded(slot));
    out.close();
    return {query::kDetailSection, query::kDetailEndSection};
  }

  [[nodiscard]] bool changes_with_renaming() const override { return true; }

  void patch(PatchDraft& draft) const override {
    bool any = draft.revisions != nullptr;
    draft.for_each_input([&](const query::Segment& input, std::span<const Slot> /*slots*/) {
      any |= input.file().find_section(query::kDetailSection, 1) != nullptr;
    });
    if (any) patch_details(draft);
    if (draft.base.file().find_section(query::kNameSection, 1) != nullptr) patch_names(draft);
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return std::make_unique<DetailsCheck>(segment, ids);
  }
};

}  // namespace

const Component& details_component() {
  static const DetailsComponent component;
  return component;
}

}  // namespace nnmdb::engine
