#include "engine/placement/placement.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/ensure.h"
#include "base/random.h"
#include "engine/graph/cells.h"
#include "engine/placement/route_errands.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using graph::Route;
using storage::Pick;
using storage::SpillArray;

/// While rows on disk are routed, the leaders take at most this share of the budget. Beyond that, cells grow.
constexpr double kLeaderShare = 0.36;
/// Such rows name this many leaders, since better seeds cost less than another round through the disk.
constexpr std::size_t kLeadersOnDisk = 12;
/// What H-Merge holds for each leader besides its row, and for each thread. It also writes the segment.
constexpr std::size_t kLayerBytes = 720;
constexpr std::size_t kLayerThreadBytes = 5 * kMiB / 2;
constexpr std::size_t kLayerWriterBytes = 4 * kMiB;

/// Bytes are tried on this many stretches of consecutive slots.
constexpr std::size_t kMostTrials = 128;
constexpr std::size_t kTrialRows = 128;
/// A trial fails if the error of the scores of a row's nearest 16 is above this share of the gap between
/// the 4th and the 16th. Bytes are given up if more than this share of the trials fail.
constexpr float kBlurred = 1.0F / 6;
constexpr double kTolerated = 0.04;

void gather_rows(const SpillArray& table, std::vector<Pick> picks, const storage::RowView& out) {
  std::sort(picks.begin(), picks.end(), [](const Pick& a, const Pick& b) { return a.from < b.from; });
  table.gather(picks, out);
}

std::size_t leaders_to_route(const graph::Context& context, std::size_t row_bytes) {
  if (!context.scratch.spill) return kNoSlot;
  return static_cast<std::size_t>(kLeaderShare * static_cast<double>(context.scratch.budget.limit())) /
         (row_bytes + sizeof(Leader) + 2 * graph::Router::kLeaderBytes);
}

/// The first ones, which are a random sample.
void keep_leaders(const graph::Context& context, Placement& placement, std::size_t most) {
  if (placement.leaders.size() <= most) return;
  storage::Array<Leader> kept(context.scratch.budget, most);
  std::copy_n(placement.leaders.begin(), most, kept.begin());
  placement.leaders = std::move(kept);
}

/// Measures the rows and samples the leaders.
storage::Array<Leader> survey(const graph::Context& context, const query::RowMetric& measure,
                              const BuildInput& input, Extent& extent) {
  const std::size_t rows = input.live_rows();
  const std::size_t most = leaders_to_route(context, byte_space_row_bytes(measure));
  const std::size_t wanted = rows <= graph::Tile::kSide ? 0 : std::min(rows / graph::kRowsPerLeader, most);
  const std::uint64_t threshold = std::numeric_limits<std::uint64_t>::max() / rows * wanted;

  const storage::Array<Leader> found(context.scratch.budget, wanted + wanted / 16 + 16);
  std::size_t count = 0;
  std::vector<Extent> extents(context.threads, extent);
  for_each_range({0, input.rows.size()}, context.range_rows(measure.row_bytes()), [&](Range range) {
    context.report("measuring", range.first, input.rows.size());
    const auto part = input.rows.open(range);
    if (has_byte_space(measure)) {
      parallel_each(context.threads, range, 128, [&](std::size_t index, std::size_t thread) {
        if (input.is_live(static_cast<InputRow>(index))) extents[thread].include(measure, part[index]);
      });
    }
    for (auto index = static_cast<std::uint32_t>(range.first); index < range.last; ++index) {
      if (!input.is_live(InputRow{index})) continue;
      const std::uint64_t hash = scramble(static_cast<std::uint64_t>(measure.key(part[index])));
      // Until a row is sampled, the last one stands in.
      if (count == 0 || (hash < threshold && count < found.size()))
        found[count] = {hash, InputRow{index}, 0, 0, 0};
      if (hash < threshold && count < found.size()) ++count;
    }
  });
  for (const Extent& seen : extents) extent.include(seen);
  storage::Array<Leader> leaders(context.scratch.budget, std::max<std::size_t>(count, 1));
  std::partial_sort_copy(found.begin(), found.begin() + leaders.size(), leaders.begin(), leaders.end(),
                         [](const Leader& a, const Leader& b) { return a.hash < b.hash; });
  return leaders;
}

