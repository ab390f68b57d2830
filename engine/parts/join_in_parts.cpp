#include "engine/parts/join_in_parts.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <limits>
#include <optional>
#include <string>

#include "engine/join/outbox.h"
#include "engine/parts/bridges.h"
#include "engine/parts/guest_list.h"
#include "engine/parts/part.h"
#include "engine/parts/part_errands.h"
#include "query/search/effort.h"

namespace nnmdb::engine {
namespace {

using graph::Neighbor;
using graph::Route;
using storage::SpillArray;
using Access = SpillArray::Access;

constexpr float kUnbound = std::numeric_limits<float>::infinity();

/// A crossing is the last if it starts from lists with this recall, since it finds two thirds of what is
/// missing, or if the one before gained less than this.
constexpr double kNearlyRight = 0.91;
constexpr double kLeastCrossingGain = 0.02;
constexpr std::size_t kMostCrossings = 6;
/// A host asks for this many of its neighbours. Most others come because they list a host.
constexpr std::size_t kInvited = 8;

/// The copies on disk at one time take at most this many times the stored rows, or this many for each row.
/// While seeding they are fewer, since the finds are many.
constexpr double kCopyFactor = 1.5;
constexpr double kSeedCopyFactor = 0.75;
constexpr double kLeastCopies = 2;
/// The mailbox of copies has this many shares of the context, and a log of less would be slow to read.
constexpr std::size_t kCopyShares = 4;
constexpr std::size_t kLeastCopyLog = 16 * kKiB;

/// What a row brings to a merge. All zeros is a raw row.
struct Standing {
  float bound;  ///< The last score of its stored list.
  graph::Side side;
};

/// A row's copy for one part. Room for the ticket's numbers and the row follow.
struct Copy {
  std::uint32_t part;
  Ticket ticket;
};

/// How one round deals its rows to the parts.
struct Dealing {
  /// Gives a part a copy of a row, if that part is being dealt to.
  using Give =
      std::function<void(std::size_t part, const Ticket&, const std::uint32_t* told, const std::byte* row)>;

  std::string_view phase;
  const GuestList& guests;
  bool with_hosts;
  std::size_t most_told;
  /// Goes through all rows.
  std::function<void(const Give&)> deal;
};

class PartJoiner {
 public:
  explicit PartJoiner(SegmentDraft& draft)
      : draft_(draft),
        context_(draft.context),
        parts_(*draft.placement.parts),
        space_(*draft.placement.space),
        rows_(draft.working_rows().table),
        k_(draft.graph_k),
        bridges_(draft),
        lists_(context_.scratch, draft.size, k_ * sizeof(Neighbor)) {
    draft.layers.reset();
    draft.placement.leaders = {};
  }

  void run(const SlotMap& slots, const TakeExactList& take) {
    open_finds();
    if (!draft_.input.graphs.empty()) adopt(slots);
    seed();
    double before = 0;
    for (std::size_t crossing = 1;; ++crossing) {
      GuestList guests(context_, parts_);
      const double recall = take_finds(
          [&](Slot slot, std::span<const Neighbor> list) { wish_for_neighbors(guests, slot, list); });
      const bool last =
          recall >= kNearlyRight || recall < before + kLeastCrossingGain || crossing == kMostCrossings;
      before = recall;
      if (last) wish_for_bridges(guests);
      guests.close();
      open_finds();
      cross(guests, crossing, last);
      if (last) break;
    }
    draft_.working_copy = {};
    ExactScores exact(draft_, lists_);
    take_finds([&](Slot slot, std::span<const Neighbor> list) { exact.plan(slot, list); });
    exact.finish(take);
  }

 private:
  using TakeList = std::function<void(Slot, std::span<const Neighbor>)>;

  [[nodiscard]] std::span<Neighbor> list_at(const storage::RowView& lists, std::size_t slot) const {
    return {as<Neighbor>(lists[slot]), k_};
  }
  [[nodiscard]] Part::TakeFinds post_finds() {
    return [this](std::span<const Find> finds) { finds_->post_all(std::as_bytes(finds)); };
  }
  void report(std::string_view phase, std::size_t done) {
    context_.report(phase_ = phase, done_ = done, draft_.size);
  }
  void open_finds() {
    finds_.emplace(context_.scratch, Range{0, draft_.size}, context_.range_rows(lists_.row_bytes() / 6 + 1),
                   sizeof(Find), context_.share());
  }

