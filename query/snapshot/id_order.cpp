#include "query/snapshot/id_order.h"

#include <algorithm>
#include <cstring>
#include <queue>
#include <tuple>
#include <utility>

#include "storage/io/scattered_read.h"
#include "storage/spill/sorter.h"

namespace nnmdb::query {
namespace {

constexpr std::size_t kIndexReadahead = 16 * kKiB;
/// Larger batches save few reads.
constexpr std::size_t kMostPassMemory = 512 * kMiB;
constexpr std::size_t kLeastPassMemory = 512 * kKiB;

/// The live and dead rows of one part or of the buffer, in order. next() moves to the first or the next.
struct IdStream {
  std::function<bool(IdStream&)> next;
  Place place;
  RowId id = {};
};

void merge_streams(const Snapshot& snapshot, std::vector<IdStream> streams,
                   const std::function<void(RowId, Place)>& visit) {
  constexpr std::size_t kIdsPerCheckpoint = 4096;
  const auto later = [](const IdStream* a, const IdStream* b) {
    return std::tie(b->id.name, b->id.key) < std::tie(a->id.name, a->id.key);
  };
  std::priority_queue<IdStream*, std::vector<IdStream*>, decltype(later)> heads(later);
  for (IdStream& stream : streams) {
    if (stream.next(stream)) heads.push(&stream);
  }
  for (std::size_t done = 0; !heads.empty(); ++done) {
    if (done % kIdsPerCheckpoint == 0) checkpoint();
    IdStream& head = *heads.top();
    heads.pop();
    if (head.place.part == Place::kBuffer ||
        !snapshot.segments[head.place.part].dead.contains(head.place.slot))
      visit(head.id, head.place);
    if (head.next(head)) heads.push(&head);
  }
}

IdStream buffered_ids(const Buffer& buffer, bool by_name) {
  std::vector<IdEntry> entries = buffer.index();
  if (by_name) {
    std::sort(entries.begin(), entries.end(), [&](const IdEntry& a, const IdEntry& b) {
      return buffer.id(a.slot).name < buffer.id(b.slot).name;
    });
  }
  const auto next = [&buffer, by_name, entries = std::move(entries),
                     index = std::size_t{0}](IdStream& out) mutable {
    if (index == entries.size()) return false;
    out.place.slot = entries[index].slot;
    out.id = by_name ? buffer.id(out.place.slot) : RowId{entries[index].key, {}};
    ++index;
    return true;
  };
  return {next, {Place::kBuffer, 0}};
}

IdStream stored_keys(const Segment& segment, std::uint32_t part) {
  const auto next = [&segment, cursor = segment.ids(kIndexReadahead),
                     index = std::size_t{0}](IdStream& out) mutable {
    if (index == cursor.size()) return false;
    const auto entry = load<IdEntry>(cursor.at(index++));
    out.place.slot = segment.checked(entry.slot);
    out.id.key = entry.key;
    return true;
  };
  return {next, {part, 0}};
}

IdStream stored_names(const Segment& segment, std::uint32_t part) {
  const auto next = [cursor = NameCursor(segment.file(), segment.size())](IdStream& out) mutable {
    if (!cursor.next()) return false;
    out.place.slot = cursor.slot();
    out.id = RowId::of_text(cursor.name());
    return true;
  };
  return {next, {part, 0}};
}

std::vector<IdStream> id_streams(const Snapshot& snapshot, bool by_name) {
  std::vector<IdStream> streams{buffered_ids(snapshot.buffer, by_name)};
  for (std::uint32_t part = 0; part < snapshot.segments.size(); ++part)
    streams.push_back((by_name ? stored_names : stored_keys)(*snapshot.segments[part].segment, part));
  return streams;
}

/// Holds the details of a batch, which it reads in stored order, as far as it has room.
class HeldDetails {
 public:
  /// What a row takes on average, with a quarter to spare.
  static std::size_t row_bytes(const Snapshot& snapshot) {
    std::size_t bytes = 0;
    std::size_t rows = 1;
    for (const LiveSegment& part : snapshot.segments) {
      bytes += part.detail_bytes();
      rows += part.segment->size();
    }
    return bytes == 0 ? 0 : sizeof(std::string_view) + 5 * divide_up(bytes, rows) / 4;
  }

  HeldDetails(const Snapshot& snapshot, storage::Budget& budget, std::size_t capacity)
      : snapshot_(snapshot),
        rest_(snapshot),
        capacity_(capacity),
        memory_(budget, capacity * row_bytes(snapshot)) {}

  void read(const IdBatch& batch) {
    if (memory_.size() == 0) return;
    std::fill_n(held(), capacity_, std::string_view());
    std::size_t filled = capacity_ * sizeof(std::string_view);
    for (std::size_t part = 0; part < snapshot_.segments.size(); ++part) {
      LiveDetailCursor cursor(snapshot_.segments[part], kIndexReadahead);
      for (const Member& member : batch.members[part]) {
        const std::string_view bytes = cursor.encoded(member.slot);
        if (bytes.size() > memory_.size() - filled) return;
        held()[member.rank] = as_text({memory_.data() + filled, bytes.size()});
        std::copy(bytes.begin(), bytes.end(),
                  as<char>(memory_.data()) + std::exchange(filled, filled + bytes.size()));
      }
    }
  }

