#include "engine/graph/cells.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <numeric>

#include "engine/graph/locality_order.h"
#include "query/kernels/dispatch.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::graph {
namespace {

/// Up to this many leaders, every row is compared with all.
constexpr std::size_t kFewLeaders = 256;
/// Heads are this many times the square root of the leaders, which balances the two steps.
constexpr double kHeadFactor = 4;
/// Heads that a leader follows.
constexpr std::size_t kFollows = 3;
/// A head keeps at most this many times the mean number of followers. Duplicates would all follow one.
constexpr std::size_t kMostFollowers = 8;
constexpr std::size_t kLeftRows = 96;

/// A row names this many leaders, and within its reach those that are nearly as near as its third.
constexpr std::size_t kSureLeaders = 8;
constexpr float kNearly = 1.15F;

/// The first reach is taken by which a trial finds this share of some leaders' nearest others. The last is
/// for rows that lie between many groups, as the embeddings of texts do, whose graph recall would otherwise
/// be under 0.97. Fashion-MNIST takes the first, and SIFT the third.
constexpr std::array<Router::Reach, 4> kReaches = {
    {{3, kSureLeaders}, {5, kSureLeaders}, {8, kSureLeaders}, {16, Route::kLeaders}}};
constexpr double kFoundShare = 0.85;
constexpr std::size_t kTrialLeaders = 256;
constexpr std::size_t kTrialNearest = 8;

/// A leader in a dense place is near to many rows that are not near each other. So scores against a leader
/// are divided by this power of its *spread*, the sum of its scores against its nearest others.
constexpr float kSpreadPower = 0.6F;
/// A spread counts as within this factor of the usual one. That of duplicates is 0.
constexpr float kMostSpread = 4;

using query::Best;
static_assert(Route::kLeaders <= Best::kSize);

constexpr float kUnset = std::numeric_limits<float>::infinity();
constexpr Best kNoneYet = [] {
  Best best{};
  std::ranges::fill(best.scores, kUnset);
  std::ranges::fill(best.slots, kNoSlot);
  return best;
}();

}  // namespace

class Router::Worker {
 public:
  static constexpr std::size_t kRowBytes = sizeof(Best) + Best::kSize * sizeof(Slot) + 16;

  Worker(const Router& router, std::size_t rows)
      : router_(router),
        charge_(router.context_.scratch.budget.charge(rows * kRowBytes)),
        tile_(router.context_, router.space_) {}

  /// For each row, the nearest `count` of `others`.
  std::span<const Best> nearest(RowList rows, RowList others, std::size_t count) {
    best_.assign(rows.size(), kNoneYet);
    visitors_.resize(rows.size());
    std::iota(visitors_.begin(), visitors_.end(), 0);
    std::array<Slot, Tile::kSide> slots{};
    for_each_range({0, others.size()}, Tile::kSide, [&](Range some) {
      std::iota(slots.begin(), slots.end(), some.first);
      compare(rows, visitors_, {others.subspan(some.first, some.size()), slots.data(), {}}, count);
    });
    return best_;
  }

  std::span<const Best> nearest_leaders(RowList rows, Reach reach) {
    const std::size_t heads = router_.heads_.size();
    nearest(rows, router_.heads_, reach.heads);
    // The nearest heads go first, so that the later ones meet tight bounds.
    std::vector<std::size_t> ends(2 * heads + 1);
    const auto for_each_visit = [&](const auto& call) {
      for (Slot row = 0; row < rows.size(); ++row) {
        for (const Slot head : std::span(best_[row].slots).first(std::min(reach.heads, heads)))
          call(row, head + (head == best_[row].slots[0] ? 0 : heads));
      }
    };
    for_each_visit([&](Slot /*row*/, std::size_t at) { ++ends[at + 1]; });
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    visitors_.resize(ends.back());
    for_each_visit([&](Slot row, std::size_t at) { visitors_[ends[at]++] = row; });

    best_.assign(rows.size(), kNoneYet);
    std::vector<const std::byte*> others;
    std::vector<float> weights;
    for (std::size_t at = 0, first = 0; at < 2 * heads; first = ends[at++]) {
      if (ends[at] == first) continue;
      const std::size_t head = at % heads;
      const auto visitors = std::span(visitors_).subspan(first, ends[at] - first);
      for_each_range({router_.first_follower_[head], router_.first_follower_[head + 1]}, Tile::kSide,
                     [&](Range some) {
                       const std::span<const Slot> followers =
                           router_.followers_.span().subspan(some.first, some.size());
                       others.clear();
                       weights.clear();
                       for (const Slot leader : followers) {
                         others.push_back(router_.leaders_[leader]);
                         weights.push_back(router_.weight(LeaderNumber{leader}));
                       }
                       compare(rows, visitors, {others, followers.data(), weights}, reach.leaders);
                     });
    }
    return best_;
  }

