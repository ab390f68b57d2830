#include "engine/components/records.h"

#include <algorithm>
#include <bit>
#include <deque>
#include <utility>
#include <vector>

#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// A thread's rotated rows, where there is no room for all. Rows near each other share most of their edges'
/// rows.
constexpr std::size_t kRotationCache = 2 * kMiB;
constexpr std::size_t kRowsToRotate = 1024;
constexpr std::size_t kPrefetchBytes = 576;

/// Every row's rotated position, or nothing if they do not fit in memory.
storage::Array<float> rotate_all(const graph::Context& context, const query::EdgeCodec& codec,
                                 const storage::SpillArray& rows) {
  const std::size_t bits = codec.layout().code_bits;
  const std::size_t for_the_rest = storage::SegmentWriter::kMemory + (2 + context.threads) * context.share();
  if (bits == 0 || !rows.resident() ||
      rows.size() * bits * sizeof(float) + for_the_rest > context.scratch.budget.available())
    return {};
  storage::Array<float> rotated(context.scratch.budget, rows.size() * bits);
  parallel_each(context.threads, {0, rows.size()}, kRowsToRotate,
                [&](std::size_t slot, std::size_t /*thread*/) {
                  codec.rotate_position(rows.rows()[slot], &rotated[slot * bits]);
                });
  return rotated;
}

/// One thread's records.
class RecordWriter {
 public:
  RecordWriter(const graph::Context& context, const query::EdgeCodec& codec,
               std::span<const float> all_rotated)
      : codec_(codec),
        all_rotated_(all_rotated),
        encoder_(codec),
        bits_(codec.layout().code_bits),
        cached_(std::bit_floor(std::min(kRotationCache, context.share() / 4) /
                                   (std::max(bits_, query::RecordLayout::kLeastCodeBits) * sizeof(float)) +
                               1),
                kNoSlot),
        rotated_(context.scratch.budget, cached_.size() * bits_) {}

  void encode(const graph::Window& window, Neighborhoods::Places group, std::byte* record) {
    encoder_.begin(window.row(group[0]), rotated(window, group), record);
    for (std::size_t edge = 0; edge < query::kEdges; ++edge)
      encoder_.set_edge(edge, window.slot(group[1 + edge]), rotated(window, group.subspan(1 + edge)));
  }

 private:
  /// Of the first of `places`. Those of the next edges follow it.
  const float* rotated(const graph::Window& window, Neighborhoods::Places places) {
    if (bits_ == 0) return nullptr;
    const Slot slot = window.slot(places[0]);
    if (!all_rotated_.empty()) {
      const Bytes soon = std::as_bytes(all_rotated_.subspan(
          window.slot(places[std::min<std::size_t>(2, places.size() - 1)]) * bits_, bits_));
      storage::prefetch(soon.data(), std::min(soon.size(), kPrefetchBytes));
      return &all_rotated_[slot * bits_];
    }
    const std::size_t line = slot & (cached_.size() - 1);
    if (std::exchange(cached_[line], slot) != slot)
      codec_.rotate_position(window.row(places[0]), &rotated_[line * bits_]);
    return &rotated_[line * bits_];
  }

  const query::EdgeCodec& codec_;
  std::span<const float> all_rotated_;
  query::RecordEncoder encoder_;
  std::size_t bits_;
  std::vector<Slot> cached_;
  storage::Array<float> rotated_;
};

class RecordSection final : public SweptSection {
 public:
  explicit RecordSection(const SegmentDraft& draft)
      : SweptSection({query::kRecordSection, draft.codec->layout().bytes, 0, true}),
        all_rotated_(rotate_all(draft.context, *draft.codec, draft.rows)) {
    for (std::size_t thread = 0; thread < draft.context.threads; ++thread)
      writers_.emplace_back(draft.context, *draft.codec, all_rotated_.span());
  }

  void encode(const Neighborhoods& rows, std::size_t thread, std::byte* items) override {
    for (std::size_t index = 0; index < rows.size(); ++index)
      writers_[thread].encode(rows.window(), rows.own_and_edges(index), items + index * shape().item_bytes);
  }

 private:
  storage::Array<float> all_rotated_;
  std::deque<RecordWriter> writers_;
};

class RecordsComponent final : public Component {
 public:
  [[nodiscard]] std::unique_ptr<SweptSection> swept_section(const SegmentDraft& draft) const override {
    if (draft.has_codes()) return nullptr;
    draft.expect_map(draft.size * draft.codec->layout().bytes);
    return std::make_unique<RecordSection>(draft);
  }

  void convert(SegmentDraft& /*draft*/, const query::Segment& /*from*/) const override {}

  // The rows and the edges check their parts of a record. A code only ever gives an estimate.
  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& /*segment*/,
                                                       IdKind /*ids*/) const override {
    return nullptr;
  }
};

}  // namespace

const Component& records_component() {
  static const RecordsComponent component;
  return component;
}

}  // namespace nnmdb::engine
