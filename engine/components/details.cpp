#include "engine/components/details.h"

#include <string>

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
  auto& bytes = writer.add_section(query::kDetailSection, 1, storage::Section::kLookupChunk);
  auto& ends =
      writer.add_section(query::kDetailEndSection, sizeof(std::uint64_t), storage::Section::kLookupChunk);
  const auto end_rows_before = [&](std::size_t slot) {
    while (ends.size() < slot) ends.append(bytes_of(bytes.size()));
  };
  pieces.drain([&](std::string_view piece, std::uint64_t /*number*/) {
    end_rows_before(load_big_endian<Slot>(piece));
    bytes.append(text_bytes(piece.substr(kPieceHead)));
  });
  end_rows_before(rows);
  bytes.close();
  ends.close();
}

void write_names(TextSorter& names, storage::SegmentWriter& writer) {
  auto& section = writer.add_section(query::kNameSection, 1, storage::Section::kLookupChunk);
  names.drain([&](std::string_view name, std::uint64_t slot) {
    section.append(
        bytes_of(query::NameHead{static_cast<Slot>(slot), static_cast<std::uint32_t>(name.size())}));
    section.append(text_bytes(name));
  });
  section.close();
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
    for (query::NameCursor names(segment_.file(), segment_.size()); names.next(); last = names.name()) {
      expect(last < names.name(), "its text ids are out of order");
      name_sum_ -= storage::checksum(text_bytes(names.name()), names.slot());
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
    for (const char* section : {query::kDetailSection, query::kDetailEndSection, query::kNameSection})
      draft.writer.copy_section(from.file(), section);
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