 private:
  /// One side of a tile.
  struct Columns {
    RowList rows;
    const Slot* slots;
    std::span<const float> weights;  // May be empty.
  };

  void compare(RowList rows, std::span<const Slot> visitors, const Columns& columns, std::size_t count) {
    const query::Kernels& kernels = query::kernels();
    const std::size_t width = columns.rows.size();
    std::array<const std::byte*, kLeftRows> left{};
    std::array<std::uint32_t, Tile::kSide + query::kTileStep> passed;
    for_each_range({0, visitors.size()}, kLeftRows, [&](Range some) {
      for (std::size_t index = 0; index < some.size(); ++index)
        left[index] = rows[visitors[some.first + index]];
      tile_.fill({left.data(), some.size()}, columns.rows);
      for (std::size_t index = 0; index < some.size(); ++index) {
        Best& best = best_[visitors[some.first + index]];
        float* scores = tile_[index];
        kernels.nearest.weigh(scores, columns.weights.data(), columns.weights.size());
        const float worst = best.scores[count - 1];
        const float bound = worst == kUnset ? kernels.nearest.bound(scores, width, count) : worst;
        const std::size_t passing = kernels.select_below(scores, bound, 0, width, 0, passed.data());
        kernels.nearest.keep_best(scores, columns.slots, passed.data(), passing, best);
      }
    });
  }

  const Router& router_;
  storage::Charge charge_;
  Tile tile_;
  std::vector<Best> best_;
  std::vector<Slot> visitors_;
};

Router::Router(const Context& context, const Space& space, storage::Array<const std::byte*> leaders)
    : context_(context), space_(space.geometry()), leaders_(std::move(leaders)) {
  order_by_locality(context, space_, leaders_.span());

  const std::size_t count = leaders_.size();
  const auto heads = count <= kFewLeaders
                         ? 1
                         : static_cast<std::size_t>(kHeadFactor * std::sqrt(static_cast<double>(count)));
  const bool means = heads > 1 && space_.has_means();
  if (means) means_ = {context.scratch.budget, heads * space_.row_bytes()};
  for (std::size_t head = 0; head < heads; ++head) {
    const RowList stretch = leaders_.span().subspan(head * count / heads, count / heads);
    if (means) space_.write_mean(stretch, means_.data() + head * space_.row_bytes());
    heads_.push_back(means ? means_.data() + head * space_.row_bytes() : stretch[0]);
  }

  const std::size_t follows = std::min(kFollows, heads);
  const storage::Array<std::uint64_t> pairs(context.scratch.budget, count * follows);  // Head << 32 | leader.
  std::uint64_t* end = pairs.begin();
  Worker worker(*this, std::min(count, kBatchRows));
  for_each_range({0, count}, kBatchRows, [&](Range some) {
    std::size_t leader = some.first;
    for (const Best& best :
         worker.nearest(leaders_.span().subspan(some.first, some.size()), heads_, follows)) {
      for (const Slot head : std::span(best.slots).first(follows))
        *end++ = std::uint64_t{head} << 32 | leader;
      ++leader;
    }
  });
  std::sort(pairs.begin(), pairs.end());

  followers_ = {context.scratch.budget, pairs.size() + heads};
  first_follower_.push_back(0);
  const std::uint64_t* pair = pairs.begin();
  for (std::size_t head = 0; head < heads; ++head) {
    const std::size_t first = first_follower_.back();
    std::size_t last = first;
    for (; pair != pairs.end() && *pair >> 32 == head; ++pair) {
      if (last - first < kMostFollowers * pairs.size() / heads) followers_[last++] = static_cast<Slot>(*pair);
    }
    if (last == first) followers_[last++] = static_cast<Slot>(head * count / heads);
    first_follower_.push_back(last);
  }
  reach_ = heads == 1 ? kReaches[0] : choose_reach(worker);
  if (heads > 1) weights_ = weigh_leaders(worker);
}

