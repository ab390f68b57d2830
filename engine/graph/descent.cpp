#include "engine/graph/descent.h"

#include <fmt/core.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <mutex>
#include <numeric>
#include <optional>
#include <vector>

#include "base/random.h"
#include "engine/join/reverse_lists.h"
#include "storage/spill/sorter.h"

namespace nnmdb::graph {
namespace {

constexpr double kSettled = 0.03;
constexpr double kLeastGain = 0.02;
/// In a merge only the pairs across can be missing, so the same recall is reached with more of those left.
constexpr double kMergeGainFactor = 2;
constexpr std::size_t kMostRounds = 24;

constexpr std::size_t kForward = 32;
constexpr std::size_t kReverse = 40;

/// Data is hard if, after this many rounds, more than kHardShare of the entries are new, and more than
/// kHardDecay of the share a round before. Such data has hubs, and most of what is left to find lies among
/// the reverse neighbours that they have no room for. So joins widen, and go on for longer. SIFT's figures
/// are 0.02 and 0.1, and those of uniform points in 100 dimensions 0.15 and 0.35.
constexpr std::size_t kTellingRound = 2;
constexpr double kHardShare = 0.04;
constexpr double kHardDecay = 0.18;
constexpr std::size_t kHardForward = 64;
constexpr std::size_t kHardReverse = 160;
constexpr double kHardPatience = 3;

/// A row that finds no room among a hub's reverse neighbours still meets the hub's list, if the hub is
/// among its first this many. Under the inner product, a few hubs fill most lists.
constexpr std::size_t kHubRank = 8;
/// A row that has met the hub before meets its new entries, if the hub is among its first this many.
constexpr std::size_t kOldHubRank = 2;
/// Under the inner product, a neighbour's neighbours may say little about a row's own, but those of rows that
/// point the same way do. Such rows have near slots. So each stretch of this many shares its entries.
constexpr std::size_t kStretchRows = 64;
/// A row whose list is not full also meets this many rows from a random place.
constexpr std::size_t kRandomRows = 64;

/// A link's order is: whether it is old, its rank in the source's list, and some random bits. The
/// paper's has only random bits after the first.
constexpr std::uint16_t kOldLink = 0x8000;
constexpr unsigned kRankShift = 7;

/// A link that found no room among a hub's reverse neighbours.
struct HubLink {
  Slot hub;
  std::uint32_t old;
  Slot source;

  friend auto operator<=>(const HubLink&, const HubLink&) = default;
};

/// One round. Its first pass takes the new entries and sends links; its second joins.
class Round {
 public:
  Round(const Context& context, const KnnLists& lists, const DescentRule& rule, std::size_t number)
      : lists_(lists),
        rule_(rule),
        number_(number),
        forward_(rule.forward),
        full_(rule.as_in_paper ? 0 : std::min(lists.k(), lists.size() - 1)),
        kinds_(rule.as_in_paper ? 2 : 1),
        frozen_(rule.as_in_paper ? std::make_optional<KnnLists>(context, lists.size(), lists.k())
                                 : std::nullopt),
        reverse_(context, frozen_ ? *frozen_ : lists, forward_,
                 std::min(rule.reverse,
                          (Tile::kSide - 1 - forward_ - (rule.as_in_paper ? 0 : kRandomRows)) / kinds_),
                 kinds_),
        crowded_(context.scratch, context.share() / 4) {}

  /// Entries count as new from the age `least_new` on.
  void activate(Age least_new) {
    reverse_.collect({0, lists_.size()}, [&](Slot slot, const auto& post) {
      const KnnList list = lists_[slot];
      const std::uint64_t noise = scramble(slot + (number_ << 32));
      std::size_t fresh = 0;
      for (std::size_t rank = 0; rank < std::min(list.size(), forward_); ++rank) {
        const bool is_new = list.age(rank) >= least_new;
        list.set_age(rank, is_new ? Age::active : Age::old);
        fresh += is_new ? 1 : 0;
        if (rule_.as_in_paper && list.score(rank) <= lists_[list.slot(rank)].bound()) continue;
        const std::uint64_t order = rule_.as_in_paper ? scramble(noise + rank) % kOldLink
                                                      : rank << kRankShift | noise % (1U << kRankShift);
        post({list.slot(rank), slot, static_cast<std::uint16_t>((is_new ? 0 : kOldLink) | order)});
      }
      if (frozen_) std::copy(lists_.bytes(slot), lists_.bytes(slot + 1), frozen_->bytes(slot));
      if (slot >= lists_.hosts()) return;
      Tally& tally = tallies_[slot / kTallyRows % tallies_.size()];
      tally.fresh.fetch_add(fresh, std::memory_order_relaxed);
      if (is_short(list)) tally.short_lists.fetch_add(1, std::memory_order_relaxed);
    });
  }

