#include "engine/parts/exact_scores.h"

#include <algorithm>
#include <array>
#include <deque>
#include <vector>

#include "engine/join/outbox.h"
#include "engine/parts/part.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using graph::Neighbor;

// In shares of the small context: the sorter of pairs, each mailbox, and all that is held beside a block.
constexpr std::size_t kPairShares = 3;
constexpr std::size_t kScoreMailShares = 2;
constexpr std::size_t kBesideBlockShares = 9;
constexpr std::size_t kLeastHalvedBlocks = 8;
constexpr std::size_t kScoreGrain = 32;

}  // namespace

/// What goes before a row on its way to a block.
struct ExactScores::Copy {
  std::uint32_t block;
  Slot slot;
  std::uint16_t pairs;
  std::uint16_t listed;   ///< A bit for each pair: this row lists the other.
  std::uint32_t listing;  ///< The same for the other way round.
  std::array<Slot, 16> others;
};

/// One thread's scores.
class ExactScores::Scorer {
 public:
  explicit Scorer(const SegmentDraft& draft) : measure_(draft.measure), sets_(draft.sets) {}

  void start(Slot slot, const std::byte* row) { measure_.prepare_row(row, query_, whole(slot, row)); }
  float score(Slot slot, const std::byte* row) { return measure_.score(query_, row, whole(slot, row)); }
  void prefetch(const std::byte* row) const {
    storage::prefetch(row, std::min(measure_.row_bytes(), query::RowMetric::kRowStart));
  }

 private:
  std::string_view whole(Slot slot, const std::byte* row) {
    return measure_.is_partial(row) ? sets_.read(slot, details_) : std::string_view();
  }

  const query::RowMetric& measure_;
  const WholeSets& sets_;
  std::string details_;
  query::Query query_;
};

ExactScores::ExactScores(const SegmentDraft& draft, const storage::SpillArray& lists)
    : draft_(draft), lists_(lists), context_(draft.context) {
  context_.shares = context_.in_memory().shares;
  const std::size_t beside =
      kBesideBlockShares * context_.share() + graph::Outbox<Find>::memory(context_) + kMiB / 2;
  const std::size_t free = context_.scratch.budget.available();
  const std::size_t fitting = std::clamp<std::size_t>(
      (free - std::min(free, beside)) / draft.rows.row_bytes(), 1, context_.most_window_rows);
  block_rows_ = divide_up(draft.size, divide_up(draft.size, fitting));
  const std::size_t blocks = divide_up(draft.size, block_rows_);
  first_half_ = blocks < kLeastHalvedBlocks ? 0 : blocks * 5 / 9;
  pairs_.emplace(context_.scratch, kPairShares * context_.share());
}

Range ExactScores::block(std::size_t number) const {
  return {number * block_rows_, std::min((number + 1) * block_rows_, draft_.size)};
}

std::span<Neighbor> ExactScores::list_at(const storage::RowView& lists, std::size_t slot) const {
  return {as<Neighbor>(lists[slot]), draft_.graph_k};
}

void ExactScores::plan(Slot slot, std::span<const Neighbor> list) {
  const Range own = block(slot / block_rows_);
  for (const Neighbor& neighbor : list) {
    if (neighbor.slot == kNoSlot || neighbor.slot - own.first < own.size()) continue;
    const auto [earlier, later] = std::minmax(slot, neighbor.slot);
    pairs_->add({earlier, later, slot == later, later >= first_half_ * block_rows_});
  }
}

void ExactScores::score_within(Range block, const storage::RowView& rows) const {
  std::deque<Scorer> scorers(context_.threads, Scorer(draft_));
  for_each_range(block, context_.range_rows(lists_.row_bytes()), [&](Range range) {
    context_.report("scoring", std::max(range.first, block_rows_ * first_half_), 3 * draft_.size);
    const auto lists = lists_.open(range, storage::SpillArray::Access::update);
    parallel_each(context_.threads, range, kScoreGrain, [&](std::size_t slot, std::size_t thread) {
      const auto within = [&](const Neighbor& neighbor) {
        return neighbor.slot - block.first < block.size();
      };
      const std::span list = list_at(lists, slot);
      scorers[thread].start(static_cast<Slot>(slot), rows[slot]);
      for (std::size_t rank = 0; rank < list.size(); ++rank) {
        if (rank + 2 < list.size() && within(list[rank + 2]))
          scorers[thread].prefetch(rows[list[rank + 2].slot]);
        if (within(list[rank]))
          list[rank].score = scorers[thread].score(list[rank].slot, rows[list[rank].slot]);
      }
    });
    lists.commit();
  });
}

