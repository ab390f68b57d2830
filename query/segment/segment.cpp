#include "query/segment/segment.h"

#include <algorithm>

#include "query/segment/features.h"

namespace nnmdb::query {

SegmentHeader SegmentHeader::decode(Decoder in) {
  return {in.get<std::uint64_t>(), in.get_array<std::vector<float>>(),
          in.get_array<std::vector<std::uint64_t>>(), in.at_end() ? 0 : in.get<float>()};
}

Encoder SegmentHeader::encode() const {
  Encoder out;
  out.put(rotation_seed).put_array(centre).put_array(layer_sizes);
  if (drift != 0) out.put(drift);
  return out;
}

const storage::Section& section_of_rows(const storage::SegmentFile& file, const RowMetric& measure) {
  check_features(file);
  const storage::Section* rows = file.find_section(kRowSection, measure.row_bytes());
  return rows != nullptr && measure.coded() ? *rows
                                            : file.section(kRecordSection, RecordLayout(measure).bytes);
}

Segment::Segment(const std::filesystem::path& path, const storage::SegmentSeal& seal,
                 const RowMetric& measure, storage::Disk& disk, storage::Budget& budget)
    : budget_(budget),
      file_(path, seal, disk),
      records_(section_of_rows(file_, measure)),
      lists_(file_, size()),
      ids_(file_.section(kIdSection, sizeof(IdEntry))),
      header_(SegmentHeader::decode(Decoder(file_.value(kHeaderSection), file_.name()))),
      codec_(measure, header_.centre, header_.rotation_seed),
      terms_(file_, size(), budget) {
  const auto& layers = header_.layer_sizes;
  if (header_.centre.size() != (measure.coded() ? measure.dimensions() : 0) || records_.chunk_shift != 0 ||
      size() == 0 || size() > kNoSlot || ids_.items != size() ||
      !std::is_sorted(layers.rbegin(), layers.rend()) || layers.empty() || layers[0] > size() ||
      layers.back() == 0) {
    storage::throw_damaged(file_.name(), "its sections do not fit the database's settings");
  }
  stretches_.push_back({0, file_.bytes()});
  if (records_.name != kRowSection) return;
  code_graph_.emplace(file_, codec_, size(), budget);
  // The graph comes last in the file. Its k-NN lists are of no use to a search, and the rest is held as a
  // copy.
  stretches_.push_back({0, std::max(records_.extent().last, ids_.extent().last)});
  stretches_.push_back(records_.extent());
}

// Half of the planes rather than a quarter save a walk more reads than the largest layer does.
std::size_t Segment::layers_to_leave_out() const {
  const std::span<const std::uint64_t> sizes = header_.layer_sizes;
  if (!code_graph_ || code_graph_->holding().planes != 0 || sizes.size() == 1) return 0;
  const std::size_t codes = code_graph_->memory({code_graph_->everything().planes / 2, false});
  const std::size_t spare = budget_.spare_available();
  const auto fits_with = [&](std::span<const std::uint64_t> layers) {
    return codes + Layers::memory(codec_.measure(), layers) <= spare;
  };
  return !fits_with(sizes) && fits_with(sizes.subspan(1)) ? 1 : 0;
}

void Segment::load_layers() const {
  const std::span<const std::uint64_t> sizes = header_.layer_sizes;
  const auto is_best = [&] {
    const Layers* layers = layers_.load(std::memory_order_acquire);
    return layers != nullptr &&
           (layers->size() == sizes.size() || layers->size() + layers_to_leave_out() == sizes.size() ||
            !Layers::fit(codec_.measure(), sizes.last(layers->size() + 1), budget_));
  };
  if (is_best()) return;
  const std::lock_guard lock(layers_mutex_);
  if (!is_best())
    layers_.store(&loaded_.emplace_back(file_, codec_, size(), sizes, layers_to_leave_out(), budget_),
                  std::memory_order_release);
}

std::size_t Segment::cost_of_layers() const {
  return layers_ != nullptr ? 0
                            : Layers::memory(codec_.measure(),
                                             std::span(header_.layer_sizes).subspan(layers_to_leave_out()));
}

Range Segment::stretch_to_map(std::size_t spare) const {
  if (!file_.may_map()) return {};
  for (const Range& stretch : stretches_) {
    // A graph that is held as a copy is mapped too only if as much is left for other segments.
    if (file_.map_cost(stretch) <= (&stretch == &stretches_.front() && code_graph_ ? spare / 2 : spare))
      return stretch;
  }
  return {};
}

void Segment::try_map() const {
  if (rows_mapped()) return;
  if (const Range stretch = stretch_to_map(budget_.spare_available()); stretch.size() > 0)
    file_.try_map(budget_, stretch);
}

void Segment::for_each_id(const std::function<void(const IdEntry&)>& visit) const {
  constexpr std::size_t kAtOnce = 4096;
  auto index = ids(storage::SectionCursor::kScan);
  for_each_range({0, size()}, kAtOnce, [&](Range some) {
    for (std::size_t place = some.first; place < some.last; ++place) {
      const auto entry = load<IdEntry>(index.at(place));
      checked(entry.slot);
      visit(entry);
    }
  });
}

void IdFinder::seek(Key key) {
  std::size_t low = 0;
  std::size_t high = ids_.size();
  if (last_key_ && *last_key_ <= key) {
    // Gallops from the last place, which usually stays within the chunk that is at hand.
    low = high = place_;
    for (std::size_t stride = 1; high < ids_.size() && at(high).key < key; stride *= 2) {
      low = high + 1;
      high = std::min(high + stride, ids_.size());
    }
  }
  while (low < high) {
    const std::size_t middle = low + (high - low) / 2;
    if (at(middle).key < key) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  last_key_ = key;
  place_ = low;
}

Slot IdFinder::find(RowId id) {
  seek(id.key);
  for (std::size_t place = place_; place < ids_.size() && at(place).key == id.key; ++place) {
    const Slot slot = segment_.checked(at(place).slot);
    if (id.name.empty() || details_.at(slot).name == id.name) return slot;
  }
  return kNoSlot;
}

}  // namespace nnmdb::query
