#include "query/segment/term_index.h"

#include <algorithm>
#include <optional>
#include <utility>

namespace nnmdb::query {
namespace {

/// Each remembered answer takes a bit for every row, and its filter's text.
constexpr std::size_t kRecentFilters = 8;
constexpr std::size_t kLongestRecentFilter = 4 * kKiB;
constexpr std::size_t kRecentRuns = 64;
constexpr std::size_t kPostingReadahead = 32 * kKiB;

}  // namespace

TermCursor::TermCursor(const storage::SegmentFile& file, const storage::Section& ends, std::size_t rows)
    : file_(&file),
      rows_(rows),
      ends_(file, ends),
      texts_(file, file.section(kTermSection, 1)),
      postings_(file, file.section(kPostingSection, sizeof(Slot)), kPostingReadahead),
      posting_shift_(file.section(kPostingSection).chunk_shift) {}

std::string_view TermCursor::term(std::size_t index) {
  const Range bytes{start(index).text, start(index + 1).text};
  if (bytes.first < bytes.last && bytes.last <= texts_.size()) {
    if (const Bytes run = texts_.run(bytes); run.size() == bytes.size()) return as_text(run);
  }
  texts_.copy(bytes, held_);
  return held_;
}

std::size_t TermCursor::lower_bound(std::size_t low, std::string_view text) {
  // A range often has one term or none.
  for (int probe = 0; probe < 2 && low > 0 && low < size(); ++probe, ++low) {
    if (term(low) >= text) return low;
  }
  return first_where({low, size()}, [&](std::size_t index) { return term(index) >= text; });
}

Range TermCursor::find(std::size_t from, Field field, const TextRange& facts) {
  const std::size_t first = lower_bound(from, term_of(field, facts.first));
  return {first, lower_bound(first, term_of(field, facts.last))};
}

std::optional<TermCursor> TermIndex::cursor() const {
  const storage::Section* ends = file_.find_section(kTermEndSection, sizeof(TermEnds));
  return ends == nullptr ? std::nullopt : std::optional(TermCursor(file_, *ends, rows_));
}

std::shared_ptr<const Matches> MatchCache::matches(std::string_view key,
                                                   const std::function<storage::Bitmap()>& evaluate) const {
  {
    const std::lock_guard lock(mutex_);
    const auto known =
        std::find_if(recent_.begin(), recent_.end(), [&](const auto& entry) { return entry.first == key; });
    if (known != recent_.end()) {
      std::rotate(recent_.begin(), known, known + 1);
      return recent_.front().second;
    }
  }
  const auto found = std::make_shared<Matches>(evaluate());
  const std::lock_guard lock(mutex_);
  if (key.size() > kLongestRecentFilter) return found;
  if (recent_.size() == kRecentFilters) recent_.pop_back();
  if (found->rows.make_spare(budget_)) recent_.emplace_front(key, found);
  return found;
}

bool TermIndex::is_chronological(Range run) const {
  {
    const std::lock_guard lock(mutex_);
    for (const auto& [known, answer] : chronological_) {
      if (known.first == run.first && known.last == run.last) return answer;
    }
  }
  auto terms = cursor();
  bool ascends = terms.has_value();
  std::optional<Instant> before;
  for_each_range(run, kTermsAtOnce, [&](Range some) {
    for (std::size_t index = some.first; ascends && index < some.last; ++index) {
      const auto instant = terms->instant(index);
      ascends = instant && before <= instant;
      before = instant;
    }
  });
  const std::lock_guard lock(mutex_);
  if (chronological_.size() == kRecentRuns) chronological_.pop_back();
  chronological_.emplace_front(run, ascends);
  return ascends;
}

bool TermIndex::holds_between(Range terms,
                              const std::function<bool(std::string_view, std::string_view)>& holds) const {
  const auto holds_in = [&](std::size_t block) {
    checkpoint();
    auto reader = cursor();
    std::string before;
    for (std::size_t index = block * kTermsAtOnce;
         reader && index < reader->size() && index <= (block + 1) * kTermsAtOnce; ++index) {
      const std::string_view term = reader->term(index);
      if (!before.empty() && !holds(before, term)) return false;
      before = term;
    }
    return true;
  };
  for (std::size_t block = terms.first / kTermsAtOnce; block * kTermsAtOnce + 1 < terms.last; ++block) {
    std::unique_lock lock(mutex_);
    blocks_.resize(std::max(blocks_.size(), block + 1));
    if (!blocks_[block].has_value()) {
      lock.unlock();
      const bool answer = holds_in(block);
      lock.lock();
      blocks_[block] = answer;
    }
    if (blocks_[block] == false) return false;
  }
  return true;
}

void TermIndex::for_each(const std::function<void(std::string_view, Slot)>& visit) const {
  auto terms = cursor();
  for (std::size_t index = 0; terms && index < terms->size(); ++index) {
    const std::string_view term = terms->term(index);
    terms->for_each_row({index, index + 1}, [&](Slot slot) { visit(term, slot); });
  }
}

}  // namespace nnmdb::query
