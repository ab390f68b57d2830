#include "engine/join/local_join.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <numeric>
#include <vector>

#include "base/random.h"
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

/// Neighbouring groups share many pairs. Remembering this many offers keeps most repeats out of the logs,
/// and mistakes 1 new offer in 65,536 for one.
constexpr std::size_t kRecentOffers = 512 * kKiB;

constexpr unsigned kPairsShift = 16;

}  // namespace

/// One thread's joins.
class LocalJoins::Joiner {
 public:
  Joiner(LocalJoins& joins, std::size_t thread)
      : joins_(joins),
        thread_(thread),
        k_(joins.lists_.k),
        kernels_(query::kernels()),
        tile_(joins.context_, joins.rows_.space) {}

  void prefetch(const Window& window, const Window::Group& group) const {
    const std::size_t row_bytes = std::min(joins_.rows_.space.row_bytes(), kPrefetchBytes);
    for (const WindowPlace place : group.places) {
      storage::prefetch(window.row(place), row_bytes);
      storage::prefetch(digest(window, place), KnnList::digest_bytes(k_));
    }
  }

  void join(const Window& window, const Window::Group& group) {
    const std::size_t fresh = group.mark & ((1U << kPairsShift) - 1);
    pairs_ = static_cast<Pairs>(group.mark >> kPairsShift);
    members_.clear();
    Side sides = kRaw;
    for (const WindowPlace place : group.places) {
      std::byte* list = digest(window, place);
      members_.push_back(
          {window.row(place), list, window.slot(place), KnnList(list, k_).side(), members_.size() < fresh});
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

  [[nodiscard]] std::byte* digest(const Window& window, WindowPlace place) const {
    const storage::SpillArray& lists = joins_.lists_.table;
    return lists.resident() ? lists.rows()[window.slot(place)]
                            : window.row(place) + joins_.rows_.space.row_bytes();
  }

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
  if (lists.table.resident()) return;
  unsent_.emplace(context);
  recent_ = {context.scratch.budget, kRecentOffers};
  digested_ = storage::SpillArray(context.scratch, rows.count,
                                  rows.space.row_bytes() + KnnList::digest_bytes(lists.k));
}

LocalJoins::~LocalJoins() = default;

std::size_t LocalJoins::range_rows() const { return context_.range_rows(lists_.table.row_bytes() / 4); }

void LocalJoins::revise(const Revise& visit) {
  const auto step = [&](Range range, const storage::Mailbox::Messages* offers) {
    const auto lists = lists_.table.open(range, storage::SpillArray::Access::update);
    if (offers != nullptr) outbox_.apply(*offers, [&](std::span<const Offer> some) { offer(some, lists); });
    visit(range, lists);
    if (!lists_.table.resident()) copy_digests(range, lists);
    lists.commit();
  };
  if (offers_) {
    offers_->deliver([&](Range range, const storage::Mailbox::Messages& offers) { step(range, &offers); });
    offers_.reset();
  } else {
    for_each_range({0, lists_.size()}, range_rows(), [&](Range range) { step(range, nullptr); });
  }
}

void LocalJoins::copy_digests(Range range, const storage::RowView& lists) {
  const std::size_t row_bytes = rows_.space.row_bytes();
  for_each_range(range, context_.range_rows(digested_.row_bytes()), [&](Range some) {
    const auto rows = rows_.table.open(some);
    const auto out = digested_.open(some, storage::SpillArray::Access::overwrite);
    for (std::size_t slot = some.first; slot < some.last; ++slot) {
      std::copy_n(lists[slot], KnnList::digest_bytes(lists_.k),
                  std::copy_n(rows[slot], row_bytes, out[slot]));
    }
    out.commit();
  });
}

void LocalJoins::run(Progress step, std::size_t spared, const std::function<void(const AddGroup&)>& groups) {
  if (!lists_.table.resident() && !offers_) {
    offers_.emplace(context_.scratch, Range{0, lists_.size()}, range_rows(), sizeof(Offer), context_.share());
  }
  const auto charge = context_.scratch.budget.charge(context_.threads * sizeof(Joiner));
  std::deque<Joiner> joiners;
  for (std::size_t thread = 0; thread < context_.threads; ++thread) joiners.emplace_back(*this, thread);
  Window window(context_, lists_.table.resident() ? rows_.table : digested_, spared, [&](const Window& full) {
    join(full, joiners);
    step.done += full.size();
    context_.report(step.phase, std::min(step.done, step.total), step.total);
  });
  context_.report(step.phase, 0, step.total);
  groups([&](std::span<const Slot> members, std::size_t fresh, Pairs pairs) {
    window.add(members, static_cast<std::uint32_t>(fresh) | static_cast<std::uint32_t>(pairs) << kPairsShift);
  });
  window.flush();
  if (unsent_) send_offers();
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
    std::atomic<bool> to_send = unsent_.has_value();
    run_shared(context_.threads, [&](std::size_t thread) {
      if (to_send.exchange(false)) send_offers();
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
    if (unsent_) {
      outbox_.swap(*unsent_);
    } else {
      outbox_.apply([&](std::span<const Offer> offers) { offer(offers, lists_.table.rows()); });
    }
  }
}

void LocalJoins::send_offers() {
  unsent_->move_to(*offers_, [&](const Offer& made) {
    const std::uint64_t hash = scramble(std::uint64_t{made.target} << 32 | made.neighbor.slot);
    const auto mark = static_cast<std::uint16_t>(hash >> 48);
    return std::exchange(recent_[hash % kRecentOffers], mark) != mark;
  });
}

void LocalJoins::offer(std::span<const Offer> offers, const storage::RowView& lists) const {
  constexpr std::size_t kAhead = 8;
  for (std::size_t index = 0; index < offers.size(); ++index) {
    if (index + kAhead < offers.size())
      storage::prefetch(lists[offers[index + kAhead].target], lists.row_bytes());
    lists_.at(lists, offers[index].target).offer(offers[index].neighbor);
  }
}

}  // namespace nnmdb::graph
