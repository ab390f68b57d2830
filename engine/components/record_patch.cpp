#include "engine/components/record_patch.h"

#include <algorithm>
#include <array>
#include <deque>
#include <utility>
#include <vector>

#include "base/bfloat16.h"

namespace nnmdb::engine {
namespace {

/// Makes records relative to another segment's centre. Only their offsets depend on that, through the product
/// of an edge's signs with the row's direction (query/segment/edge_codes.h), so no neighbour's row is needed.
class CentreShift {
 public:
  /// Both have the same rotation.
  CentreShift(const query::EdgeCodec& from, const query::EdgeCodec& to, storage::Budget& budget)
      : layout_(to.layout()), products_(budget, layout_.code_bits / kSigns) {
    std::vector<float> shift(layout_.code_bits);
    to.rotate_direction(from.centre().data(), 1, shift.data());
    for (std::size_t dimension = 0; dimension < shift.size(); ++dimension) {
      Products& products = products_[dimension / kSigns];
      for (std::size_t signs = 0; signs < products.size(); ++signs)
        products[signs] += (signs >> dimension % kSigns & 1) != 0 ? -shift[dimension] : shift[dimension];
    }
  }

  void apply(std::byte* record) const {
    std::array<float, query::kEdges> sums{};
    const auto* codes = as<std::uint8_t>(record + layout_.codes);
    for (std::size_t group = 0; group < products_.size(); group += 2, codes += sums.size()) {
      for (std::size_t edge = 0; edge < sums.size(); ++edge)
        sums[edge] +=
            products_[group][codes[edge] % (1U << kSigns)] + products_[group + 1][codes[edge] >> kSigns];
    }
    for (std::size_t edge = 0; edge < sums.size(); ++edge)
      as<float>(record + layout_.offsets)[edge] -=
          from_bfloat16(as<std::uint16_t>(record + layout_.slopes)[edge]) * sums[edge];
  }

 private:
  static constexpr std::size_t kSigns = 4;
  /// Of some dimensions of the shift, with each choice of their signs.
  using Products = std::array<float, 1U << kSigns>;

  const query::RecordLayout& layout_;
  storage::Array<Products> products_;
};

/// One thread's records of a patch.
class RecordPatcher {
 public:
  /// `shift` is for the records of an adjoined addition.
  RecordPatcher(const PatchDraft& draft, const std::optional<CentreShift>& shift)
      : draft_(draft),
        shift_(shift),
        codec_(draft.base.codec()),
        rows_(draft),
        encoder_(codec_),
        position_(codec_.layout().code_bits) {}

  void patch(Slot slot, std::byte* record) {
    const JointRow row = draft_.origins[slot];
    const Slot place = draft_.sought_place(row);
    Slot* edges = as<Slot>(record + codec_.layout().edges);
    record_ = record;
    begun_ = false;
    if (place != kNoSlot) {
      std::copy_n(draft_.sought_records.open({place, place + 1})[place], codec_.layout().bytes, record);
      for (Slot& to : std::span(edges, query::kChosenEdges)) to = draft_.new_slot(JointRow{to});
    } else {
      std::copy_n(rows_.at(slot), codec_.layout().bytes, record);
      if (draft_.is_added(row)) shift_->apply(record);
      patch_edges(draft_, row, edges, [&](std::size_t edge, const Offer* offer) {
        offer != nullptr ? set_edge(edge, edges[edge], draft_.sought_row(offer->source))
                         : query::RecordEncoder::clear_edge(codec_.layout(), record, edge, slot);
      });
    }
    const auto next = static_cast<Slot>((slot + 1) % draft_.size());
    const bool same_next =
        place == kNoSlot && draft_.origins[next] == draft_.beside(row, edges[query::kChosenEdges]);
    edges[query::kChosenEdges] = next;
    if (!same_next) set_edge(query::kChosenEdges, next, rows_.at(next));
  }

 private:
  void set_edge(std::size_t edge, Slot to, const std::byte* its_row) {
    if (!std::exchange(begun_, true)) {
      codec_.rotate_position(record_, position_.data());
      encoder_.resume(record_, position_.data());
    }
    codec_.rotate_position(its_row, position_.data());
    encoder_.set_edge(edge, to, position_.data());
  }

  const PatchDraft& draft_;
  const std::optional<CentreShift>& shift_;
  const query::EdgeCodec& codec_;
  PatchRows rows_;
  query::RecordEncoder encoder_;
  std::vector<float> position_;
  std::byte* record_ = nullptr;
  bool begun_ = false;
};

}  // namespace

void patch_records(PatchDraft& draft) {
  const std::size_t bytes = draft.base.codec().layout().bytes;
  if (draft.base.rows_mapped()) draft.writer.cache_in_huge_pages();
  std::optional<CentreShift> shift;
  if (draft.adjoins) shift.emplace(draft.addition->codec(), draft.base.codec(), draft.context.scratch.budget);
  std::deque<RecordPatcher> patchers;
  for (std::size_t thread = 0; thread < draft.context.threads; ++thread) patchers.emplace_back(draft, shift);
  draft.write_by_slot(
      "writing", query::kRecordSection, bytes, 0, [&](Range slots, std::size_t thread, std::byte* items) {
        for (auto slot = static_cast<Slot>(slots.first); slot < slots.last; ++slot, items += bytes)
          patchers[thread].patch(slot, items);
      });
  draft.writer.cache_in_small_pages();
}

}  // namespace nnmdb::engine