void encode_leaders(const graph::Context& context, const BuildInput& input, Placement& placement) {
  const WorkingSpace& space = *placement.space;
  placement.leader_rows = SpillArray();
  placement.leader_rows =
      SpillArray(context.in_memory().scratch, placement.leaders.size(), space.row_bytes());
  const storage::RowView leader_rows = placement.leader_rows.rows();
  for_each_leader_row(context, input, placement.leaders.span(), [&](std::size_t index, const std::byte* row) {
    space.encode(row, leader_rows[index]);
  });
}

/// Routes every row. Returns, for each leader as the router numbers them, its place in placement.leaders.
storage::Array<std::uint32_t> route_rows(const graph::Context& context, const query::RowMetric& measure,
                                         const BuildInput& input, Placement& placement) {
  const WorkingSpace& space = *placement.space;
  encode_leaders(context, input, placement);
  const storage::RowView leader_rows = placement.leader_rows.rows();
  storage::Array<const std::byte*> pointers(context.scratch.budget, placement.leaders.size());
  for (std::size_t index = 0; index < pointers.size(); ++index) pointers[index] = leader_rows[index];
  const graph::Router router(context, space, std::move(pointers));

  placement.routes = SpillArray();
  placement.routes = SpillArray(context.scratch, input.rows.size(), sizeof(Route));
  const std::size_t step = std::min(
      input.rows.size(), context.scratch.spill ? context.range_rows(space.row_bytes() / 2 + 2 * sizeof(Route))
                                               : context.threads * graph::Router::kBatchRows);
  const storage::Memory encoded(context.scratch.budget, step * space.row_bytes());
  std::optional<RouteErrands> errands;
  if (context.helpers != nullptr) errands.emplace(context, measure, placement, router, kLeadersOnDisk);
  std::optional<ProbeFinder> probes;
  if (context.scratch.spill) probes.emplace(context, space, input.rows, true, input.left_out);
  for_each_range({0, input.rows.size()}, step, [&](Range range) {
    context.report("placing rows", range.first, input.rows.size());
    const storage::RowView rows(encoded.data(), range.first, space.row_bytes());
    encode_rows(context, space, input.rows, range, rows);
    if (probes) probes->compare(rows, range);
    // Their build is in parts, which count the rows of the cells anew.
    if (errands) return errands->add(rows, range);
    const auto routes = placement.routes.open(range, SpillArray::Access::overwrite);
    router.route(rows, range, routes, context.scratch.spill ? kLeadersOnDisk : 0);
    routes.commit();
    for (auto index = static_cast<std::uint32_t>(range.first); index < range.last; ++index) {
      const graph::LeaderNumber nearest = as<Route>(routes[index])->leaders[0];
      if (input.is_live(InputRow{index}))
        ++placement
              .leaders[static_cast<std::size_t>(router.leader(nearest) - leader_rows[0]) / space.row_bytes()]
              .cell_size;
    }
  });
  if (probes) placement.probes = probes->finish();
  storage::Array<std::uint32_t> places(context.scratch.budget, placement.leaders.size());
  for (std::uint32_t number = 0; number < places.size(); ++number) {
    places[number] = static_cast<std::uint32_t>(
        static_cast<std::size_t>(router.leader(graph::LeaderNumber{number}) - leader_rows[0]) /
        space.row_bytes());
  }
  return places;
}

/// Gives each row its slot. Returns the input rows of some stretches of slots.
std::vector<std::vector<Pick>> assign_slots(const graph::Context& context, const BuildInput& input,
                                            std::span<const std::uint32_t> places, Placement& placement) {
  Slot end = 0;
  for (const std::uint32_t place : places) {
    Leader& leader = placement.leaders[place];
    leader.cell_first = end;
    end += std::exchange(leader.cell_size, 0);
  }
  ensure(end == input.live_rows(), "every live row is in one cell");
  const std::size_t spacing =
      std::max(divide_up(end, kMostTrials), std::min<std::size_t>(end, 4 * kTrialRows));
  std::vector<std::vector<Pick>> stretches(divide_up(end, spacing));
  const storage::Array<std::uint32_t> by_input(context.scratch.budget, places.size());
  std::iota(by_input.begin(), by_input.end(), 0);
  std::sort(by_input.begin(), by_input.end(), [&](std::uint32_t a, std::uint32_t b) {
    return placement.leaders[a].input < placement.leaders[b].input;
  });
  const std::uint32_t* next_leader = by_input.begin();

  for_each_range({0, input.rows.size()}, context.range_rows(sizeof(Route)), [&](Range range) {
    const auto routes = placement.routes.open(range, SpillArray::Access::update);
    for (auto index = static_cast<std::uint32_t>(range.first); index < range.last; ++index) {
      Route& route = *as<Route>(routes[index]);
      route.slot = kNoSlot;
      if (!input.is_live(InputRow{index})) continue;
      Leader& nearest = placement.leaders[places[index_of(route.leaders[0])]];
      route.slot = nearest.cell_first + nearest.cell_size++;
      if (next_leader != by_input.end() && placement.leaders[*next_leader].input == InputRow{index})
        placement.leaders[*next_leader++].slot = route.slot;
      if (route.slot % spacing < kTrialRows)
        stretches[route.slot / spacing].push_back({index, static_cast<Slot>(route.slot % spacing)});
    }
    routes.commit();
  });
  return stretches;
}

