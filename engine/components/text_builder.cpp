#include "engine/components/text_builder.h"

#include <algorithm>
#include <array>

#include "query/postings/posting_cursor.h"
#include "query/postings/table_writer.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// With less, an inverter stems most words anew. With more, its tables leave the processor's cache.
constexpr std::size_t kLeastInverterMemory = 1 * kMiB;
constexpr std::size_t kMostInverterMemory = 24 * kMiB;
/// The rows that threads share out at once have one part in this many of the memory.
constexpr std::size_t kWaitingShare = 8;
constexpr std::size_t kMostWaitingRows = 8192;
constexpr std::size_t kMostWaitingBytes = 4 * kMiB;
/// Each thread takes about this many turns at them.
constexpr std::size_t kTurnsAtWaitingRows = 8;
constexpr std::size_t kTableReadahead = 64 * kKiB;

}  // namespace

TextBuilder::TextBuilder(const storage::TextSettings& settings, const storage::Scratch& scratch,
                         std::size_t memory, std::size_t threads)
    : settings_(settings),
      budget_(scratch.budget),
      memory_(memory),
      runs_(scratch, memory),
      inverters_(std::clamp<std::size_t>(memory / kLeastInverterMemory, 1, threads)),
      waiting_text_(budget_) {}

void TextBuilder::add(Slot row, std::string_view attributes) {
  if (attributes.empty()) return;
  const Range place{waiting_text_.size(), waiting_text_.size() + attributes.size()};
  waiting_text_.resize(place.last);
  std::ranges::copy(attributes, &waiting_text_[place.first]);
  waiting_.push_back({row, place});
  if (place.last >= std::min(memory_ / kWaitingShare, kMostWaitingBytes) ||
      waiting_.size() == kMostWaitingRows)
    invert_waiting();
}

void TextBuilder::invert_waiting() {
  const std::size_t threads = inverters_.size();
  const std::size_t memory = std::min((memory_ - memory_ / kWaitingShare) / threads, kMostInverterMemory);
  const std::size_t grain = waiting_.size() / (threads * kTurnsAtWaitingRows) + 1;
  parallel_each(threads, {0, waiting_.size()}, grain, [&](std::size_t index, std::size_t thread) {
    std::optional<query::Inverter>& inverter = inverters_[thread];
    if (!inverter) inverter.emplace(settings_, budget_, memory);
    const auto [row, attributes] = waiting_[index];
    inverter->add(row, {&waiting_text_[attributes.first], attributes.size()});
    if (inverter->full()) end_run_of(*inverter);
  });
  waiting_.clear();
  waiting_text_.clear();
}

void TextBuilder::end_run_of(query::Inverter& inverter) {
  // Only once the inverter has sorted its postings.
  std::unique_lock lock(mutex_, std::defer_lock);
  inverter.drain([&](query::WordHash word, std::span<const query::WordPosting> postings) {
    if (!lock) lock.lock();
    runs_.add(word, postings);
  });
  if (lock) runs_.end_run();
}

void TextBuilder::end_all_runs() {
  invert_waiting();
  parallel_each(inverters_.size(), {0, inverters_.size()}, 1, [&](std::size_t index, std::size_t /*thread*/) {
    if (inverters_[index]) end_run_of(*inverters_[index]);
    inverters_[index].reset();
  });
}

void TextBuilder::add(const query::TextTable& table, const std::function<Slot(Slot)>& new_row) {
  end_all_runs();
  const std::size_t fields = settings_.fields.size();
  storage::GrowingArray<query::WordPosting> moved(budget_);  // By row of the stretch. Their lengths too.
  storage::GrowingArray<query::WordPosting> postings(budget_);
  const auto end_word = [&](query::WordHash word) {
    if (!std::ranges::is_sorted(postings.span(), {}, &query::WordPosting::row))
      std::ranges::sort(postings.span(), {}, &query::WordPosting::row);
    runs_.add(word, postings.span());
    postings.clear();
  };
  // Each stretch of rows makes a run.
  const std::size_t stretch = memory_ / 5 * 4 / ((1 + fields) * sizeof(query::WordPosting)) + 1;
  for_each_range({0, table.rows()}, stretch, [&](Range rows) {
    query::TableReader reader(table, kTableReadahead);
    moved.clear();
    for (auto row = static_cast<Slot>(rows.first); row < rows.last; ++row) {
      const query::WordPosting any{new_row(row), reader.length(row), 1, 0};
      moved.push_back(any);
      if (any.row != kNoSlot && any.length > 0) postings.push_back(any);
    }
    end_word(query::kAnyWord);
    query::for_each_word(reader, [&](query::WordHash word, query::PostingCursor& cursor) {
      cursor.for_each(rows, [&](Slot row) {
        query::WordPosting posting = moved[row - rows.first];
        table.expect(posting.length > 0);
        for (std::size_t field = 0; field < fields && posting.row != kNoSlot; ++field) {
          posting.count = cursor.count(field) & query::WordPosting::kMostCount;
          posting.field = field % kMaxTextFields;
          if (posting.count > 0) postings.push_back(posting);
        }
      });
      end_word(word);
    });
    runs_.end_run();
  });
}

void TextBuilder::write(storage::SegmentWriter& writer, std::size_t rows) {
  end_all_runs();
  waiting_text_ = storage::GrowingArray<char>(budget_);
  std::array<storage::SegmentWriter::SectionWriter*, query::kTableSections.size()> open = {};
  const auto close = [&](std::size_t part) {
    if (open[part] != nullptr) std::exchange(open[part], nullptr)->close();
  };
  query::TableWriter table(settings_, rows, [&](query::TablePart part, Bytes items) {
    const auto index = static_cast<std::size_t>(part);
    if (open[index] == nullptr) {
      close(static_cast<std::size_t>(query::TablePart::lengths));
      const auto [name, item_bytes] = query::kTableSections[index];
      open[index] = &writer.add_section(name, item_bytes, storage::Section::kLookupChunk);
    }
    open[index]->append(items);
  });
  runs_.drain(
      [&](query::WordHash word, std::span<const query::WordPosting> postings) { table.add(word, postings); });
  query::TextHeader header = table.finish();
  for (std::size_t part = 0; part < open.size(); ++part) close(part);
  header.analyser = query::analyser_version(settings_.language);
  writer.add_value(query::kTextHeaderSection, header.encode().bytes());
}

}  // namespace nnmdb::engine
