#include "query/search/neighbors.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/random.h"
#include "query/search/effort.h"
#include "query/snapshot/id_order.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::query {
namespace {

/// For the searches that complete a list, so that it is as good as a stored one.
constexpr double kRecall = 0.99;

/// Cells of the hash table from slots to ids.
constexpr std::size_t kNamesPerEntry = 2;

/// For the lists that for_each_list() completes together.
constexpr std::size_t kListBatchBytes = 1 * kMiB;

using Entry = Nearest::Entry;

/// The neighbours of some rows, `k` for each, by rank.
struct Lists {
  [[nodiscard]] std::span<Entry> of(std::uint32_t rank) const {
    return entries.subspan(rank * k, sizes[rank]);
  }

  std::size_t k;
  std::span<Entry> entries;
  std::span<std::size_t> sizes;
};

/// The rows that a graph is made of.
struct GraphRows {
  GraphRows(const Snapshot& of, Selection& chosen) : snapshot(of), selection(chosen) {
    selection.for_each_part([&](const Eligible& rows) { total += in_part.emplace_back(rows.count()); });
  }

  [[nodiscard]] std::size_t possible_neighbors(std::size_t k) const {
    return std::min(k, std::max<std::size_t>(total, 1) - 1);
  }

  const Snapshot& snapshot;
  Selection& selection;
  std::vector<std::size_t> in_part;
  std::size_t total = 0;
  bool repeatable = false;  ///< As in Search.
};

/// Keeps the first eligible entries of a stored list. They have no keys yet.
void take_stored(const Eligible& rows, std::span<const ListEntry> stored, std::uint32_t rank,
                 const Lists& lists) {
  std::size_t& size = lists.sizes[rank] = 0;
  for (const ListEntry& entry : stored) {
    if (size == lists.k) break;
    if (rows.contains(entry.slot))
      lists.entries[rank * lists.k + size++] = {entry.score, {rows.part, entry.slot}, 0};
  }
}

/// Searches for what the lists of rows of one part, or of the buffer, lack. If they are only `estimated`,
/// that may be anything.
void complete_batch(Searcher& searcher, const GraphRows& graph, std::uint32_t part,
                    std::span<const Member> members, bool estimated, const Lists& lists) {
  const Snapshot& snapshot = graph.snapshot;
  const bool stored = part != Place::kBuffer && !estimated;
  const std::size_t rivals = stored ? graph.in_part[part] - 1 : 0;
  const SearchOptions options{.recall = kRecall};
  RowFinder rows(snapshot);
  HitNamer namer(searcher.measure(), snapshot);
  for (const bool trusted : {true, false}) {
    if (trusted && rivals + 1 == graph.total) continue;
    std::vector<Member> chosen;
    std::vector<Search> searches;
    for (const Member& member : members) {
      if (trusted != (stored && lists.sizes[member.rank] >= std::min(lists.k, rivals))) continue;
      chosen.push_back(member);
      Search& search = searches.emplace_back();
      search.repeatable = graph.repeatable;
      const std::byte* row = rows.row({part, member.slot});
      searcher.measure().prepare_row(
          row, search.query,
          searcher.measure().is_partial(row) ? rows.details({part, member.slot}).whole : std::string_view());
      search.nearest.reset(trusted ? lists.k : lists.k + 1, namer.order());
      if (!trusted) continue;
      for (const Entry& entry : lists.of(member.rank)) search.nearest.offer(entry);
    }
    searcher.search(snapshot, graph.selection, searches, options,
                    trusted ? std::optional<std::size_t>(part) : std::nullopt);
    for (std::size_t index = 0; index < chosen.size(); ++index) {
      std::vector<Entry> found = searches[index].nearest.entries();
      std::erase_if(found, [&](const Entry& entry) {
        return entry.place.part == part && entry.place.slot == chosen[index].slot;
      });
      std::sort(found.begin(), found.end(), searches[index].nearest.order());
      lists.sizes[chosen[index].rank] = std::min(found.size(), lists.k);
      std::copy_n(found.begin(), lists.sizes[chosen[index].rank], lists.of(chosen[index].rank).begin());
    }
  }
}

void complete(Searcher& searcher, const GraphRows& graph, std::uint32_t part, std::span<const Member> members,
              const Lists& lists) {
  if (searcher.measure().type() != ElementType::set)
    return complete_batch(searcher, graph, part, members, false, lists);
  // A partial row's list was chosen by samples.
  std::vector<Member> whole;
  std::vector<Member> partial;
  std::size_t largest = 0;
  RowFinder rows(graph.snapshot);
  for (const Member& member : members) {
    const std::byte* row = rows.row({part, member.slot});
    (searcher.measure().is_partial(row) ? partial : whole).push_back(member);
    largest = std::max(largest, searcher.measure().set_size(row));
  }
  complete_batch(searcher, graph, part, whole, false, lists);
  for_each_range({0, partial.size()}, searcher.batch_size(lists.k, largest), [&](Range some) {
    complete_batch(searcher, graph, part, std::span(partial).subspan(some.first, some.size()), true, lists);
  });
}

/// Gives the entries their keys, by one pass over the id index. `names` is room for a hash table.
void name_entries(const Segment& segment, std::span<const Member> members, const Lists& lists,
                  std::span<IdEntry> names) {
  if (members.empty()) return;
  std::fill(names.begin(), names.end(), IdEntry{0, kNoSlot});
  const auto name_of = [&](Slot slot) -> IdEntry& {
    std::size_t index = home_of(slot, names.size());
    while (names[index].slot != slot && names[index].slot != kNoSlot)
      index = index + 1 == names.size() ? 0 : index + 1;
    return names[index];
  };
  for (const Member& member : members) {
    for (const Entry& entry : lists.of(member.rank)) name_of(entry.place.slot).slot = entry.place.slot;
  }
  segment.for_each_id([&](const IdEntry& entry) {
    if (IdEntry& name = name_of(entry.slot); name.slot != kNoSlot) name = entry;
  });
  for (const Member& member : members) {
    for (Entry& entry : lists.of(member.rank)) entry.key = name_of(entry.place.slot).key;
  }
}

std::size_t stored_rows(const Snapshot& snapshot) {
  std::size_t rows = 0;
  for (const LiveSegment& part : snapshot.segments) rows += part.segment->size();
  return rows;
}

}  // namespace