/// Whether the scores of `found` are too far from the `exact` ones to rank a row's nearest.
bool is_blurred(std::span<const float> exact, std::span<const float> found) {
  std::vector<std::size_t> order(exact.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return exact[a] < exact[b]; });
  order.resize(std::min<std::size_t>(order.size(), 16));
  const auto error = [&](std::size_t index) { return static_cast<double>(found[index]) - exact[index]; };
  const auto count = static_cast<double>(order.size());
  double mean = 0;
  double variance = 0;
  for (const std::size_t index : order) mean += error(index) / count;
  for (const std::size_t index : order) variance += std::pow(error(index) - mean, 2) / count;
  const double gap = exact[order.back()] - exact[order[(order.size() - 1) / 4]];
  return std::sqrt(variance) > kBlurred * gap + 1e-9 * std::abs(mean);
}

bool is_precise(const graph::Context& context, const query::RowMetric& measure, const BuildInput& input,
                const WorkingSpace& space, const std::vector<std::vector<Pick>>& stretches) {
  const storage::Memory stored(context.scratch.budget, kTrialRows * measure.row_bytes());
  const storage::Memory encoded(context.scratch.budget, kTrialRows * space.row_bytes());
  const storage::RowView stored_rows(stored.data(), 0, measure.row_bytes());
  const storage::RowView encoded_rows(encoded.data(), 0, space.row_bytes());
  graph::Tile tile(context, space);
  query::Query query;
  std::size_t failures = 0;
  for (const std::vector<Pick>& stretch : stretches) {
    if (stretch.size() < 2) continue;
    gather_rows(input.rows, stretch, stored_rows);
    const std::size_t middle = stretch.size() / 2;
    measure.prepare_row(stored_rows[middle], query);
    std::vector<const std::byte*> others;
    std::vector<float> exact;
    for (std::size_t index = 0; index < stretch.size(); ++index) {
      space.encode(stored_rows[index], encoded_rows[index]);
      if (index == middle) continue;
      others.push_back(encoded_rows[index]);
      exact.push_back(measure.score(query, stored_rows[index]));
    }
    const std::byte* row = encoded_rows[middle];
    tile.fill({&row, 1}, others);
    failures += is_blurred(exact, {tile[0], others.size()}) ? 1 : 0;
  }
  return static_cast<double>(failures) <= kTolerated * static_cast<double>(stretches.size());
}

/// Groups the cells into parts, which changes their order and their rows.
void plan_parts(const graph::Context& context, const BuildInput& input, graph::GroupRoom room,
                std::span<std::uint32_t> places, Placement& placement) {
  placement.leader_rows = {};
  const Parts& parts = placement.parts.emplace(context, placement.routes, input.left_out, room, places);
  for (std::size_t number = 0; number < places.size(); ++number)
    placement.leaders[places[number]].cell_size = parts.cell_sizes()[number];
}

/// Turns the probes' input rows into slots.
void place_probes(Placement& placement) {
  std::vector<Pick> picks;
  const auto for_each_row = [&](const auto& visit) {
    std::size_t count = 0;
    for (Probe& probe : placement.probes) {
      visit(probe.slot, count++);
      for (Slot& row : probe.nearest) visit(row, count++);
    }
  };
  for_each_row([&](Slot row, std::size_t index) { picks.push_back({row, static_cast<Slot>(index)}); });
  std::vector<Route> routes(picks.size());
  gather_rows(placement.routes, std::move(picks),
              {reinterpret_cast<std::byte*>(routes.data()), 0, sizeof(Route)});
  for_each_row([&](Slot& row, std::size_t index) { row = routes[index].slot; });
}

}  // namespace

