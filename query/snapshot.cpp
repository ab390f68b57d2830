#include "query/snapshot.h"

#include <algorithm>

namespace nnmdb::query {
namespace {

/// A larger buffer makes fewer small segments, and slows every search.
constexpr std::size_t kBufferBytes = 1 * kMiB;
constexpr std::size_t kMostBufferRows = 4096;

}  // namespace

std::size_t Buffer::capacity(const Measure& measure) {
  return std::min(kBufferBytes / measure.row_bytes(), kMostBufferRows);
}

void Buffer::append(Bytes rows) {
  if (!rows_) rows_ = std::make_shared<storage::Memory>(*budget_, capacity(measure_) * measure_.row_bytes());
  const std::size_t count = rows.size() / measure_.row_bytes();
  if (rows.size() % measure_.row_bytes() != 0 || size_ + count > capacity(measure_)) {
    throw Error(ErrorKind::corrupt,
                "the catalog is damaged: its buffer does not fit the database's settings");
  }
  std::copy(rows.begin(), rows.end(), rows_->data() + size_ * measure_.row_bytes());
  for (const std::size_t end = size_ + count; size_ < end; ++size_) {
    const IdEntry entry{measure_.id(row(static_cast<Slot>(size_))), static_cast<Slot>(size_)};
    const auto place = std::lower_bound(index_.begin(), index_.end(), IdEntry{entry.id, 0});
    if (place != index_.end() && place->id == entry.id) {
      dead_.insert(place->slot);
      *place = entry;
    } else {
      index_.insert(place, entry);
    }
  }
}

void Buffer::erase(Id id) {
  const Slot slot = find(id);
  if (slot == kNoSlot) return;
  dead_.insert(slot);
  index_.erase(std::lower_bound(index_.begin(), index_.end(), IdEntry{id, slot}));
}

Slot Buffer::find(Id id) const {
  const auto place = std::lower_bound(index_.begin(), index_.end(), IdEntry{id, 0});
  return place != index_.end() && place->id == id ? place->slot : kNoSlot;
}

std::size_t Snapshot::live_rows() const {
  std::size_t rows = buffer.live_rows();
  for (const Part& part : parts) rows += part.live_rows();
  return rows;
}

void Snapshot::prepare_for_search() const {
  for (const Part& part : parts) part.segment->load_layers();
  for (const Part& part : parts) part.segment->try_map();
}

void Snapshot::erase(Id id, Place place) {
  if (place.part == Place::kBuffer) return buffer.erase(id);
  parts[place.part].dead.insert(place.slot);
}

RowFinder::RowFinder(const Snapshot& snapshot) : snapshot_(snapshot) {
  for (const Part& part : snapshot.parts) {
    ids_.emplace_back(*part.segment);
    records_.push_back(part.segment->records());
  }
}

std::optional<Place> RowFinder::find(Id id) {
  if (const Slot slot = snapshot_.buffer.find(id); slot != kNoSlot) return Place{Place::kBuffer, slot};
  for (std::size_t part = 0; part < ids_.size(); ++part) {
    const Slot slot = ids_[part].find(id);
    if (slot != kNoSlot && !snapshot_.parts[part].dead.contains(slot)) return Place{part, slot};
  }
  return std::nullopt;
}

const std::byte* RowFinder::row(Place place) {
  return place.part == Place::kBuffer ? snapshot_.buffer.row(place.slot)
                                      : records_[place.part].at(place.slot);
}

}  // namespace nnmdb::query