Hits neighbors(Searcher& searcher, const Snapshot& snapshot, const Id& id, std::size_t k,
               storage::Budget& budget) {
  snapshot.prepare_for_search();
  RowFinder rows(snapshot);
  const auto place = rows.find(RowId::of(id));
  if (!place) throw Error(ErrorKind::not_found, fmt::format("there is no row with id {}", id.to_string()));
  Selection all(snapshot, SearchOptions(), budget);
  const GraphRows graph(snapshot, all);
  std::vector<Entry> entries(graph.possible_neighbors(k));
  if (entries.empty()) return {};
  std::size_t size = 0;
  const Lists lists{entries.size(), entries, {&size, 1}};
  if (place->part != Place::kBuffer) {
    take_stored(all.eligible(place->part),
                ListCursor(snapshot.segments[place->part].segment->lists()).at(place->slot), 0, lists);
    for (Entry& entry : lists.of(0)) entry.key = searcher.measure().key(rows.row(entry.place));
  }
  const Member member{place->slot, 0};
  complete(searcher, graph, place->part, {&member, 1}, lists);
  return HitNamer(searcher.measure(), snapshot).hits(lists.of(0));
}

void for_each_neighborhood(Searcher& searcher, const Snapshot& snapshot, Selection& selection, std::size_t k,
                           storage::Budget& budget,
                           const std::function<void(const Id&, std::span<const Hit>)>& visit) {
  const GraphRows graph(snapshot, selection);
  const auto for_each_selected = [&](const std::function<void(RowId, Place)>& take) {
    for_each_id(snapshot, [&](RowId id, Place place) {
      if (selection.eligible(place.part).contains(place.slot)) take(id, place);
    });
  };
  k = graph.possible_neighbors(k);
  if (k == 0) return for_each_selected([&](RowId id, Place /*place*/) { visit(id.owned(), {}); });
  snapshot.prepare_for_search();

  const std::size_t row_bytes =
      k * (sizeof(Entry) + kNamesPerEntry * sizeof(IdEntry)) + sizeof(std::size_t) + kIdBatchRowBytes;
  PassMemory memory(budget, graph.total, row_bytes, 2 * storage::kPage);
  storage::Budget& pass = memory.budget();
  const std::size_t capacity = memory.capacity();
  const storage::Array<Entry> entries(pass, capacity * k);
  const storage::Array<std::size_t> sizes(pass, capacity);
  const storage::Array<IdEntry> names(pass, kNamesPerEntry * std::min(capacity * k, stored_rows(snapshot)));
  const Lists lists{k, entries.span(), sizes.span()};

  for_each_batch(snapshot, {for_each_selected, graph.total}, capacity, pass, [&](const IdBatch& batch) {
    for (std::uint32_t home = 0; home < batch.members.size(); ++home) {
      const auto members = batch.members[home];
      const std::uint32_t part = home < snapshot.segments.size() ? home : Place::kBuffer;
      if (part != Place::kBuffer) {
        const Segment& segment = *snapshot.segments[part].segment;
        std::vector<ListEntry> decoded;
        segment.file().gather(
            segment.lists().section(), members.size(), [&](std::size_t index) { return members[index].slot; },
            pass,
            [&](std::size_t index, const std::byte* list) {
              take_stored(selection.eligible(part), segment.lists().decode(list, decoded),
                          members[index].rank, lists);
            });
        name_entries(segment, members, lists, names.span());
      }
      parallel_for(searcher.threads(), {0, members.size()}, searcher.batch_size(k),
                   [&](Range some, std::size_t /*thread*/) {
                     complete(searcher, graph, part, members.subspan(some.first, some.size()), lists);
                   });
    }
    RowFinder rows(snapshot);
    HitNamer namer(searcher.measure(), snapshot);
    for (std::uint32_t rank = 0; rank < batch.places.size(); ++rank)
      visit(rows.id(batch.keys[rank], batch.places[rank]), namer.hits(lists.of(rank)));
  });
}

