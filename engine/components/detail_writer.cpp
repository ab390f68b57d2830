#include "engine/components/detail_writer.h"

#include <algorithm>
#include <string>
#include <utility>

#include "engine/graph/cells.h"
#include "query/filter/attributes.h"
#include "query/segment/details.h"
#include "query/segment/term_index.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {
namespace {

using storage::TextSorter;

constexpr std::size_t kDetailChunk = 4 * kKiB;
/// Details are sorted in pieces, each after its slot and its number.
constexpr std::size_t kPieceBytes = 4 * kKiB;
constexpr std::size_t kPieceHead = sizeof(Slot) + sizeof(std::uint16_t);
/// What a sorter takes for each byte of details, as a rule.
constexpr std::size_t kSortedBytes = 8;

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
  auto& bytes = writer.add_section(query::kDetailSection, 1, kDetailChunk);
  auto& ends = writer.add_section(query::kDetailEndSection, sizeof(std::uint64_t), kDetailChunk);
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
  auto& section = writer.add_section(query::kNameSection, 1, kDetailChunk);
  names.drain([&](std::string_view name, std::uint64_t slot) {
    section.append(
        bytes_of(query::NameHead{static_cast<Slot>(slot), static_cast<std::uint32_t>(name.size())}));
    section.append(text_bytes(name));
  });
  section.close();
}

void write_terms(TextSorter& terms, storage::SegmentWriter& writer) {
  auto& texts = writer.add_section(query::kTermSection, 1, kDetailChunk);
  auto& postings = writer.add_section(query::kPostingSection, sizeof(Slot), kDetailChunk);
  auto& ends = writer.add_section(query::kTermEndSection, sizeof(query::TermEnds), kDetailChunk);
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

}  // namespace

void write_details(const graph::Context& context, const BuildInput& input, const storage::SpillArray& routes,
                   storage::SegmentWriter& writer) {
  if (input.details.size() == 0) return;
  const std::size_t memory = std::min(2 * context.share(), kSortedBytes * input.details.size());
  TextSorter pieces(context.scratch, memory);
  TextSorter names(context.scratch, memory);
  TextSorter terms(context.scratch, memory);
  bool has_names = false;
  bool has_terms = false;
  InputDetails encoded(input);
  for_each_range({0, routes.size()}, context.range_rows(sizeof(graph::Route)), [&](Range range) {
    context.report("indexing attributes", range.first, routes.size());
    const auto some = routes.open(range);
    for (auto index = static_cast<Slot>(range.first); index < range.last; ++index) {
      const Slot slot = as<graph::Route>(some[index])->slot;
      if (slot == kNoSlot) continue;
      const std::string_view bytes = encoded.at(index);
      const query::Details details = query::Details::decode(bytes).value();
      add_pieces(pieces, slot, bytes);
      has_names = !details.name.empty();
      if (has_names) names.add(details.name, slot);
      query::for_each_term(details.attributes, [&](const std::string& term) {
        terms.add(term, slot);
        has_terms = true;
      });
    }
  });
  write_pieces(pieces, input.live_rows(), writer);
  if (has_names) write_names(names, writer);
  if (has_terms) write_terms(terms, writer);
}

WholeSets::WholeSets(const graph::Context& context, const query::RowMetric& measure, BuildInput& input,
                     const storage::SpillArray& routes) {
  storage::SpillArray details = std::exchange(input.details, {});
  if (measure.type() != ElementType::set || details.size() == 0) return;
  details_ = std::move(details);
  offsets_ = storage::SpillArray(context.scratch, input.live_rows(), sizeof(std::uint64_t));
  storage::SpillScatter scatter(context.scratch, offsets_, 2 * context.share());
  storage::LogReader log(details_, {0, details_.size()}, context.share() / 4);
  bool more = log.next();
  for_each_range({0, routes.size()}, context.range_rows(sizeof(graph::Route)), [&](Range range) {
    for (const auto some = routes.open(range); more && log.number() < range.last; more = log.next()) {
      if (const Slot slot = as<graph::Route>(some[log.number()])->slot; slot != kNoSlot)
        store(scatter.row(slot), log.offset());
    }
  });
  scatter.finish();
}

std::string_view WholeSets::read(Slot slot, std::string& scratch) const {
  storage::LogReader log(details_,
                         {load<std::uint64_t>(offsets_.open({slot, slot + 1})[slot]), details_.size()},
                         storage::kPage);
  log.next();
  return query::Details::decode(scratch = log.text()).value().whole;
}

}  // namespace nnmdb::engine