storage::Array<float> Router::weigh_leaders(Worker& worker) const {
  storage::Array<float> weights(context_.scratch.budget, leaders_.size());
  float* spread = weights.begin();
  for_each_range({0, leaders_.size()}, kBatchRows, [&](Range some) {
    const RowList rows = leaders_.span().subspan(some.first, some.size());
    for (const Best& best : worker.nearest_leaders(rows, {reach_.heads, kTrialNearest + 1}))
      *spread++ = std::accumulate(best.scores + 1, best.scores + 1 + kTrialNearest, 0.0F);
  });
  std::array<float, kTrialLeaders> sample{};
  for (std::size_t trial = 0; trial < kTrialLeaders; ++trial)
    sample[trial] = weights[trial * weights.size() / kTrialLeaders];
  std::nth_element(sample.begin(), sample.begin() + kTrialLeaders / 2, sample.end());
  const float usual = sample[kTrialLeaders / 2];
  if (usual <= 0 || usual == kUnset) return {};
  for (float& weight : weights)
    weight = std::pow(std::clamp(weight / usual, 1 / kMostSpread, kMostSpread), -kSpreadPower);
  return weights;
}

Router::Reach Router::choose_reach(Worker& worker) const {
  std::vector<const std::byte*> trials;
  for (std::size_t trial = 0; trial < kTrialLeaders; ++trial)
    trials.push_back(leaders_[trial * leaders_.size() / kTrialLeaders]);
  // Each finds itself too.
  std::vector<float> farthest;
  for (const Best& exact : worker.nearest(trials, leaders_.span(), kTrialNearest + 1))
    farthest.push_back(exact.scores[kTrialNearest]);
  const auto suffices = [&](Reach reach) {
    const auto bests = worker.nearest_leaders(trials, {reach.heads, kTrialNearest + 1});
    double found = 0;
    for (std::size_t trial = 0; trial < kTrialLeaders; ++trial) {
      for (const float score : std::span(bests[trial].scores).subspan(1, kTrialNearest))
        found += score <= farthest[trial] ? 1 : 0;
    }
    return found >= kFoundShare * kTrialLeaders * kTrialNearest;
  };
  return *std::find_if(kReaches.begin(), kReaches.end() - 1, suffices);
}

void Router::route(const storage::RowView& rows, Range range, const storage::RowView& routes,
                   std::size_t least) const {
  const Reach reach{reach_.heads, std::max(reach_.leaders, least)};
  const std::size_t batch =
      divide_up(range.size(), round_up(divide_up(range.size(), kBatchRows), context_.threads));
  std::deque<Worker> workers;
  for (std::size_t thread = 0; thread < context_.threads; ++thread) workers.emplace_back(*this, batch);
  parallel_for(context_.threads, range, batch, [&](Range some, std::size_t thread) {
    std::vector<const std::byte*> list;
    for (std::size_t slot = some.first; slot < some.last; ++slot) list.push_back(rows[slot]);
    std::size_t slot = some.first;
    for (const Best& best : workers[thread].nearest_leaders(list, reach)) {
      auto& leaders = as<Route>(routes[slot++])->leaders;
      leaders.fill(kNoLeader);
      for (std::size_t rank = 0; rank < reach.leaders; ++rank) {
        if (rank < std::max(kSureLeaders, least) || best.scores[rank] < kNearly * best.scores[2])
          leaders[rank] = LeaderNumber{best.slots[rank]};
      }
    }
  });
}

}  // namespace nnmdb::graph