  /// Of the entries that take part.
  [[nodiscard]] double fresh_share() const {
    double fresh = 0;
    for (const Tally& tally : tallies_) fresh += static_cast<double>(tally.fresh);
    return fresh / static_cast<double>(lists_.hosts() * forward_);
  }

  [[nodiscard]] bool has_short_lists() const {
    return std::ranges::any_of(tallies_, [](const Tally& tally) { return tally.short_lists != 0; });
  }

  void add_groups(const LocalJoins::AddGroup& add, bool with_stretches) {
    std::mutex mutex;
    const auto overflow = [&](const Link& link) {
      const bool old = link.order >= kOldLink;
      if ((link.order % kOldLink) >> kRankShift >= (old ? kOldHubRank : kHubRank)) return;
      const std::lock_guard lock(mutex);
      crowded_.add({link.target, old ? 1U : 0U, link.source});
    };
    reverse_.deliver(rule_.as_in_paper ? nullptr : ReverseLists::Overflow(overflow), [&](Range range) {
      for (std::size_t slot = range.first; slot < range.last; ++slot)
        add_neighborhood(static_cast<Slot>(slot), (frozen_ ? *frozen_ : lists_)[slot], add);
      add_hub_groups(add);
      if (!rule_.as_in_paper && with_stretches)
        for_each_range(range, kStretchRows, [&](Range stretch) { add_stretch(stretch, add); });
    });
  }

 private:
  struct alignas(64) Tally {
    std::atomic<std::size_t> fresh = 0;
    std::atomic<std::size_t> short_lists = 0;
  };
  static constexpr std::size_t kTallyRows = 256;

  [[nodiscard]] bool is_short(const KnnList& list) const { return list.size() < full_ && !list.is_bounded(); }

  void add_neighborhood(Slot slot, const KnnList& list, const LocalJoins::AddGroup& add) {
    std::array<Slot, Tile::kSide> fresh;
    std::array<Slot, Tile::kSide> old;
    std::size_t fresh_count = 0;
    std::size_t old_count = 0;
    const auto take = [&](Slot member, bool is_new, bool is_old) {
      fresh[fresh_count] = old[old_count] = member;
      fresh_count += is_new ? 1 : 0;
      old_count += is_old ? 1 : 0;
    };
    for (std::size_t rank = 0; rank < std::min(list.size(), forward_); ++rank) {
      take(list.slot(rank), list.age(rank) == Age::active, list.age(rank) != Age::active);
    }
    for (std::size_t kind = 0; kind < kinds_; ++kind) {
      for (const auto& entry : reverse_.of(slot, kind))
        take(entry.source, entry.order < kOldLink, entry.order >= kOldLink);
    }
    if (is_short(list)) {
      const std::size_t start = scramble(slot + (number_ << 32)) % lists_.size();
      for (std::size_t offset = 0; offset < std::min(kRandomRows, lists_.size()); ++offset) {
        take(static_cast<Slot>((start + offset) % lists_.size()), true, false);
      }
    }
    if (fresh_count == 0) return;
    take(slot, false, !rule_.as_in_paper);
    std::copy_n(old.begin(), old_count, fresh.begin() + static_cast<std::ptrdiff_t>(fresh_count));
    add({fresh.data(), fresh_count + old_count}, fresh_count, Pairs::with_new);
  }

