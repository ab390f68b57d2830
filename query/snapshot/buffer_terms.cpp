#include "query/snapshot/buffer_terms.h"

#include <algorithm>
#include <string>
#include <utility>

#include "query/segment/term_index.h"

namespace nnmdb::query {
namespace {

/// Fewer rows are as quickly gone through as sorted.
constexpr std::size_t kLeastIndexedRows = 16;
/// Longer runs are searched more quickly, and hold up the filter that sorts them.
constexpr std::size_t kMostRunRows = 4096;
constexpr std::size_t kMostRunBytes = 256 * kKiB;
/// What sorting one run may need.
constexpr std::size_t kMemoryToSortRun = 2 * kMiB;

}  // namespace

/// The distinct terms of consecutive rows in ascending order, and the rows of each.
class BufferTerms::Run {
 public:
  /// Takes as many of the slots as make one run.
  Run(const Buffer& buffer, Range slots) : first(buffer.first_row() + slots.first), last(first) {
    struct Posting {
      std::uint32_t offset;
      TermSize size;
      std::uint16_t row;
    };
    std::string all;
    std::vector<Posting> postings;
    for (; rows() < std::min(slots.size(), kMostRunRows) && all.size() < kMostRunBytes; ++last) {
      buffer.for_each_term(static_cast<Slot>(slots.first + rows()), [&](std::string_view term) {
        postings.push_back({static_cast<std::uint32_t>(all.size()), static_cast<TermSize>(term.size()),
                            static_cast<std::uint16_t>(rows())});
        all.append(term);
      });
    }
    bytes = all.size();
    const auto text = [&](const Posting& one) { return std::string_view(&all[one.offset], one.size); };
    std::ranges::stable_sort(postings, {}, text);
    rows_.reserve(postings.size());
    for (std::size_t index = 0; index < postings.size(); ++index) {
      rows_.push_back(postings[index].row);
      if (index + 1 < postings.size() && text(postings[index + 1]) == text(postings[index])) continue;
      texts_.append(text(postings[index]));
      starts_.push_back(
          {static_cast<std::uint32_t>(texts_.size()), static_cast<std::uint32_t>(rows_.size())});
    }
    texts_.shrink_to_fit();
    starts_.shrink_to_fit();
  }

  bool try_charge(storage::Budget& budget) {
    charge_ = budget.try_charge_spare(texts_.size() + std::span(starts_).size_bytes() +
                                      std::span(rows_).size_bytes());
    return charge_.has_value();
  }

  [[nodiscard]] std::size_t rows() const { return last - first; }
  [[nodiscard]] std::size_t terms() const { return starts_.size() - 1; }
  [[nodiscard]] std::string_view term(std::size_t index) const {
    return {texts_.data() + starts_[index].text, starts_[index + 1].text - starts_[index].text};
  }
  /// They count from `first`.
  [[nodiscard]] std::span<const std::uint16_t> rows_of(std::size_t index) const {
    return {rows_.data() + starts_[index].rows, starts_[index + 1].rows - starts_[index].rows};
  }

  // As Buffer::first_row() counts them.
  const std::uint64_t first;
  std::uint64_t last;
  std::size_t bytes = 0;  ///< Of its rows' terms.

 private:
  struct Start {
    std::uint32_t text;
    std::uint32_t rows;
  };

  std::string texts_;
  std::vector<Start> starts_{Start{}};
  std::vector<std::uint16_t> rows_;
  std::optional<storage::Charge> charge_;
};

void BufferTerms::extend(const Buffer& buffer) {
  const std::uint64_t first = buffer.first_row();
  const std::uint64_t last = first + buffer.committed_rows();
  std::erase_if(runs_, [&](const auto& run) { return run->last <= first; });
  std::uint64_t next = runs_.empty() ? first : runs_.back()->last;
  if (next + kLeastIndexedRows > last || buffer.budget().spare_available() < kMemoryToSortRun) return;
  // Sorting the short runs at the end again keeps their number logarithmic.
  for (; !runs_.empty() && runs_.back()->rows() <= 2 * (last - next) &&
         last - runs_.back()->first <= kMostRunRows && runs_.back()->bytes < kMostRunBytes / 2;
       runs_.pop_back())
    next = std::max(runs_.back()->first, first);
  while (next < last) {
    auto run = std::make_shared<Run>(buffer, Range{next - first, last - first});
    if (!run->try_charge(buffer.budget())) return;
    next = run->last;
    runs_.push_back(std::move(run));
  }
}

BufferTerms::Reader::Reader(const Buffer& buffer) : first_row_(buffer.first_row()) {
  const std::uint64_t last = first_row_ + buffer.committed_rows();
  BufferTerms& index = buffer.terms();
  const std::lock_guard lock(index.mutex_);
  index.extend(buffer);
  std::ranges::copy_if(index.runs_, std::back_inserter(runs_),
                       [&](const auto& run) { return run->first < last; });
  if (runs_.empty()) return;
  covered_ = {std::max(runs_.front()->first, first_row_) - first_row_,
              std::min(runs_.back()->last, last) - first_row_};
}

void BufferTerms::Reader::find(Field field, const TextRange& facts, const Visit& visit) {
  const std::string first = term_of(field, facts.first);
  const std::string last = term_of(field, facts.last);
  for (const auto& run : runs_) {
    std::size_t index =
        first_where({0, run->terms()}, [&](std::size_t at) { return run->term(at) >= first; });
    for (; index < run->terms() && run->term(index) < last; ++index) {
      rows_.clear();
      for (const std::uint16_t row : run->rows_of(index)) {
        // A row that has been dropped wraps around.
        if (const std::uint64_t slot = run->first + row - first_row_; slot < covered_.last)
          rows_.push_back(static_cast<Slot>(slot));
      }
      if (!rows_.empty() && !visit(fact_of_term(run->term(index)), rows_)) return;
    }
  }
}

}  // namespace nnmdb::query
