// A row whose list reaches beyond the radius has all its partners there. Only the pairs of two *crowded*
// rows, whose lists do not, may be in no list. Those come from searches, which start only from the crowded
// rows that are kept, and from one row of each *island* of crowded rows that list each other.

#include "engine/analysis/duplicates.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>

#include "engine/analysis/row_names.h"
#include "storage/spill/sorter.h"

namespace nnmdb::analysis {
namespace {

/// The last byte is for the bitmaps.
constexpr Need kDuplicateNeed{"find the duplicates of", sizeof(Node) + sizeof(Neighbor),
                              RowNames::kRowBytes + sizeof(std::uint32_t) + 1};

/// Longer lists leave fewer rows crowded, but more of them have holes to fill where rows are dead.
constexpr std::size_t kMostListed = 16;
constexpr std::size_t kLeastListed = 8;
constexpr std::size_t kPairSortMemory = 1280 * kKiB;

/// A search asks for these many rows in turn, while all are within the radius. Then it scans the crowded
/// rows.
constexpr std::array<std::size_t, 2> kSearchSizes{64, 512};
constexpr double kSearchRecall = 0.99;
/// A search also speaks for the rows within this share of its radius.
constexpr float kSpokenFor = 0.125F;

/// Two rows within the radius, by their places in the order of the ids.
struct ClosePair {
  bool operator<(const ClosePair& other) const {
    return std::tie(later, distance, earlier) < std::tie(other.later, other.distance, other.earlier);
  }

  std::uint32_t later;
  std::uint32_t earlier;
  float distance;
};

class Grouping {
 public:
  Grouping(Study& study, float radius, std::span<Node> by_id, std::span<Node> groups,
           std::span<Neighbor> originals)
      : study_(study),
        radius_(radius),
        by_id_(by_id),
        ranks_(study.working_array<std::uint32_t>()),
        parents_(groups),
        originals_(originals),
        crowded_(study.working(), study.size()),
        unexplored_(study.working(), study.size()),
        spoken_for_(study.working(), study.size()),
        grouped_(study.working(), study.size()) {
    for (std::uint32_t rank = 0; rank < by_id.size(); ++rank) ranks_[by_id[rank]] = rank;
    std::iota(parents_.begin(), parents_.end(), 0);
    std::ranges::fill(originals_, Neighbor{kNoNode, 0});
  }

  /// Fills the groups and the originals. Returns the rows of the groups in order, in place of `by_id`.
  std::span<const Node> run() {
    storage::Sorter<ClosePair> pairs(study_.scratch(study_.working()), kPairSortMemory);
    collect(pairs);
    mark_islands();
    pairs.drain([&](const ClosePair& pair) {
      settle_before(pair.later);
      link(by_id_[pair.earlier], by_id_[pair.later], pair.distance);
    });
    settle_before(by_id_.size());
    return number_groups();
  }

 private:
  void collect(storage::Sorter<ClosePair>& pairs) {
    NeighborLists lists(study_, std::clamp(study_.site.graph_k, kLeastListed, kMostListed),
                        NeighborLists::Passes::one);
    lists.for_each("reading neighbours", [&](Node node, NeighborList list) {
      const bool is_crowded = list.size() + 1 < study_.size() && list.back().distance <= radius_;
      if (is_crowded) crowded_.insert(node);
      for (const auto& [other, distance] : list) {
        if (distance > radius_) break;
        if (is_crowded) unite(node, other);
        pairs.add({std::max(ranks_[node], ranks_[other]), std::min(ranks_[node], ranks_[other]), distance});
      }
    });
  }

  void mark_islands() {
    storage::Bitmap met(study_.working(), study_.size());
    for (const Node node : by_id_) {
      if (!crowded_.contains(node) || met.contains(root(node))) continue;
      met.insert(root(node));
      unexplored_.insert(node);
    }
  }

  /// Decides which rows are kept, by ascending id. Their pairs with earlier rows have been linked.
  void settle_before(std::size_t rank) {
    for (; settled_ < rank; ++settled_) {
      if (settled_ % kRowsPerReport == 0) report("grouping rows", settled_, by_id_.size());
      const Node node = by_id_[settled_];
      const bool may_be_kept = originals_[node].node == kNoNode;
      if (may_be_kept ? crowded_.contains(node) : unexplored_.contains(node) && !spoken_for_.contains(node))
        explore(node);
      if (originals_[node].node == kNoNode) originals_[node] = {node, 0};
    }
  }

  [[nodiscard]] bool is_kept(Node node) const { return originals_[node].node == node; }

  /// A kept row stands for the later one, unless a nearer one does.
  void link(Node earlier, Node later, float distance) {
    unite(earlier, later);
    Neighbor& original = originals_[later];
    if (is_kept(earlier) && (original.node == kNoNode || distance < original.distance))
      original = {earlier, distance};
  }