  void add_stretch(Range stretch, const LocalJoins::AddGroup& add) const {
    std::vector<Slot> entries;
    for (std::size_t slot = stretch.first; slot < stretch.last; ++slot) {
      const KnnList list = lists_[slot];
      for (std::size_t rank = 0; rank < std::min(list.size(), forward_); ++rank) {
        if (number_ == 0 || list.age(rank) == Age::active) entries.push_back(list.slot(rank));
      }
    }
    std::sort(entries.begin(), entries.end());
    entries.erase(std::unique(entries.begin(), entries.end()), entries.end());
    std::array<Slot, Tile::kSide> members;
    std::iota(members.begin(), members.begin() + stretch.size(), stretch.first);
    for_each_range({0, entries.size()}, Tile::kSide - stretch.size(), [&](Range some) {
      std::copy_n(&entries[some.first], some.size(), &members[stretch.size()]);
      add({members.data(), stretch.size() + some.size()}, stretch.size(), Pairs::new_and_old);
    });
  }

  void add_hub_groups(const LocalJoins::AddGroup& add) {
    std::vector<Slot> members;
    HubLink last{};
    const auto flush = [&] {
      if (members.empty()) return;
      const std::size_t sources = members.size();
      const KnnList list = lists_[last.hub];
      for (std::size_t rank = 0; rank < std::min(list.size(), forward_); ++rank) {
        if (last.old == 0 || list.age(rank) == Age::active) members.push_back(list.slot(rank));
      }
      if (members.size() > sources) add(members, sources, Pairs::new_and_old);
      members.clear();
    };
    crowded_.drain([&](const HubLink& link) {
      if (link.hub != last.hub || link.old != last.old || members.size() + forward_ == Tile::kSide) flush();
      last = link;
      members.push_back(link.source);
    });
    flush();
  }

  const KnnLists& lists_;
  const DescentRule& rule_;
  std::size_t number_;
  std::size_t forward_;
  std::size_t full_;
  std::size_t kinds_;
  // The paper forms a round's groups from the lists as they were at its start. The fast algorithms read them
  // as they change, which spares the joins of entries that have been pushed out meanwhile.
  std::optional<KnnLists> frozen_;
  ReverseLists reverse_;
  storage::Sorter<HubLink> crowded_;  // For the range at hand.
  std::array<Tally, 16> tallies_;
};

DescentRule widened(DescentRule rule, std::size_t k) {
  rule.forward = std::max(rule.forward, std::min(k, kHardForward));
  rule.reverse = kHardReverse;
  rule.settled /= kHardPatience;
  rule.least_gain = 0;
  return rule;
}

}  // namespace

DescentRule DescentRule::fast(std::size_t k) {
  // Lists longer than what joins take of them are asked for to find more, and that takes more rounds.
  const double slack = std::pow(std::min(static_cast<double>(kForward) / static_cast<double>(k), 1.0), 4);
  return {std::min(k, std::max(kForward, k / 2)),
          kReverse,
          kSettled,
          kMostRounds,
          false,
          kLeastGain * slack,
          true};
}

DescentRule DescentRule::of_merge(std::size_t k) {
  DescentRule rule = fast(k);
  rule.least_gain *= kMergeGainFactor;
  return rule;
}

void descend(const Context& context, LocalJoins& joins, const KnnLists& lists, DescentRule rule) {
  std::optional<Round> round;
  double before = 0;
  for (std::size_t number = 0; number < rule.most_rounds; ++number) {
    const auto start = [&](Age least_new) {
      round.emplace(context, lists, rule, number);
      round->activate(least_new);
      return round->fresh_share();
    };
    double fresh = start(Age::fresh);
    if (rule.may_widen && number == kTellingRound && fresh > kHardShare && fresh > kHardDecay * before) {
      rule = widened(rule, lists.k());
      // Rows that found no room before have yet to meet the old entries too.
      fresh = start(Age::old);
    }
    // Another round would shrink the share by about the factor that the last one did.
    const bool settled = fresh < rule.settled || fresh * fresh < rule.least_gain * before;
    before = fresh;
    if (settled && !round->has_short_lists()) return;
    const std::string phase = fmt::format("joining, round {}", number + 1);
    joins.run({phase, 0, lists.hosts()}, [&](const LocalJoins::AddGroup& add) {
      round->add_groups(add, &joins.space().geometry() != &joins.space());
    });
  }
}

}  // namespace nnmdb::graph