void ExactScores::score_pairs(storage::Mailbox& scores) {
  std::optional<storage::Mailbox> copies;
  std::optional<storage::SpillArray::Portion> rows;
  Range blocks;  // That the copies are for.
  Range held;
  const auto begin = [&](Range some) {
    blocks = some;
    held = {};
    copies.emplace(context_.scratch, blocks, 1, sizeof(Copy) + draft_.rows.row_bytes(),
                   kScoreMailShares * context_.share());
  };
  const auto hold = [&](std::size_t slot) {
    while (held.last <= slot) {
      rows.reset();
      held = block(held.last / block_rows_);
      rows = draft_.rows.open(held);
      if (blocks.first == first_half_) score_within(held, *rows);
    }
  };
  Copy copy{};
  const auto send = [&] {
    if (copy.pairs == 0) return;
    hold(copy.slot);
    std::byte* message = copies->post(copy.block);
    store(message, copy);
    std::copy_n((*rows)[copy.slot], draft_.rows.row_bytes(), message + sizeof(Copy));
    copy.pairs = 0;
  };
  const Range second_half{first_half_, divide_up(draft_.size, block_rows_)};
  const auto reach_second_half = [&] {
    if (blocks.first == first_half_) return;
    send();
    rows.reset();
    score_copies(blocks, *copies, scores);
    begin(second_half);
  };
  begin(first_half_ > 0 ? Range{0, first_half_} : second_half);
  pairs_->drain([&](const Pair& pair) {
    if (pair.second_half) reach_second_half();
    if (copy.pairs == 0 || copy.slot != pair.earlier || copy.others[copy.pairs - 1] != pair.later) {
      if (copy.pairs == 0 || copy.slot != pair.earlier || pair.later >= block(copy.block).last ||
          copy.pairs == copy.others.size()) {
        send();
        copy = {static_cast<std::uint32_t>(pair.later / block_rows_), pair.earlier, 0, 0, 0, {}};
      }
      copy.others[copy.pairs++] = pair.later;
    }
    const auto bit = static_cast<std::uint16_t>(1U << (copy.pairs - 1));
    pair.later_lists ? copy.listing |= bit : copy.listed |= bit;
  });
  pairs_.reset();
  reach_second_half();
  send();
  hold(draft_.size - 1);
  rows.reset();
  score_copies(blocks, *copies, scores);
}

void ExactScores::score_copies(Range blocks, storage::Mailbox& copies, storage::Mailbox& scores) const {
  const std::size_t bytes = sizeof(Copy) + draft_.rows.row_bytes();
  std::deque<Scorer> scorers(context_.threads, Scorer(draft_));
  graph::Outbox<Find> outbox(context_);
  copies.deliver([&](Range number, const storage::Mailbox::Messages& messages) {
    context_.report("scoring", (blocks.first == first_half_ ? draft_.size : 0) + block(number.first).first,
                    3 * draft_.size);
    if (number.first == 0) return;
    const auto rows = draft_.rows.open(block(number.first));
    messages([&](Bytes some) {
      parallel_each(context_.threads, {0, some.size() / bytes}, kScoreGrain,
                    [&](std::size_t index, std::size_t thread) {
                      const Copy& copy = *as<Copy>(&some[index * bytes]);
                      for (const Slot other : std::span(copy.others).first(copy.pairs))
                        scorers[thread].prefetch(rows[other]);
                      scorers[thread].start(copy.slot, &some[index * bytes + sizeof(Copy)]);
                      for (std::size_t pair = 0; pair < copy.pairs; ++pair) {
                        const Slot other = copy.others[pair];
                        const float score = scorers[thread].score(other, rows[other]);
                        if ((copy.listed >> pair & 1) != 0) outbox.post(thread, {copy.slot, {other, score}});
                        if ((copy.listing >> pair & 1) != 0) outbox.post(thread, {other, {copy.slot, score}});
                      }
                    });
      outbox.move_to(scores);
    });
  });
}

void ExactScores::write(storage::Mailbox& scores, const TakeExactList& take) const {
  graph::Outbox<Find> outbox(context_);
  std::vector<query::ListEntry> entries;
  scores.deliver([&](Range range, const storage::Mailbox::Messages& messages) {
    context_.report("scoring", 2 * draft_.size + range.first, 3 * draft_.size);
    const auto lists = lists_.open(range);
    outbox.apply(messages, [&](std::span<const Find> some) {
      for (const Find& find : some)
        std::ranges::find(list_at(lists, find.target), find.neighbor.slot, &Neighbor::slot)->score =
            find.neighbor.score;
    });
    // An insertion sort, because the order is nearly right.
    parallel_each(context_.threads, range, kKiB, [&](std::size_t slot, std::size_t /*thread*/) {
      const std::span list = list_at(lists, slot);
      for (auto next = list.begin(); next != list.end() && next->slot != kNoSlot; ++next) {
        for (auto place = next; place != list.begin() && place->score < place[-1].score; --place)
          std::swap(*place, place[-1]);
      }
    });
    for (std::size_t slot = range.first; slot < range.last; ++slot) {
      entries.clear();
      for (const Neighbor& neighbor : list_at(lists, slot))
        entries.push_back({neighbor.slot, neighbor.score});
      take(entries);
    }
  });
}

void ExactScores::finish(const TakeExactList& take) {
  storage::Mailbox scores(context_.scratch, {0, draft_.size},
                          draft_.context.range_rows(lists_.row_bytes() / 8 + 1), sizeof(Find),
                          (kScoreMailShares + 1) * context_.share());
  score_pairs(scores);
  write(scores, take);
}

}  // namespace nnmdb::engine