  /// The stored lists come back to their rows like any other finds.
  void adopt(const SlotMap& slots) {
    standings_ = {context_.scratch, draft_.size, sizeof(Standing)};
    storage::SpillScatter scatter(context_.scratch, standings_, 2 * context_.share());
    for (std::size_t input = 0; input < draft_.input.graphs.size(); ++input) {
      slots.for_each_list(draft_.input.graphs[input], [&](Slot slot, std::span<const Neighbor> list) {
        adopted_ += list.size() >= k_ / 2 ? 1 : 0;
        if (list.size() >= k_) store(scatter.row(slot), Standing{list[k_ - 1].score, graph::side_of(input)});
        for (const Neighbor& neighbor : list.first(std::min(list.size(), k_)))
          store(finds_->post(slot), Find{slot, neighbor});
      });
    }
    scatter.finish();
  }

  /// Calls visit(ticket, row) for the rows of a range, with tickets that tell nothing yet.
  template <class Visit>
  void for_each_row(Range range, const Visit& visit) const {
    for_each_range(range, context_.range_rows(4 * rows_.row_bytes()), [&](Range some) {
      const auto rows = rows_.open(some);
      const auto standings = standings_.size() != 0 ? std::optional(standings_.open(some)) : std::nullopt;
      for (auto slot = static_cast<Slot>(some.first); slot < some.last; ++slot) {
        const Standing standing = standings ? load<Standing>((*standings)[slot]) : Standing{};
        visit(Ticket{slot, standing.side == graph::kRaw ? kUnbound : standing.bound, standing.side, 0},
              rows[slot]);
      }
    });
  }

  /// Calls work(number, part) for each part, once its copies are in it, or with helpers send(number,
  /// errands). Deals to a *wave* of as many parts at a time as the scratch space allows.
  void for_each_part(const Dealing& dealing, const std::function<void(std::size_t, Part&)>& work,
                     const std::function<void(std::size_t, PartErrands&)>& send) {
    const std::size_t row_at = sizeof(Copy) + dealing.most_told * sizeof(std::uint32_t);
    const std::size_t bytes = row_at + round_up(space_.row_bytes(), alignof(Copy));
    const std::size_t memory = kCopyShares * context_.share();
    for (Range wave; wave.last < parts_.size(); wave.first = wave.last) {
      wave.last = end_of_wave(dealing, bytes, wave.first);
      report(dealing.phase, parts_.slots(wave.first).first);
      storage::Mailbox copies(context_.scratch, {0, wave.size()}, 1, bytes, memory);
      dealing.deal(
          [&](std::size_t part, const Ticket& ticket, const std::uint32_t* told, const std::byte* row) {
            if (part - wave.first >= wave.size()) return;
            std::byte* copy = copies.post(static_cast<Slot>(part - wave.first));
            store(copy, Copy{static_cast<std::uint32_t>(part - wave.first), ticket});
            std::copy_n(told, ticket.told, as<std::uint32_t>(copy + sizeof(Copy)));
            std::copy_n(row, space_.row_bytes(), copy + row_at);
          });
      std::optional<PartErrands> errands;
      if (context_.helpers != nullptr) errands.emplace(draft_, lists_, post_finds());
      copies.deliver([&](Range one, const storage::Mailbox::Messages& messages) {
        const std::size_t number = wave.first + one.first;
        const auto fill = [&](auto& part) {
          messages([&](Bytes some) {
            for (std::size_t at = 0; at < some.size(); at += bytes) {
              const Ticket& ticket = as<Copy>(&some[at])->ticket;
              part.add(ticket, {as<std::uint32_t>(&some[at + sizeof(Copy)]), ticket.told},
                       &some[at + row_at]);
            }
          });
        };
        report(dealing.phase, parts_.slots(number).first);
        if (errands) {
          errands->begin(parts_.slots(number), dealing.guests.guests(number), dealing.most_told);
          fill(*errands);
          return send(number, *errands);
        }
        Part part(context_, space_, k_, parts_.slots(number), dealing.guests.guests(number),
                  dealing.most_told);
        fill(part);
        work(number, part);
      });
      if (errands) errands->finish();
    }
  }

  [[nodiscard]] std::size_t end_of_wave(const Dealing& dealing, std::size_t copy_bytes,
                                        std::size_t first) const {
    const auto copies_of = [&](std::size_t part) {
      return dealing.guests.guests(part) + (dealing.with_hosts ? parts_.slots(part).size() : 0);
    };
    const double each_row = std::max(kLeastCopies, (dealing.with_hosts ? kSeedCopyFactor : kCopyFactor) *
                                                       static_cast<double>(draft_.measure.row_bytes()) /
                                                       static_cast<double>(copy_bytes));
    const auto most_copies = static_cast<std::size_t>(each_row * static_cast<double>(draft_.size));
    const std::size_t most_parts = kCopyShares * context_.share() / std::max(kLeastCopyLog, 4 * copy_bytes);
    std::size_t last = first + 1;
    for (std::size_t count = copies_of(first); last < std::min(parts_.size(), first + most_parts); ++last) {
      count += copies_of(last);
      if (count > most_copies) break;
    }
    return last;
  }

