#include "engine/placement/route_errands.h"

#include <algorithm>

namespace nnmdb::engine {
namespace {

/// Each errand takes all leaders along and builds a router, so it has at least this many rows for each.
constexpr std::size_t kRoutedPerLeader = 4;

query::RowMetric take_measure(graph::FrameReader& errand) {
  const auto metric = errand.get<Metric>();
  const auto dimensions = errand.get<std::size_t>();
  return {metric, dimensions, errand.get<ElementType>()};
}

std::uint32_t place_of_leader(const graph::Router& router, graph::LeaderNumber number,
                              const storage::RowView& leaders) {
  return static_cast<std::uint32_t>(static_cast<std::size_t>(router.leader(number) - leaders[0]) /
                                    leaders.row_bytes());
}

}  // namespace

void SentSpace::send(graph::FrameWriter& errand, const query::RowMetric& measure,
                     const Placement& placement) {
  errand.put(measure.metric());
  errand.put(measure.dimensions());
  errand.put(measure.type());
  errand.put(placement.space->exact());
  errand.put_array(std::span(placement.extent.least));
  errand.put_array(std::span(placement.extent.greatest));
}

SentSpace::SentSpace(graph::FrameReader& errand) : measure(take_measure(errand)) {
  const bool exact = errand.get<bool>();
  Extent extent(0);
  extent.least = errand.get_array<float>();
  extent.greatest = errand.get_array<float>();
  space = exact ? make_exact_space(measure) : make_byte_space(measure, extent);
}

RouteErrands::RouteErrands(const graph::Context& context, const query::RowMetric& measure,
                           const Placement& placement, const graph::Router& router, std::size_t least_named)
    : context_(context),
      measure_(measure),
      placement_(placement),
      least_named_(least_named),
      numbers_(context.scratch.budget, placement.leaders.size()),
      errands_(context) {
  for (std::uint32_t index = 0; index < numbers_.size(); ++index) {
    const graph::LeaderNumber number{index};
    numbers_[place_of_leader(router, number, placement.leader_rows.rows())] = number;
  }
}

void RouteErrands::add(const storage::RowView& rows, Range range) {
  if (errand_ == nullptr) {
    errand_ = &errands_.begin(graph::ErrandKind::route, context_.scratch.budget.limit());
    SentSpace::send(*errand_, measure_, placement_);
    errand_->put(least_named_);
    errand_->put(numbers_.size());
    errand_->append({placement_.leader_rows.rows()[0], numbers_.size() * rows.row_bytes()});
  }
  errand_->put(range.size());
  errand_->append({rows[range.first], range.size() * rows.row_bytes()});

  const std::size_t all = placement_.routes.size();
  const Range sent{first_, range.last};
  if (sent.last < all &&
      sent.size() < std::max(all / context_.helpers->count / 2, kRoutedPerLeader * numbers_.size()))
    return;
  std::exchange(errand_, nullptr)->put(std::size_t{0});
  first_ = sent.last;
  errands_.start([this, sent](graph::FrameReader& answer) { take_routes(answer, sent); });
  if (sent.last == all) errands_.finish();
}

void RouteErrands::take_routes(graph::FrameReader& answer, Range rows) const {
  for_each_range(rows, context_.range_rows(2 * sizeof(graph::Route)), [&](Range range) {
    const auto some = placement_.routes.open(range, storage::SpillArray::Access::overwrite);
    const std::span routes(as<graph::Route>(some[range.first]), range.size());
    answer.take(std::as_writable_bytes(routes));
    for (graph::Route& route : routes) {
      for (graph::LeaderNumber& leader : route.leaders)
        leader = leader == graph::kNoLeader ? leader : numbers_[index_of(leader)];
    }
    some.commit();
  });
}

// Another CPU may number the leaders differently, so the answer has their places.
void RouteErrands::answer(const graph::Context& context, graph::FrameReader& errand,
                          graph::FrameWriter& out) {
  storage::Budget& budget = context.scratch.budget;
  const SentSpace sent(errand);
  const auto least_named = errand.get<std::size_t>();
  const std::size_t row_bytes = sent.space->row_bytes();
  storage::Array<const std::byte*> pointers(budget, errand.get<std::size_t>());
  const storage::Memory held(budget, pointers.size() * row_bytes);
  errand.take({held.data(), pointers.size() * row_bytes});
  const storage::RowView leaders(held.data(), 0, row_bytes);
  for (std::size_t place = 0; place < pointers.size(); ++place) pointers[place] = leaders[place];
  const graph::Router router(context, *sent.space, std::move(pointers));

  while (const auto count = errand.get<std::size_t>()) {
    const storage::Memory rows(budget, count * row_bytes);
    const storage::Array<graph::Route> routes(budget, count);
    errand.take({rows.data(), count * row_bytes});
    router.route({rows.data(), 0, row_bytes}, {0, count},
                 {reinterpret_cast<std::byte*>(routes.data()), 0, sizeof(graph::Route)}, least_named);
    for (graph::Route& route : routes) {
      for (graph::LeaderNumber& leader : route.leaders) {
        if (leader != graph::kNoLeader)
          leader = graph::LeaderNumber{place_of_leader(router, leader, leaders)};
      }
    }
    out.append(std::as_bytes(routes.span()));
  }
}

}  // namespace nnmdb::engine