void for_each_list(Searcher& searcher, const Snapshot& snapshot, Selection& selection, std::size_t k,
                   storage::Budget& budget, const std::function<void(std::span<const Entry>)>& visit) {
  GraphRows graph(snapshot, selection);
  graph.repeatable = true;
  k = graph.possible_neighbors(k);
  if (k == 0) return selection.for_each([&](Place /*place*/) { visit({}); });
  const std::size_t capacity =
      kListBatchBytes / (k * sizeof(Entry) + sizeof(std::size_t) + sizeof(Member)) + 1;
  const storage::Array<Entry> entries(budget, capacity * k);
  const storage::Array<std::size_t> sizes(budget, capacity);
  const storage::Array<Member> members(budget, capacity);
  const Lists lists{k, entries.span(), sizes.span()};

  selection.for_each_part([&](const Eligible& rows) {
    std::optional<ListCursor> stored;
    if (rows.part != Place::kBuffer) {
      stored.emplace(snapshot.segments[rows.part].segment->lists(),
                     fetching_is_cheaper(rows.expected(), rows.size) ? 0 : storage::SectionCursor::kScan);
    }
    for (std::size_t slot = rows.next(0); slot < rows.size;) {
      std::uint32_t count = 0;
      for (; count < capacity && slot < rows.size; slot = rows.next(slot + 1), ++count) {
        members[count] = {static_cast<Slot>(slot), count};
        take_stored(rows, stored ? stored->at(members[count].slot) : std::span<const ListEntry>(), count,
                    lists);
      }
      parallel_for(
          searcher.threads(), {0, count}, searcher.batch_size(k), [&](Range some, std::size_t /*thread*/) {
            complete(searcher, graph, rows.part, members.span().subspan(some.first, some.size()), lists);
          });
      for (std::uint32_t rank = 0; rank < count; ++rank) visit(lists.of(rank));
    }
  });
}

}  // namespace nnmdb::query
