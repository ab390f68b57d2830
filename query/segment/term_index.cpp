#include "query/segment/term_index.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace nnmdb::query {
namespace {

/// Each remembered answer takes a bit for every row, and its filter's text.
constexpr std::size_t kRecentFilters = 8;
constexpr std::size_t kLongestRecentFilter = 4 * kKiB;
constexpr std::size_t kPostingReadahead = 32 * kKiB;

class TermCursor {
 public:
  static std::optional<TermCursor> open(const storage::SegmentFile& file, std::size_t rows) {
    const storage::Section* ends = file.find_section(kTermEndSection, sizeof(TermEnds));
    return ends == nullptr ? std::nullopt : std::optional(TermCursor(file, *ends, rows));
  }

  [[nodiscard]] std::size_t size() const { return ends_.size(); }

  /// Lasts until the next call.
  const std::string& term(std::size_t index) {
    texts_.copy({start(index).text, start(index + 1).text}, held_);
    return held_;
  }

  /// The first term from `low` on that is not below `text`.
  std::size_t lower_bound(std::size_t low, const std::string& text) {
    for (std::size_t high = size(); low < high;) {
      const std::size_t middle = low + (high - low) / 2;
      if (term(middle) < text) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }

  template <class Visit>
  void for_each_row(Range terms, const Visit& visit) {
    for (Range rest{start(terms.first).postings, start(terms.last).postings}; rest.first < rest.last;) {
      const Bytes bytes = postings_.run(rest);
      const std::span slots(as<Slot>(bytes.data()), bytes.size() / sizeof(Slot));
      for (const Slot slot : slots) {
        if (slot >= rows_)
          storage::throw_damaged(file_->name(), "its attributes refer to a row that it does not have");
        visit(slot);
      }
      rest.first += slots.size();
    }
  }

 private:
  TermCursor(const storage::SegmentFile& file, const storage::Section& ends, std::size_t rows)
      : file_(&file),
        rows_(rows),
        ends_(file, ends),
        texts_(file, file.section(kTermSection, 1)),
        postings_(file, file.section(kPostingSection, sizeof(Slot)), kPostingReadahead) {}

  TermEnds start(std::size_t index) { return index == 0 ? TermEnds{} : load<TermEnds>(ends_.at(index - 1)); }

  const storage::SegmentFile* file_;
  std::size_t rows_;
  storage::SectionCursor ends_;
  storage::SectionCursor texts_;
  storage::SectionCursor postings_;
  std::string held_;
};

}  // namespace

std::shared_ptr<const Matches> TermIndex::matches(std::string_view text, const Filter& filter) const {
  {
    const std::lock_guard lock(mutex_);
    const auto known =
        std::find_if(recent_.begin(), recent_.end(), [&](const auto& entry) { return entry.first == text; });
    if (known != recent_.end()) {
      std::rotate(recent_.begin(), known, known + 1);
      return recent_.front().second;
    }
  }
  auto cursor = TermCursor::open(file_, rows_);
  const auto mark = [&](std::span<const TermRange> ranges, bool add, storage::Bitmap& rows) {
    if (!cursor) return;
    Range terms;
    for (const TermRange& range : ranges) {
      terms.first = cursor->lower_bound(terms.last, range.first);
      terms.last = cursor->lower_bound(terms.first, range.last);
      cursor->for_each_row(terms, [&](Slot slot) { add ? rows.insert(slot) : rows.erase(slot); });
    }
  };
  const auto found = std::make_shared<Matches>(filter.evaluate(rows_, mark, budget_));
  const std::lock_guard lock(mutex_);
  if (text.size() > kLongestRecentFilter) return found;
  if (recent_.size() == kRecentFilters) recent_.pop_back();
  if (found->rows.make_spare(budget_)) recent_.emplace_front(text, found);
  return found;
}

void TermIndex::for_each(const std::function<void(std::string_view, Slot)>& visit) const {
  auto cursor = TermCursor::open(file_, rows_);
  for (std::size_t index = 0; cursor && index < cursor->size(); ++index) {
    const std::string& term = cursor->term(index);
    cursor->for_each_row({index, index + 1}, [&](Slot slot) { visit(term, slot); });
  }
}

}  // namespace nnmdb::query
