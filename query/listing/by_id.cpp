#include "query/listing/by_id.h"

#include <algorithm>

namespace nnmdb::query {
namespace {

constexpr std::size_t kNumberStepCost = 2;
constexpr std::size_t kNameStepCost = 3;
constexpr std::size_t kHeldKeyCost = 10;
constexpr std::size_t kMappedIdCost = 200;
constexpr std::size_t kUnmappedIdCost = 3000;

/// Entries of the id index that a walk takes at once. They lie in one chunk.
constexpr std::size_t kEntriesAtOnce = 64;

}  // namespace

void IdOffers::offer(std::string_view value, Slot slot) {
  const Place place{part_, slot};
  if (snapshot_.ids == IdKind::text) {
    first_.offer(value, {0, finder_.details(place).name}, place);
    return;
  }
  if (keys_.empty()) keys_ = segment_.id_lookup().keys(segment_, 1);
  first_.offer(value, {keys_.empty() ? segment_.codec().measure().key(finder_.row(place)) : keys_[slot], {}},
               place);
}

std::size_t IdOffers::steps_worth_walking(std::size_t expected, std::size_t listing_cost,
                                          std::size_t walk_cost) {
  const bool by_name = snapshot_.ids == IdKind::text;
  const std::size_t step_cost = by_name ? kNameStepCost : kNumberStepCost;
  const std::size_t steps = segment_.size() * std::min(first_.capacity(), expected + 1) / (expected + 1);
  const auto worth = [&](std::size_t id_cost) {
    const std::size_t cost = listing_cost + expected * id_cost;
    return walk_cost + steps * step_cost < cost ? cost / step_cost : 0;
  };
  if (!by_name) {
    if (const std::size_t most = worth(kHeldKeyCost); most > 0) return most;
    if (keys_.empty() && expected > 0) keys_ = segment_.id_lookup().keys(segment_, expected);
    if (!keys_.empty()) return 0;
  }
  return worth(segment_.rows_mapped() ? kMappedIdCost : kUnmappedIdCost);
}

bool IdOffers::walk(std::string_view value, const WantedRows& wanted, std::size_t steps) {
  const Position* start = first_.start() && first_.start()->value == value ? &*first_.start() : nullptr;
  return snapshot_.ids == IdKind::text ? walk_names(value, start, wanted, steps)
                                       : walk_numbers(value, start, wanted, steps);
}

bool IdOffers::walk_numbers(std::string_view value, const Position* start, const WantedRows& wanted,
                            std::size_t steps) {
  const bool back = first_.descending();
  auto index = segment_.ids();
  Range rest{0, segment_.size()};
  if (start != nullptr) {
    (back ? rest.last : rest.first) = first_where(
        rest, [&](std::size_t place) { return load<IdEntry>(index.at(place)).key >= start->key; });
  }
  for (std::size_t taken = 0; rest.size() > 0; taken += kEntriesAtOnce) {
    if (taken > steps) return false;
    if (taken % kTermsAtOnce == 0) checkpoint();
    const std::size_t from =
        back ? std::max(rest.first, round_down(rest.last - 1, kEntriesAtOnce)) : rest.first;
    const std::size_t count = std::min(rest.last, round_up(from + 1, kEntriesAtOnce)) - from;
    const Bytes entries = index.run({from, from + count});
    if (entries.size() != count * sizeof(IdEntry))
      storage::throw_damaged(segment_.file().name(), "its id index has chunks of the wrong size");
    for (std::size_t at = 0; at < count; ++at) {
      const auto entry = load<IdEntry>(entries.data() + (back ? count - 1 - at : at) * sizeof(IdEntry));
      if (wanted.contains(segment_.checked(entry.slot)) &&
          !first_.offer(value, {entry.key, {}}, {part_, entry.slot}))
        return true;
    }
    back ? rest.last -= count : rest.first += count;
  }
  return true;
}

bool IdOffers::walk_names(std::string_view value, const Position* start, const WantedRows& wanted,
                          std::size_t steps) {
  const bool back = first_.descending();
  NameStretches names(segment_);
  std::size_t stretch = start != nullptr ? names.find(start->name) : back ? names.size() - 1 : 0;
  bool done = false;
  for (std::size_t taken = 0; stretch < names.size() && !done; back ? --stretch : ++stretch) {
    if (taken > steps) return false;
    checkpoint();
    names.for_each(stretch, [&](std::string_view name, Slot slot) {
      ++taken;
      if (wanted.contains(slot) && !first_.offer(value, {0, name}, {part_, slot})) done = true;
    });
  }
  return true;
}

RowId listed_id(const Buffer& buffer, Slot slot) {
  const RowId id = buffer.id(slot);
  return {id.name.empty() ? id.key : 0, id.name};
}

void offer_by_id(const Snapshot& snapshot, const Eligible& rows, const Matches* among, FirstRows& first) {
  if (rows.size == 0 || (among != nullptr && among->count == 0)) return;
  const WantedRows wanted{rows, among != nullptr ? &among->rows : nullptr};
  const auto for_each = [&](const auto& visit) {
    std::size_t seen = 0;
    rows.for_each([&](Slot slot) {
      if (++seen % kTermsAtOnce == 0) checkpoint();
      if (among == nullptr || among->rows.contains(slot)) visit(slot);
    });
  };
  if (rows.part == Place::kBuffer)
    return for_each([&](Slot slot) { first.offer({}, listed_id(snapshot.buffer, slot), {rows.part, slot}); });
  IdOffers offers(snapshot, rows.part, first);
  const std::size_t expected =
      among != nullptr ? divide_up(rows.expected() * among->count, rows.size) : rows.expected();
  const std::size_t steps = offers.steps_worth_walking(expected, rows.size / 64 + rows.expected(), 0);
  if (steps == 0 || !offers.walk({}, wanted, steps)) for_each([&](Slot slot) { offers.offer({}, slot); });
}

}  // namespace nnmdb::query