  /// Leaves the routes by slot, and wishes for the rows to visit their cells.
  SpillArray order_routes(GuestList& guests) {
    const SpillArray routes = std::exchange(draft_.placement.routes, {});
    SpillArray by_slot(context_.scratch, draft_.size, sizeof(Route::leaders));
    storage::SpillScatter scatter(context_.scratch, by_slot, 6 * context_.share());
    for_each_range({0, routes.size()}, context_.range_rows(sizeof(Route)), [&](Range range) {
      const auto some = routes.open(range);
      for (const Route& route : std::span(as<Route>(some[range.first]), range.size())) {
        if (route.slot == kNoSlot) continue;
        store(scatter.row(route.slot), route.leaders);
        for (std::size_t rank = 0; rank < Route::kLeaders && route.leaders[rank] != graph::kNoLeader; ++rank)
          guests.wish(route.slot, parts_.part_of(route.leaders[rank]), rank);
      }
    });
    scatter.finish();
    return by_slot;
  }

  void seed() {
    report("seeding", 0);
    GuestList guests(context_, parts_);
    const SpillArray routes = order_routes(guests);
    guests.close();
    std::vector<std::uint32_t> first_cells(parts_.size());
    for (auto leader = static_cast<std::uint32_t>(parts_.leaders()); leader-- > 0;)
      first_cells[parts_.part_of(graph::LeaderNumber{leader})] = leader;

    const auto deal = [&](const Dealing::Give& give) {
      GuestList::Cursor cursor(guests);
      for_each_range({0, draft_.size}, context_.range_rows(routes.row_bytes()), [&](Range range) {
        const auto some = routes.open(range);
        for_each_row(range, [&](Ticket ticket, const std::byte* row) {
          const auto visit = [&](std::uint32_t part) {
            // A row in a piece of a cell that was cut has no leader there, and counts as in the first.
            std::array<std::uint32_t, Ticket::kMostCells> cells{};
            std::size_t count = 0;
            for (const auto leader : std::span(as<graph::LeaderNumber>(some[ticket.slot]), Route::kLeaders)) {
              if (leader == graph::kNoLeader || count == cells.size()) break;
              if (parts_.part_of(leader) == part) cells[count++] = index_of(leader) - first_cells[part];
            }
            ticket.told = static_cast<std::uint16_t>(std::max<std::size_t>(count, 1));
            give(part, ticket, cells.data(), row);
          };
          visit(parts_.home_of(ticket.slot));
          std::ranges::for_each(cursor.visits(ticket.slot), visit);
        });
      });
    };
    // Stored lists are not here, and with them the seeds are good enough.
    const bool descends = 2 * adopted_ < draft_.size;
    const auto work = [&](std::size_t number, Part& part) {
      const auto lists = lists_.open(parts_.slots(number), Access::overwrite);
      part.seed(descends, lists, post_finds());
      lists.commit();
    };
    for_each_part({"seeding", guests, true, Ticket::kMostCells, deal}, work,
                  [&](std::size_t /*number*/, PartErrands& errands) { errands.seed(descends); });
  }

  /// Enters the finds in the lists, and shows those to `take`. Returns their recall.
  double take_finds(const TakeList& take) {
    std::vector<const Probe*> probes;
    for (const Probe& probe : draft_.placement.probes) probes.push_back(&probe);
    std::ranges::sort(probes, {}, &Probe::slot);
    auto next = probes.begin();
    const std::size_t measured = std::min(k_, query::kMeasuredK);
    std::size_t right = 0;
    graph::Outbox<Find> outbox(context_);
    finds_->deliver([&](Range range, const storage::Mailbox::Messages& finds) {
      report(phase_, done_);
      const auto lists = lists_.open(range, Access::update);
      outbox.apply(finds, [&](std::span<const Find> some) {
        for (const Find& find : some) enter(list_at(lists, find.target), find.neighbor);
      });
      lists.commit();
      for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot)
        take(slot, list_at(lists, slot));
      for (; next != probes.end() && (*next)->slot < range.last; ++next) {
        const auto nearest =
            std::span((*next)->nearest).first(std::min((*next)->nearest.size(), query::kMeasuredK));
        for (const Neighbor& listed : list_at(lists, (*next)->slot).first(measured))
          right += std::ranges::count(nearest, listed.slot) != 0 ||
                           (listed.slot != kNoSlot && listed.score <= (*next)->last_score)
                       ? 1
                       : 0;
      }
    });
    finds_.reset();
    return static_cast<double>(right) / static_cast<double>(probes.size() * measured);
  }