  Details at(std::size_t rank, Place place) {
    const auto found =
        memory_.size() != 0 && held()[rank].data() != nullptr ? Details::decode(held()[rank]) : std::nullopt;
    return found ? *found : rest_.details(place);
  }

 private:
  [[nodiscard]] std::string_view* held() const { return as<std::string_view>(memory_.data()); }

  const Snapshot& snapshot_;
  RowFinder rest_;
  std::size_t capacity_;
  storage::Memory memory_;  // A view for each rank, and then what they show.
};

}  // namespace

void for_each_id(const Snapshot& snapshot, const std::function<void(RowId, Place)>& visit) {
  merge_streams(snapshot, id_streams(snapshot, snapshot.ids == IdKind::text), visit);
}

void for_each_key(const Snapshot& snapshot, const std::function<void(Key, Place)>& visit) {
  merge_streams(snapshot, id_streams(snapshot, false), [&](RowId id, Place place) { visit(id.key, place); });
}

RowSequence RowSequence::of(const Snapshot& snapshot) {
  return {[&snapshot](const auto& visit) { for_each_id(snapshot, visit); }, snapshot.live_rows()};
}

void for_each_batch(const Snapshot& snapshot, const RowSequence& sequence, std::size_t capacity,
                    storage::Budget& budget, const std::function<void(const IdBatch&)>& visit) {
  const storage::Array<Key> keys(budget, capacity);
  const storage::Array<Place> places(budget, capacity);
  const storage::Array<Member> members(budget, capacity);
  std::uint32_t count = 0;
  const auto home = [&](const Member& member) {
    return std::min<std::size_t>(places[member.rank].part, snapshot.segments.size());
  };
  const auto flush = [&] {
    std::span<const Member> rest = members.span().first(count);
    storage::sort_in_steps(members.span().first(count), [&](const Member& a, const Member& b) {
      return std::pair(home(a), a.slot) < std::pair(home(b), b.slot);
    });
    IdBatch batch{places.span().first(count), keys.span().first(count), {}};
    for (std::size_t part = 0; part <= snapshot.segments.size(); ++part) {
      batch.members.emplace_back(
          rest.begin(), std::partition_point(rest.begin(), rest.end(),
                                             [&](const Member& member) { return home(member) == part; }));
      rest = rest.subspan(batch.members.back().size());
    }
    visit(batch);
    count = 0;
  };
  sequence.for_each([&](RowId id, Place place) {
    keys[count] = id.key;
    places[count] = place;
    members[count] = {place.slot, count};
    if (++count == capacity) flush();
  });
  if (count > 0) flush();
}

PassMemory::PassMemory(storage::Budget& budget, std::size_t rows, std::size_t row_bytes,
                       std::size_t chunk_bytes)
    : for_reads_(storage::scattered_read_memory(chunk_bytes) + 8 * storage::kPage),
      budget_(
          budget,
          [&](std::size_t available) {
            const std::size_t kept = (budget.limit() - budget.spare_limit()) * 7 / 8;
            const std::size_t offered =
                std::min((available - std::min(available, kept)) * 3 / 4, kMostPassMemory);
            return for_reads_ + std::min(rows * row_bytes, std::max({offered, kLeastPassMemory, row_bytes}));
          }),
      capacity_((budget_.limit() - for_reads_) / row_bytes) {}

void for_each_row(const Snapshot& snapshot, const RowMetric& measure, storage::Budget& budget,
                  const std::function<void(const std::byte*, const Details&)>& visit) {
  for_each_row(snapshot, measure, RowSequence::of(snapshot), true, budget, visit);
}

void for_each_row(const Snapshot& snapshot, const RowMetric& measure, const RowSequence& sequence,
                  bool vectors, storage::Budget& budget,
                  const std::function<void(const std::byte*, const Details&)>& visit) {
  if (sequence.size == 0) return;
  snapshot.prepare_for_search();
  const std::size_t row_bytes = vectors ? measure.row_bytes() : 0;
  PassMemory memory(budget, sequence.size, row_bytes + HeldDetails::row_bytes(snapshot) + kIdBatchRowBytes,
                    RecordLayout(measure).bytes + sizeof(storage::Section::Checksum));
  storage::Budget& pass = memory.budget();
  const std::size_t capacity = memory.capacity();
  const storage::Memory rows(pass, capacity * row_bytes);
  HeldDetails details(snapshot, pass, capacity);
  for_each_batch(snapshot, sequence, capacity, pass, [&](const IdBatch& batch) {
    const auto keep = [&](const Member& member, const std::byte* row) {
      std::memcpy(rows.data() + member.rank * row_bytes, row, row_bytes);
    };
    for (std::size_t part = 0; vectors && part < snapshot.segments.size(); ++part) {
      const Segment& segment = *snapshot.segments[part].segment;
      const auto members = batch.members[part];
      segment.file().gather(
          segment.row_section(), members.size(), [&](std::size_t index) { return members[index].slot; }, pass,
          [&](std::size_t index, const std::byte* record) { keep(members[index], record); });
    }
    for (const Member& member : batch.members.back()) {
      if (vectors) keep(member, snapshot.buffer.row(member.slot));
    }
    details.read(batch);
    for (std::size_t rank = 0; rank < batch.places.size(); ++rank)
      visit(vectors ? rows.data() + rank * row_bytes : nullptr, details.at(rank, batch.places[rank]));
  });
}

}  // namespace nnmdb::query
