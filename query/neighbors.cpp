#include "query/neighbors.h"

#include <fmt/core.h>

#include <algorithm>

#include "query/id_order.h"
#include "query/parallel.h"

namespace nnmdb::query {
namespace {

/// For the searches that complete a list, so that it is as good as a stored one.
constexpr double kRecall = 0.99;

using Entry = Nearest::Entry;

/// The neighbours of some rows, `k` for each, by rank.
struct Lists {
  [[nodiscard]] std::span<Entry> of(Slot rank) const { return entries.subspan(rank * k, sizes[rank]); }

  std::size_t k;
  std::span<Entry> entries;
  std::span<std::size_t> sizes;
};

/// Keeps the first live entries of a stored list. Their ids are still slots.
void take_stored(const Part& part, const std::byte* stored, Slot rank, const Lists& lists) {
  std::size_t& size = lists.sizes[rank] = 0;
  for (const ListEntry& entry : std::span(as<ListEntry>(stored), part.segment->list_length())) {
    if (entry.slot == kNoSlot || size == lists.k) break;
    if (!part.dead.contains(entry.slot)) lists.entries[rank * lists.k + size++] = {entry.score, entry.slot};
  }
}

/// Searches for what the lists of rows of one part, or of the buffer, lack.
void complete(Reader& reader, const Snapshot& snapshot, std::size_t part, std::span<const Member> members,
              const Lists& lists) {
  const bool stored = part != Place::kBuffer;
  const std::size_t rivals = stored ? snapshot.parts[part].live_rows() - 1 : 0;
  RowFinder rows(snapshot);
  for (const bool trusted : {true, false}) {
    if (trusted && rivals + 1 == snapshot.live_rows()) continue;
    std::vector<Member> chosen;
    std::vector<Search> searches;
    for (const Member& member : members) {
      if (trusted != (stored && lists.sizes[member.rank] >= std::min(lists.k, rivals))) continue;
      chosen.push_back(member);
      Search& search = searches.emplace_back();
      reader.measure().prepare_row(rows.row({part, member.slot}), search.query);
      search.nearest.reset(trusted ? lists.k : lists.k + 1);
      if (!trusted) continue;
      for (const Entry& entry : lists.of(member.rank)) search.nearest.offer(entry.score, entry.id);
    }
    reader.search(snapshot, searches, {.recall = kRecall}, trusted ? std::optional(part) : std::nullopt);
    for (std::size_t index = 0; index < chosen.size(); ++index) {
      std::vector<Entry> found = searches[index].nearest.entries();
      std::erase_if(found, [&](const Entry& entry) { return entry.id == chosen[index].id; });
      std::sort(found.begin(), found.end());
      lists.sizes[chosen[index].rank] = std::min(found.size(), lists.k);
      std::copy_n(found.begin(), lists.sizes[chosen[index].rank], lists.of(chosen[index].rank).begin());
    }
  }
}

/// Turns the slots in the lists into ids, for as many slots at a time as `ids` holds.
void name_entries(const Segment& segment, std::span<const Member> members, const Lists& lists,
                  std::span<Id> ids) {
  std::vector<bool> named(members.size() * lists.k);
  for_each_range({0, members.empty() ? 0 : segment.size()}, ids.size(), [&](Range slots) {
    auto index = segment.ids(storage::SectionCursor::kScan);
    for (std::size_t place = 0; place < index.size(); ++place) {
      const auto entry = load<IdEntry>(index.at(place));
      if (entry.slot - slots.first < slots.size()) ids[entry.slot - slots.first] = entry.id;
    }
    for (std::size_t member = 0; member < members.size(); ++member) {
      std::size_t flag = member * lists.k;
      for (Entry& entry : lists.of(members[member].rank)) {
        if (const std::size_t offset = static_cast<std::size_t>(entry.id) - slots.first;
            !named[flag] && offset < slots.size()) {
          entry.id = ids[offset];
          named[flag] = true;
        }
        ++flag;
      }
    }
  });
}

std::size_t possible_neighbors(const Snapshot& snapshot, std::size_t k) {
  return std::min(k, std::max<std::size_t>(snapshot.live_rows(), 1) - 1);
}

}  // namespace

Hits neighbors(Reader& reader, const Snapshot& snapshot, Id id, std::size_t k) {
  for (const Part& part : snapshot.parts) part.segment->prepare_for_search();
  RowFinder rows(snapshot);
  const auto place = rows.find(id);
  if (!place) throw Error(ErrorKind::not_found, fmt::format("there is no row with id {}", id));
  std::vector<Entry> entries(possible_neighbors(snapshot, k));
  if (entries.empty()) return {};
  std::size_t size = 0;
  const Lists lists{entries.size(), entries, {&size, 1}};
  if (place->part != Place::kBuffer) {
    const Part& part = snapshot.parts[place->part];
    take_stored(part, part.segment->lists().at(place->slot), 0, lists);
    for (Entry& entry : lists.of(0))
      entry.id = reader.measure().id(rows.row({place->part, static_cast<Slot>(entry.id)}));
  }
  const Member member{id, place->slot, 0};
  complete(reader, snapshot, place->part, {&member, 1}, lists);
  return to_hits(reader.measure(), lists.of(0));
}

void for_each_neighborhood(Reader& reader, const Snapshot& snapshot, std::size_t k, storage::Budget& budget,
                           const std::function<void(Id, std::span<const Hit>)>& visit) {
  k = possible_neighbors(snapshot, k);
  if (k == 0) return for_each_id(snapshot, [&](Id id, Place /*place*/) { visit(id, {}); });
  for (const Part& part : snapshot.parts) part.segment->prepare_for_search();

  storage::Budget pass(budget, memory_for_pass(budget));
  const std::size_t row_bytes = k * sizeof(Entry) + sizeof(std::size_t) + kIdBatchRowBytes;
  const std::size_t room = room_in_pass(pass, 2 * storage::kPage);
  const std::size_t capacity = std::clamp<std::size_t>(room * 2 / 3 / row_bytes, 1, snapshot.live_rows());
  const storage::Array<Entry> entries(pass, capacity * k);
  const storage::Array<std::size_t> sizes(pass, capacity);
  const storage::Array<Id> ids(pass, std::clamp<std::size_t>(room / 4 / sizeof(Id), 1, snapshot.live_rows()));
  const Lists lists{k, entries.span(), sizes.span()};

  for_each_batch(snapshot, capacity, pass, [&](const IdBatch& batch) {
    for (std::size_t home = 0; home < batch.members.size(); ++home) {
      const auto members = batch.members[home];
      const std::size_t part = home < snapshot.parts.size() ? home : Place::kBuffer;
      if (part != Place::kBuffer) {
        const Segment& segment = *snapshot.parts[part].segment;
        segment.file().gather(
            segment.list_section(), members.size(), [&](std::size_t index) { return members[index].slot; },
            pass,
            [&](std::size_t index, const std::byte* list) {
              take_stored(snapshot.parts[part], list, members[index].rank, lists);
            });
        name_entries(segment, members, lists, ids.span());
      }
      parallel_for(reader.threads(), {0, members.size()}, reader.batch_size(k),
                   [&](Range some, std::size_t /*thread*/) {
                     complete(reader, snapshot, part, members.subspan(some.first, some.size()), lists);
                   });
    }
    for (Slot rank = 0; rank < batch.ids.size(); ++rank)
      visit(batch.ids[rank], to_hits(reader.measure(), lists.of(rank)));
  });
}

}  // namespace nnmdb::query
