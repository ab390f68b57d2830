#include "engine/join/local_join.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <numeric>
#include <vector>

#include "base/ensure.h"
#include "query/kernels/dispatch.h"

namespace nnmdb::graph {
namespace {

/// Offers that a member of a group is expected to cause, at most. Sets how many groups run between two
/// updates of the lists.
constexpr std::size_t kOffersPerMember = 16;
/// A thread takes its groups of a batch in about this many turns.
constexpr std::size_t kTurnsPerThread = 32;
/// Rows at equal distance all pass any bound. A row is offered no more of them than this from one tile.
constexpr std::size_t kMostOffers = 64;
constexpr std::size_t kPrefetchBytes = 192;

constexpr unsigned kPairsShift = 16;

}  // namespace

/// One thread's joins.
class LocalJoins::Joiner {
 public:
  Joiner(LocalJoins& joins, std::size_t thread)
      : joins_(joins),
        thread_(thread),
        k_(joins.lists_.k()),
        kernels_(query::kernels()),
        tile_(joins.context_, joins.rows_.space) {}

  void prefetch(const Window& window, const Window::Group& group) const {
    const std::size_t row_bytes = std::min(joins_.rows_.space.row_bytes(), kPrefetchBytes);
    for (const WindowPlace place : group.places) {
      storage::prefetch(window.row(place), row_bytes);
      storage::prefetch(joins_.lists_.bytes(index_of(place)), KnnList::digest_bytes(k_));
    }
  }

  void join(const Window& window, const Window::Group& group) {
    const std::size_t fresh = group.mark & ((1U << kPairsShift) - 1);
    pairs_ = static_cast<Pairs>(group.mark >> kPairsShift);
    members_.clear();
    Side sides = kRaw;
    for (const WindowPlace place : group.places) {
      std::byte* list = joins_.lists_.bytes(index_of(place));
      members_.push_back(
          {window.row(place), list, index_of(place), KnnList(list, k_).side(), members_.size() < fresh});
      sides |= members_.back().side;
    }
    // Each built side meets the members that remain, and leaves. The raw ones meet each other last.
    while (sides != kRaw) {
      const auto built = std::find_if(members_.begin(), members_.end(),
                                      [](const Member& member) { return member.side != kRaw; });
      if (built == members_.end()) break;
      const Side side = built->side;
      leaving_.clear();
      std::erase_if(members_, [&](const Member& member) {
        if (member.side == side) leaving_.push_back(member);
        return member.side == side;
      });
      compare(new_of(leaving_), pairs_ == Pairs::new_and_old ? old_of(members_) : members_, false);
      compare(old_of(leaving_), new_of(members_), false);
    }
    if (pairs_ == Pairs::new_and_old) return compare(new_of(members_), old_of(members_), false);
    compare(new_of(members_), members_, true);
  }

 private:
  struct Member {
    const std::byte* row;
    std::byte* digest;
    Slot slot;
    Side side;
    bool fresh;  // These come first.
  };
  using Members = std::span<const Member>;

  /// One side of a tile.
  struct Edge {
    void assign(Members given, std::size_t k) {
      members = given;
      for (std::size_t index = 0; index < given.size(); ++index) {
        rows[index] = given[index].row;
        bounds[index] = KnnList(given[index].digest, k).bound();
        tags[index] = KnnList::tag_of(given[index].slot);
      }
    }

    Members members;
    std::array<const std::byte*, Tile::kSide> rows{};
    std::array<float, Tile::kSide + query::kTileStep> bounds{};
    std::array<KnnList::Tag, Tile::kSide> tags{};
  };

  static Members new_of(Members members) {
    return {members.begin(), std::partition_point(members.begin(), members.end(),
                                                  [](const Member& member) { return member.fresh; })};
  }
  static Members old_of(Members members) { return members.subspan(new_of(members).size()); }

  /// With `upper`, `right` begins with `left`.
  void compare(Members left, Members right, bool upper) {
    if (left.empty() || right.size() <= (upper ? 1 : 0)) return;
    right_.assign(right, k_);
    if (!upper) left_.assign(left, k_);
    Edge& rows = upper ? right_ : left_;
    tile_.fill({rows.rows.data(), left.size()}, {right_.rows.data(), right.size()}, upper);
    if (pairs_ == Pairs::nearest_few) {
      kernels_.nearest.tighten({tile_[0], left.size(), right.size(), tile_.stride(), upper,
                                rows.bounds.data(), right_.bounds.data(), lanes_.data()});
    }

    for_each_range({0, left.size()}, kRowsAtOnce, [&](Range some) {
      std::size_t for_left = 0;
      std::size_t for_right = 0;
      for (std::size_t row = some.first; row < some.last; ++row) {
        const std::size_t first = upper ? row + 1 : 0;
        const auto tag = static_cast<std::uint32_t>(row << 16);
        for_left += std::min(std::max(kMostOffers, k_),
                             kernels_.select_below(tile_[row], rows.bounds[row], first, right.size(), tag,
                                                   &cells_for_left_[for_left]));
        for_right += kernels_.select_below_each(tile_[row], right_.bounds.data(), first, right.size(), tag,
                                                &cells_for_right_[for_right]);
      }
      post<true>({cells_for_left_.data(), for_left}, rows, right_);
      post<false>({cells_for_right_.data(), for_right}, right_, rows);
    });
  }

