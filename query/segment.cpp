#include "query/segment.h"

#include <algorithm>

namespace nnmdb::query {

SegmentHeader SegmentHeader::decode(Decoder in) {
  return {in.get<std::uint64_t>(), in.get_array<std::vector<float>>(),
          in.get_array<std::vector<std::uint64_t>>()};
}

Encoder SegmentHeader::encode() const {
  Encoder out;
  out.put(rotation_seed).put_array(centre).put_array(layer_sizes);
  return out;
}

Segment::Segment(const std::filesystem::path& path, const storage::SegmentSeal& seal, const Measure& measure,
                 storage::Disk& disk, storage::Budget& budget)
    : budget_(budget),
      file_(path, seal, disk),
      records_(file_.section(kRecordSection)),
      lists_(file_.section(kListSection)),
      ids_(file_.section(kIdSection)),
      header_(SegmentHeader::decode(Decoder(file_.value(kHeaderSection), file_.name()))),
      codec_(measure, header_.centre, header_.rotation_seed) {
  if (header_.centre.size() != measure.dimensions() || records_.item_bytes != codec_.layout().bytes ||
      records_.chunk_shift != 0 || lists_.items != size() || ids_.items != size()) {
    storage::throw_damaged(file_.name(), "its sections do not fit the database's settings");
  }
}

void Segment::load_layers() const {
  const std::span<const std::uint64_t> sizes = header_.layer_sizes;
  const auto is_best = [&] {
    const Layers* layers = layers_.load(std::memory_order_acquire);
    return layers != nullptr && (layers->size() == sizes.size() ||
                                 !Layers::fit(codec_.measure(), sizes.last(layers->size() + 1), budget_));
  };
  if (is_best()) return;
  const std::lock_guard lock(layers_mutex_);
  if (!is_best())
    layers_.store(&loaded_.emplace_back(file_, codec_, sizes, budget_), std::memory_order_release);
}

std::size_t Segment::cost_of_mapping() const {
  return file_.map_cost() + (layers_ != nullptr ? 0 : Layers::memory(codec_.measure(), header_.layer_sizes));
}

Slot IdFinder::find(Id id) {
  std::size_t low = 0;
  std::size_t high = ids_.size();
  if (last_id_ && *last_id_ <= id) {
    // Gallops from the last place, which usually stays within the chunk that is at hand.
    low = high = place_;
    for (std::size_t stride = 1; high < ids_.size() && at(high).id < id; stride *= 2) {
      low = high + 1;
      high = std::min(high + stride, ids_.size());
    }
  }
  while (low < high) {
    const std::size_t middle = low + (high - low) / 2;
    if (at(middle).id < id) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  last_id_ = id;
  place_ = low;
  return low < ids_.size() && at(low).id == id ? at(low).slot : kNoSlot;
}

}  // namespace nnmdb::query
