#include "query/segment/revisions.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "query/filter/attributes.h"
#include "query/segment/features.h"

namespace nnmdb::query {
namespace {

constexpr std::size_t kSetPageSlots = storage::SlotSet::kPageSlots;

/// By ascending slot, with the last for each, and without terms.
std::vector<RecentRow> rows_of_batch(Bytes batch, std::size_t slots, const std::string& file) {
  std::vector<RecentRow> rows;
  for (Decoder in(batch, file); !in.at_end();) {
    rows.push_back(RecentRow::decode(in));
    if (rows.back().slot >= slots || !Details::decode(rows.back().encoded))
      storage::throw_damaged(file, "its updates do not fit their segment");
  }
  std::ranges::reverse(rows);
  std::ranges::stable_sort(rows, {}, &RecentRow::slot);
  rows.erase(std::unique(rows.begin(), rows.end(),
                         [](const RecentRow& a, const RecentRow& b) { return a.slot == b.slot; }),
             rows.end());
  return rows;
}

std::string terms_of_row(const RecentRow& row, const std::string& file) {
  std::string terms;
  try {
    for_each_term(row.details().attributes, [&](const std::string& term) {
      terms.append(as_text(bytes_of(static_cast<std::uint16_t>(term.size())))).append(term);
    });
  } catch (const Error& error) {
    storage::throw_damaged(file, "an updated row is invalid: " + error.cause());
  }
  return terms;
}

}  // namespace

Slot next_slot(const storage::SlotSet& slots, std::size_t slot) {
  while (slot / kSetPageSlots < slots.pages()) {
    const storage::SlotSet::Bits* bits = slots.page(slot / kSetPageSlots);
    if (const std::uint64_t rest = bits == nullptr ? 0 : (*bits)[slot % kSetPageSlots / 64] >> slot % 64;
        rest != 0)
      return static_cast<Slot>(slot + static_cast<std::size_t>(std::countr_zero(rest)));
    slot = round_up(slot + 1, bits == nullptr ? kSetPageSlots : 64);
  }
  return kNoSlot;
}

RevisionFile::RevisionFile(const std::filesystem::path& path, const storage::SegmentSeal& seal,
                           std::size_t rows, storage::Disk& disk, storage::Budget& budget,
                           Bytes spare_directory)
    : budget_(budget),
      file_(path, seal, disk, spare_directory),
      revised_(file_.find_section(kRevisedSection, sizeof(Slot))),
      terms_(file_, rows, budget),
      text_(file_, revised_ != nullptr ? revised_->items : rows, budget),
      slots_(budget) {
  check_features(file_);
  if (revised_ == nullptr && file_.find_section(kTextHeaderSection, 0) != nullptr) return;
  storage::SectionCursor listed(file_, file_.section(kRevisedSection, sizeof(Slot)),
                                storage::SectionCursor::kScan);
  for (std::size_t place = 0, least = 0; place < listed.size(); ++place) {
    const auto slot = load<Slot>(listed.at(place));
    if (slot < least || slot >= rows)
      storage::throw_damaged(file_.name(), "its rows do not fit their segment");
    least = std::size_t{slot} + 1;
    before_page_.resize(slot / kSetPageSlots + 1, static_cast<Slot>(place));
    slots_.insert(slot);
  }
}

Slot RevisionFile::place_of(Slot slot) const {
  const storage::SlotSet::Bits& bits = *slots_.page(slot / kSetPageSlots);
  const std::size_t word = slot % kSetPageSlots / 64;
  int before = std::popcount(bits[word] & ((std::uint64_t{1} << slot % 64) - 1));
  for (const std::uint64_t earlier : std::span(bits).first(word)) before += std::popcount(earlier);
  return before_page_[slot / kSetPageSlots] + static_cast<Slot>(before);
}

RecentRows RecentRows::with(Bytes batch, std::size_t slots, const std::string& file,
                            storage::Budget& budget) const {
  std::vector<RecentRow> added = rows_of_batch(batch, slots, file);
  std::vector<std::string> terms(added.size());
  for (std::size_t index = 0; index < added.size(); ++index)
    added[index].terms = terms[index] = terms_of_row(added[index], file);
  std::vector<RecentRow> all;
  all.reserve(added.size() + rows().size());
  std::ranges::set_union(added, rows(), std::back_inserter(all), {}, &RecentRow::slot, &RecentRow::slot);

  std::size_t text_size = 0;
  for (const RecentRow& row : all) text_size += row.encoded.size() + row.terms.size();
  const std::size_t size = text_size + all.size() * sizeof(RecentRow);
  const auto held = std::make_shared<Held>(Held{size, budget.charge(size), std::move(all)});
  held->texts.reserve(text_size);
  const auto keep = [&texts = held->texts](std::string_view& text) {
    const std::size_t first = texts.size();
    text = std::string_view(texts.append(text)).substr(first);
  };
  for (RecentRow& row : held->rows) {
    keep(row.encoded);
    keep(row.terms);
  }
  RecentRows result;
  result.held_ = held;
  return result;
}

Encoder RecentRows::since(const RecentRows& earlier) const {
  Encoder batch;
  std::span<const RecentRow> known = earlier.rows();
  for (const RecentRow& row : rows()) {
    const bool was_there = !known.empty() && known.front().slot == row.slot;
    if (!was_there || known.front().encoded != row.encoded)
      RecentRow::encode(batch, row.slot, row.key, row.encoded);
    if (was_there) known = known.subspan(1);
  }
  return batch;
}

const RecentRow* RecentRows::find(Slot slot) const {
  const std::span<const RecentRow> all = rows();
  const auto found = std::ranges::lower_bound(all, slot, {}, &RecentRow::slot);
  return found != all.end() && found->slot == slot ? &*found : nullptr;
}

Revisions::Revisions(Files files, RecentRows recent, const Revisions* earlier, storage::Budget& budget)
    : files_(std::move(files)),
      recent_(std::move(recent)),
      slots_(budget),
      answers_(budget),
      recent_text_(budget) {
  if (earlier != nullptr && earlier->files_ == files_) {
    // Recent rows leave only for a new file.
    slots_ = earlier->slots_;
  } else {
    for (const auto& file : files_) {
      for (std::size_t page = 0; page < file->slots().pages(); ++page) {
        if (const storage::SlotSet::Bits* bits = file->slots().page(page)) slots_.insert_page(page, *bits);
      }
    }
  }
  for (const RecentRow& row : recent_.rows()) slots_.insert(row.slot);
}

std::size_t Revisions::later_sheet_of(Slot slot) const {
  if (recent_.find(slot) != nullptr) return recent_sheet();
  std::size_t sheet = files_.size();
  while (sheet > 0 && !files_[sheet - 1]->slots().contains(slot)) --sheet;
  return sheet;
}

const TextIndex& own_text(const Segment& segment, const Revisions* revisions) {
  const bool has_text_file =
      revisions != nullptr && !revisions->files().empty() && revisions->files()[0]->is_text_file();
  return has_text_file ? revisions->files()[0]->text() : segment.text();
}

}  // namespace nnmdb::query