std::size_t leaders_for_layers(const graph::Context& context, std::size_t row_bytes) {
  if (!context.scratch.spill) return kNoSlot;
  const std::size_t taken =
      kLayerWriterBytes + context.threads * kLayerThreadBytes + 4 * context.in_memory().share();
  const std::size_t free = context.scratch.budget.available();
  return std::max((free - std::min(free, taken)) / (row_bytes + kLayerBytes), graph::Tile::kSide);
}

Placement place_rows(const graph::Context& context, const query::RowMetric& measure, const BuildInput& input,
                     const PartRoom& part_room) {
  Extent extent(has_byte_space(measure) ? measure.dimensions() : 0);
  Placement placement;
  placement.leaders = survey(context, measure, input, extent);
  placement.extent = extent;
  const bool tiny = input.live_rows() <= graph::Tile::kSide;
  placement.space =
      tiny || !has_byte_space(measure) ? make_exact_space(measure) : make_byte_space(measure, extent);
  for (;;) {
    keep_leaders(context, placement, leaders_to_route(context, placement.space->row_bytes()));
    for (Leader& leader : placement.leaders) leader.cell_size = 0;
    const storage::Array<std::uint32_t> places = route_rows(context, measure, input, placement);
    if (context.scratch.spill)
      plan_parts(context, input, part_room(*placement.space), places.span(), placement);
    const auto stretches = assign_slots(context, input, places.span(), placement);
    if (placement.space->exact() || is_precise(context, measure, input, *placement.space, stretches)) break;
    placement.space = make_exact_space(measure);
    placement.parts.reset();
  }
  if (!placement.parts) return placement;
  placement.parts->cut_slots();
  place_probes(placement);
  keep_leaders(context, placement, leaders_for_layers(context, placement.space->row_bytes()));
  encode_leaders(context, input, placement);
  return placement;
}

Placement place_leaders(const graph::Context& context, const query::RowMetric& measure,
                        const BuildInput& input, std::span<const Pick> slots) {
  Placement placement;
  placement.leaders = {context.scratch.budget, slots.size()};
  Extent extent(measure.dimensions());
  for_each_range({0, slots.size()}, context.range_rows(measure.row_bytes()), [&](Range range) {
    const auto rows = input.rows.open(range);
    for (std::size_t index = range.first; index < range.last; ++index) {
      extent.include(measure, rows[index]);
      placement.leaders[index] = {scramble(static_cast<std::uint64_t>(measure.key(rows[index]))),
                                  static_cast<InputRow>(index), slots[index].from, 0, 0};
    }
  });
  std::ranges::sort(placement.leaders.span(), {}, &Leader::hash);

  // They come in the order of their slots, so a stretch of them is near each other.
  std::vector<std::vector<Pick>> stretches;
  for_each_range({0, slots.size()}, std::max(kTrialRows, slots.size() / kMostTrials), [&](Range range) {
    std::vector<Pick>& stretch = stretches.emplace_back();
    for (std::uint32_t index = 0; index < std::min(range.size(), kTrialRows); ++index)
      stretch.push_back({static_cast<std::uint32_t>(range.first + index), index});
  });
  placement.space = make_byte_space(measure, extent);
  const bool floats_fit = 2 * slots.size() * measure.row_bytes() < context.scratch.budget.available() &&
                          slots.size() <= leaders_for_layers(context, measure.row_bytes());
  if (floats_fit && !is_precise(context, measure, input, *placement.space, stretches))
    placement.space = make_exact_space(measure);
  encode_leaders(context, input, placement);
  return placement;
}

void for_each_leader_row(const graph::Context& context, const BuildInput& input,
                         std::span<const Leader> leaders,
                         const std::function<void(std::size_t, const std::byte*)>& visit) {
  const std::size_t row_bytes = input.rows.row_bytes();
  const std::size_t step = std::min(leaders.size(), context.range_rows(row_bytes));
  const storage::Memory memory(context.scratch.budget, step * row_bytes);
  for_each_range({0, leaders.size()}, step, [&](Range range) {
    std::vector<Pick> picks;
    for (auto index = static_cast<std::uint32_t>(range.first); index < range.last; ++index)
      picks.push_back({index_of(leaders[index].input), index});
    const storage::RowView rows(memory.data(), range.first, row_bytes);
    gather_rows(input.rows, std::move(picks), rows);
    for (std::size_t index = range.first; index < range.last; ++index) visit(index, rows[index]);
  });
}

}  // namespace nnmdb::engine
