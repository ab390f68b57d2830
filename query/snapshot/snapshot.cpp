#include "query/snapshot/snapshot.h"

#include <algorithm>

namespace nnmdb::query {

std::size_t Snapshot::live_rows() const {
  std::size_t rows = buffer.live_rows();
  for (const LiveSegment& part : segments) rows += part.live_rows();
  return rows;
}

const LiveSegment* Snapshot::segment_numbered(std::uint64_t number) const {
  const auto found = std::find_if(segments.begin(), segments.end(),
                                  [&](const LiveSegment& part) { return part.entry.number == number; });
  return found == segments.end() ? nullptr : &*found;
}

void Snapshot::check_maps() const {
  for (const LiveSegment& part : segments) {
    part.segment->file().check_map();
    for (const auto& revision : part.revision_files()) revision->file().check_map();
  }
}

void Snapshot::prepare_for_search() const {
  for (const LiveSegment& part : segments) part.segment->load_layers();
  for (const LiveSegment& part : segments) part.segment->try_map();
  for (const LiveSegment& part : segments) {
    for (const auto& revision : part.revision_files()) revision->try_map();
  }
}

void Snapshot::erase(Place place) {
  if (place.part == Place::kBuffer) return buffer.erase(place.slot);
  segments[place.part].dead.insert(place.slot);
}

RowFinder::Cursors& RowFinder::cursors(std::size_t part) {
  if (!cursors_[part]) cursors_[part] = std::make_unique<Cursors>(snapshot_.segments[part]);
  return *cursors_[part];
}

std::optional<Place> RowFinder::find(RowId id) {
  if (const Slot slot = snapshot_.buffer.find(id); slot != kNoSlot) return Place{Place::kBuffer, slot};
  for (std::uint32_t part = 0; part < cursors_.size(); ++part) {
    const Slot slot = cursors(part).ids.find(id);
    if (slot != kNoSlot && !snapshot_.segments[part].dead.contains(slot)) return Place{part, slot};
  }
  return std::nullopt;
}

bool RowFinder::may_have(Key key) {
  bool found = snapshot_.buffer.may_have(key);
  for (std::size_t part = 0; !found && part < cursors_.size(); ++part)
    found = cursors(part).ids.find({key, {}}) != kNoSlot;
  return found;
}

Key RowFinder::key(Place place) {
  return place.part == Place::kBuffer
             ? snapshot_.buffer.id(place.slot).key
             : snapshot_.segments[place.part].segment->codec().measure().key(row(place));
}

const std::byte* RowFinder::row(Place place) {
  return place.part == Place::kBuffer ? snapshot_.buffer.row(place.slot)
                                      : cursors(place.part).records.at(place.slot);
}

Details RowFinder::details(Place place) {
  return place.part == Place::kBuffer ? snapshot_.buffer.details(place.slot)
                                      : cursors(place.part).details.at(place.slot);
}

void read_row(const RowMetric& measure, const std::byte* row, const Details& details, Row& out) {
  out.id = RowId{measure.key(row), details.name}.owned();
  if (measure.type() == ElementType::set) {
    restore_members(SetSample::of(row, details.whole), out.members);
  } else {
    out.vector.resize(measure.dimensions());
    decode_elements(measure.type(), row, out.vector);
  }
  out.attributes = details.attributes;
}

}  // namespace nnmdb::query