  /// Offers the sources of these cells to their targets, unless they are listed already.
  template <bool kTargetIsRow>
  void post(std::span<std::uint32_t> cells, Edge& targets, const Edge& sources) {
    const auto target_of = [](std::uint32_t cell) { return kTargetIsRow ? cell >> 16 : cell & 0xffff; };
    const auto source_of = [](std::uint32_t cell) { return kTargetIsRow ? cell & 0xffff : cell >> 16; };
    const std::size_t k = k_;
    std::size_t count = 0;
    for (const std::uint32_t cell : cells) {
      cells[count] = cell;
      count +=
          KnnList(targets.members[target_of(cell)].digest, k).holds(sources.tags[source_of(cell)]) ? 0 : 1;
    }
    for (const std::uint32_t cell : cells.first(count)) {
      const Slot target = targets.members[target_of(cell)].slot;
      const Slot source = sources.members[source_of(cell)].slot;
      if (target != source)
        joins_.outbox_.post(thread_, {target, {source, tile_[cell >> 16][cell & 0xffff]}});
    }
  }

  static constexpr std::size_t kRowsAtOnce = 32;

  LocalJoins& joins_;
  std::size_t thread_;
  std::size_t k_;
  const query::Kernels& kernels_;
  Tile tile_;
  Pairs pairs_ = Pairs::with_new;
  std::vector<Member> members_;
  std::vector<Member> leaving_;
  Edge left_;
  Edge right_;
  std::array<float, 2 * query::kTileStep * Tile::kSide> lanes_{};
  // A cell is its row << 16 | its column.
  std::array<std::uint32_t, kRowsAtOnce * Tile::kSide + query::kTileStep> cells_for_left_{};
  std::array<std::uint32_t, kRowsAtOnce * Tile::kSide + query::kTileStep> cells_for_right_{};
};

LocalJoins::LocalJoins(const Context& context, const Rows& rows, KnnLists& lists)
    : context_(context), rows_(rows), lists_(lists), outbox_(context) {
  ensure(rows.table.resident() && !context.scratch.spill, "joins work in memory");
}

void LocalJoins::run(Progress step, const std::function<void(const AddGroup&)>& groups) {
  const auto charge = context_.scratch.budget.charge(context_.threads * sizeof(Joiner));
  std::deque<Joiner> joiners;
  for (std::size_t thread = 0; thread < context_.threads; ++thread) joiners.emplace_back(*this, thread);
  Window window(context_, rows_.table, 0, [&](const Window& full) {
    join(full, joiners);
    step.done += full.size();
    context_.report(step.phase, std::min(step.done, step.total), step.total);
  });
  context_.report(step.phase, 0, step.total);
  groups([&](std::span<const Slot> members, std::size_t fresh, Pairs pairs) {
    window.add(members, static_cast<std::uint32_t>(fresh) | static_cast<std::uint32_t>(pairs) << kPairsShift);
  });
  window.flush();
}

void LocalJoins::join(const Window& window, std::deque<Joiner>& joiners) {
  const std::size_t most_members = Outbox<Offer>::capacity(context_) / kOffersPerMember;
  for (Range batch; batch.last < window.size(); batch.first = batch.last) {
    for (std::size_t members = 0; batch.last < window.size() && members < most_members; ++batch.last) {
      members += window[batch.last].places.size();
    }
    // Copies of one row make far more offers than expected, so a thread whose share is full stops early.
    std::atomic<std::size_t> next = batch.first;
    const std::size_t grain = divide_up(batch.size(), kTurnsPerThread * context_.threads);
    run_shared(context_.threads, [&](std::size_t thread) {
      while (!outbox_.full(thread)) {
        const std::size_t first = next.fetch_add(grain);
        if (first >= batch.last) return;
        for (std::size_t group = first; group < std::min(first + grain, batch.last); ++group) {
          joiners[thread].prefetch(window, window[std::min(group + 1, batch.last - 1)]);
          joiners[thread].join(window, window[group]);
        }
      }
    });
    batch.last = std::min<std::size_t>(batch.last, next);
    outbox_.apply([&](std::span<const Offer> offers) { offer(offers); });
  }
}

void LocalJoins::offer(std::span<const Offer> offers) const {
  constexpr std::size_t kAhead = 8;
  const std::size_t list_bytes = KnnList::bytes(lists_.k(), lists_.k());
  for (std::size_t index = 0; index < offers.size(); ++index) {
    if (index + kAhead < offers.size())
      storage::prefetch(lists_.bytes(offers[index + kAhead].target), list_bytes);
    lists_[offers[index].target].offer(offers[index].neighbor);
  }
}

}  // namespace nnmdb::graph