  void explore(Node node) {
    const query::RowMetric& measure = study_.site.measure;
    query::RowFinder rows(study_.snapshot());
    query::Search search{.query = {}, .nearest = {}, .repeatable = true};
    const auto distance_to = [&](query::Place place) {
      const std::byte* row = rows.row(place);
      return measure.distance(measure.score(
          search.query, row, measure.is_partial(row) ? rows.details(place).whole : std::string_view()));
    };
    prepare_query(measure, rows, study_.rows().place_of(node), search.query);
    // Under dot, a row is not at 0 from itself.
    const float to_itself = distance_to(study_.rows().place_of(node));
    const auto meet = [&](Node other, float distance) {
      if (distance > radius_ || other == node) return;
      if (std::abs(distance - to_itself) <= kSpokenFor * std::abs(radius_ - to_itself))
        spoken_for_.insert(other);
      ranks_[other] < ranks_[node] ? link(other, node, distance) : link(node, other, distance);
    };

    const bool has_all = std::ranges::any_of(kSearchSizes, [&](std::size_t size) {
      search.nearest.reset(std::min(size, study_.size()));
      study_.site.searcher.search(study_.snapshot(), study_.selection(), {&search, 1},
                                  {.recall = kSearchRecall});
      return size >= study_.size() || measure.distance(search.nearest.bound()) > radius_;
    });
    // It is kept unless it meets an earlier row that is.
    for (const bool earlier : {true, false}) {
      for (const query::Nearest::Entry& entry : search.nearest.entries()) {
        const Node other = study_.rows().node_of(entry.place);
        if ((ranks_[other] < ranks_[node]) == earlier) meet(other, measure.distance(entry.score));
      }
      if (originals_[node].node == kNoNode) originals_[node] = {node, 0};
    }
    if (has_all) return;
    report("grouping rows", settled_, by_id_.size());
    for (std::size_t next = crowded_.next(0); next < crowded_.slots(); next = crowded_.next(next + 1)) {
      const auto other = static_cast<Node>(next);
      if (spoken_for_.contains(other) && originals_[other].node != kNoNode) continue;
      checkpoint();
      const float distance = distance_to(study_.rows().place_of(other));
      // Rows may have this one for their original by now, so it stays.
      if (ranks_[other] > ranks_[node]) {
        meet(other, distance);
      } else if (distance <= radius_ && other != node) {
        unite(other, node);
      }
    }
  }

  /// A group's root is its row with the lowest id.
  Node root(Node node) { return root_of(parents_, node); }

  void unite(Node a, Node b) {
    grouped_.insert(a);
    grouped_.insert(b);
    a = root(a);
    b = root(b);
    ranks_[a] < ranks_[b] ? parents_[b] = a : parents_[a] = b;
  }

  std::span<const Node> number_groups() {
    Node groups = 0;
    std::size_t members = 0;
    // A row comes after its parent, which has its group's number by then.
    for (const Node node : by_id_) {
      const Node parent = parents_[node];
      parents_[node] = !grouped_.contains(node) ? kNoNode : parent == node ? groups++ : parents_[parent];
      if (grouped_.contains(node)) by_id_[members++] = node;
    }
    storage::sort_in_steps(by_id_.first(members), [&](Node a, Node b) {
      return std::tie(parents_[a], ranks_[a]) < std::tie(parents_[b], ranks_[b]);
    });
    return by_id_.first(members);
  }

  Study& study_;
  float radius_;
  std::span<Node> by_id_;
  storage::Array<std::uint32_t> ranks_;
  std::span<Node> parents_;
  std::span<Neighbor> originals_;
  storage::Bitmap crowded_;
  storage::Bitmap unexplored_;  // The first crowded row of each island.
  storage::Bitmap spoken_for_;
  storage::Bitmap grouped_;
  std::size_t settled_ = 0;
};

}  // namespace

Duplicates::Duplicates(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
                       const DuplicateOptions& options, const Visitor<Duplicate>& visit)
    : study(site, snapshot, select_rows(*snapshot, options.where, options.params, site.scratch.budget),
            kDuplicateNeed),
      groups_(study.answer_array<Node>()),
      originals_(study.answer_array<Neighbor>()) {
  if (!std::isfinite(options.radius) || (options.radius < 0 && site.measure.metric() != Metric::dot)) {
    throw Error(ErrorKind::invalid_argument, fmt::format("the radius is {}, which is no distance under {}",
                                                         options.radius, to_string(site.measure.metric())));
  }
  AttributeReader reader(*snapshot, options.select);
  const RowNames names(study, reader);
  const std::span<const Node> nodes =
      Grouping(study, options.radius, names.by_id(), groups_.span(), originals_.span()).run();
  for_each_line(visit ? nodes.size() : 0, [&](std::size_t line) {
    const Node node = nodes[line];
    visit({names.id(node), groups_[node], original(node) == node, names.id(original(node)),
           originals_[node].distance, names.attributes(node)});
  });
}

std::string Duplicates::saved(Node node) const {
  return groups_[node] == kNoNode ? std::string() : std::to_string(groups_[node]);
}

}  // namespace nnmdb::analysis