  void wish_for_neighbors(GuestList& guests, Slot slot, std::span<const Neighbor> list) const {
    const std::uint32_t home = parts_.home_of(slot);
    const Range hosts = parts_.slots(home);
    for (std::size_t rank = 0; rank < std::min(k_, GuestList::kRanks) && list[rank].slot != kNoSlot; ++rank) {
      if (list[rank].slot - hosts.first < hosts.size()) continue;
      guests.wish(slot, parts_.home_of(list[rank].slot), rank);
      if (rank < kInvited) guests.wish(list[rank].slot, home, rank);
    }
  }

  void wish_for_bridges(GuestList& guests) const {
    for (std::uint32_t part = 0; part < parts_.size(); ++part) {
      for (const Bridge& bridge : bridges_.from(part)) guests.wish(bridge.to, part, 0);
    }
  }

  /// Lowers the ticket's bound to the score of this many neighbours.
  static void bound_by(Ticket& ticket, std::span<const Neighbor> nearest) {
    if (nearest.back().slot != kNoSlot) ticket.bound = std::min(ticket.bound, nearest.back().score);
  }

  template <class AnyPart>
  void add_hosts(Range hosts, const storage::RowView& lists, AnyPart& part) const {
    for_each_row(hosts, [&](Ticket ticket, const std::byte* row) {
      bound_by(ticket, list_at(lists, ticket.slot));
      part.add(ticket, {}, row);
    });
  }

  void cross(const GuestList& guests, std::size_t number, bool with_edges) {
    const graph::EdgeRule rule{query::kChosenEdges, draft_.measure.coded()};
    if (with_edges && !draft_.host_section)
      draft_.edges = {context_.scratch, draft_.size, rule.edges * sizeof(Slot)};
    const std::size_t most_told = std::min(k_, Ticket::kMostNeighbors);
    const auto deal = [&](const Dealing::Give& give) {
      GuestList::Cursor cursor(guests);
      for_each_range({0, draft_.size}, context_.range_rows(lists_.row_bytes()), [&](Range range) {
        const auto lists = lists_.open(range);
        for_each_row(range, [&](Ticket ticket, const std::byte* row) {
          const std::span<const Neighbor> list = list_at(lists, ticket.slot).first(most_told);
          bound_by(ticket, list);
          std::array<Slot, Ticket::kMostNeighbors> nearest;
          for (; ticket.told < list.size() && list[ticket.told].slot != kNoSlot; ++ticket.told)
            nearest[ticket.told] = list[ticket.told].slot;
          for (const std::uint32_t part : cursor.visits(ticket.slot)) give(part, ticket, nearest.data(), row);
        });
      });
    };
    const std::string phase = fmt::format("joining, round {}", number);
    const auto work = [&](std::size_t index, Part& part) {
      const Range hosts = parts_.slots(index);
      {
        const auto lists = lists_.open(hosts, Access::update);
        add_hosts(hosts, lists, part);
        part.descend(lists, post_finds());
        lists.commit();
      }
      if (!with_edges) return;
      const SpillArray chosen = part.choose_edges(rule, bridges_.from(index));
      if (draft_.host_section)
        return draft_.host_section->add({hosts, part.rows_by_place(), part.slots(), chosen.rows()});
      const auto edges = draft_.edges.open(hosts, Access::overwrite);
      std::ranges::transform(std::span(as<Slot>(chosen.rows()[0]), hosts.size() * rule.edges),
                             as<Slot>(edges[hosts.first]),
                             [&](Slot place) { return place == kNoSlot ? kNoSlot : part.slots()[place]; });
      edges.commit();
    };
    for_each_part(
        {phase, guests, false, most_told, deal}, work, [&](std::size_t index, PartErrands& errands) {
          const auto lists = lists_.open(parts_.slots(index));
          add_hosts(parts_.slots(index), lists, errands);
          with_edges ? errands.descend_to_edges(lists, bridges_.from(index)) : errands.descend(lists);
        });
  }

  SegmentDraft& draft_;
  const graph::Context& context_;
  const Parts& parts_;
  const graph::Space& space_;
  const SpillArray& rows_;
  std::size_t k_;
  Bridges bridges_;
  SpillArray lists_;
  SpillArray standings_;  // By slot. Empty unless this is a merge.
  std::string phase_;     // As last reported.
  std::size_t done_ = 0;
  std::size_t adopted_ = 0;  // Rows that have most of their stored lists.
  std::optional<storage::Mailbox> finds_;
};

}  // namespace

void join_in_parts(SegmentDraft& draft, const SlotMap& slots, const TakeExactList& take) {
  PartJoiner(draft).run(slots, take);
}

}  // namespace nnmdb::engine
