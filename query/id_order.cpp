#include "query/id_order.h"

#include <algorithm>
#include <cstring>
#include <queue>
#include <tuple>

#include "storage/scattered_read.h"

namespace nnmdb::query {
namespace {

constexpr std::size_t kIndexReadahead = 16 * kKiB;
/// Larger batches save few reads.
constexpr std::size_t kMostPassMemory = 512 * kMiB;
constexpr std::size_t kLeastPassMemory = 512 * kKiB;

}  // namespace

void for_each_id(const Snapshot& snapshot, const std::function<void(Id, Place)>& visit) {
  std::vector<storage::SectionCursor> indexes;
  for (const Part& part : snapshot.parts) indexes.push_back(part.segment->ids(kIndexReadahead));

  using Head = std::tuple<Id, std::size_t, std::size_t, Slot>;  // Id, part, place in its index, slot.
  std::priority_queue<Head, std::vector<Head>, std::greater<>> heads;
  const auto push = [&](std::size_t part, std::size_t index) {
    const bool buffered = part == Place::kBuffer;
    if (index == (buffered ? snapshot.buffer.index().size() : indexes[part].size())) return;
    const auto entry = buffered ? snapshot.buffer.index()[index] : load<IdEntry>(indexes[part].at(index));
    heads.emplace(Id{entry.id}, part, index, Slot{entry.slot});
  };
  push(Place::kBuffer, 0);
  for (std::size_t part = 0; part < indexes.size(); ++part) push(part, 0);
  while (!heads.empty()) {
    const auto [id, part, index, slot] = heads.top();
    heads.pop();
    if (part == Place::kBuffer || !snapshot.parts[part].dead.contains(slot)) visit(id, {part, slot});
    push(part, index + 1);
  }
}

void for_each_batch(const Snapshot& snapshot, std::size_t capacity, storage::Budget& budget,
                    const std::function<void(const IdBatch&)>& visit) {
  const storage::Array<Id> ids(budget, capacity);
  const storage::Array<std::size_t> homes(budget, capacity);  // By rank: an index into IdBatch::members.
  const storage::Array<Member> members(budget, capacity);
  Slot count = 0;
  const auto flush = [&] {
    Member* const end = members.begin() + count;
    std::sort(members.begin(), end, [&](const Member& a, const Member& b) {
      return std::tie(homes[a.rank], a.slot) < std::tie(homes[b.rank], b.slot);
    });
    IdBatch batch{ids.span().first(count), {}};
    const Member* first = members.begin();
    for (std::size_t home = 0; home <= snapshot.parts.size(); ++home) {
      const Member* last = std::find_if(first, static_cast<const Member*>(end),
                                        [&](const Member& member) { return homes[member.rank] != home; });
      batch.members.emplace_back(first, last);
      first = last;
    }
    visit(batch);
    count = 0;
  };
  for_each_id(snapshot, [&](Id id, Place place) {
    ids[count] = id;
    homes[count] = std::min(place.part, snapshot.parts.size());
    members[count] = {id, place.slot, count};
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

void for_each_row(const Snapshot& snapshot, const Measure& measure, storage::Budget& budget,
                  const std::function<void(const std::byte*)>& visit) {
  if (snapshot.live_rows() == 0) return;
  snapshot.prepare_for_search();
  const std::size_t row_bytes = measure.row_bytes();
  PassMemory memory(budget, snapshot.live_rows(), row_bytes + kIdBatchRowBytes,
                    RecordLayout(measure).bytes + sizeof(storage::Section::Checksum));
  storage::Budget& pass = memory.budget();
  const std::size_t capacity = memory.capacity();
  const storage::Memory rows(pass, capacity * row_bytes);
  for_each_batch(snapshot, capacity, pass, [&](const IdBatch& batch) {
    const auto keep = [&](const Member& member, const std::byte* row) {
      std::memcpy(rows.data() + member.rank * row_bytes, row, row_bytes);
    };
    for (std::size_t part = 0; part < snapshot.parts.size(); ++part) {
      const Segment& segment = *snapshot.parts[part].segment;
      const auto members = batch.members[part];
      segment.file().gather(
          segment.record_section(), members.size(), [&](std::size_t index) { return members[index].slot; },
          pass, [&](std::size_t index, const std::byte* record) { keep(members[index], record); });
    }
    for (const Member& member : batch.members.back()) keep(member, snapshot.buffer.row(member.slot));
    for (std::size_t rank = 0; rank < batch.ids.size(); ++rank) visit(rows.data() + rank * row_bytes);
  });
}

}  // namespace nnmdb::query
