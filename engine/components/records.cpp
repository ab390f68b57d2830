#include "engine/components/records.h"

#include <algorithm>
#include <bit>
#include <deque>
#include <utility>
#include <vector>

#include "engine/components/record_patch.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// A thread's rotated rows, where there is no room for all. Rows near each other share most of their edges'
/// rows.
constexpr std::size_t kRotationCache = 2 * kMiB;
constexpr std::size_t kRowsToRotate = 1024;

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
      storage::prefetch(soon.data(), std::min(soon.size(), query::RowMetric::kRowStart));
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

constexpr std::size_t kHostsAtOnce = 32;

/// One thread's records of a part.
class HostWriter {
 public:
  HostWriter(storage::Budget& budget, const query::EdgeCodec& codec, const WorkingSpace& space,
             std::size_t size, const HostSection::Neighbors& part, std::size_t cache_bytes)
      : codec_(codec),
        space_(space),
        size_(size),
        bits_(codec.layout().code_bits),
        part_(part),
        encoder_(codec_),
        position_(codec_.measure().dimensions()),
        next_(bits_),
        cached_(bits_ == 0
                    ? 0
                    : std::clamp<std::size_t>(cache_bytes / sizeof(float) / bits_, 1, part.slots.size()),
                kNoSlot),
        rotated_(budget, cached_.size() * bits_) {}

  void encode(std::size_t slot, const std::byte* row, const std::byte* next_row, std::byte* record) {
    const auto own = static_cast<Slot>(slot - part_.hosts.first);
    encoder_.begin(row, rotated(own), record);
    const Slot* edges = as<Slot>(part_.edges[own]);
    for (std::size_t edge = 0; edge < query::kChosenEdges; ++edge) {
      const Slot to = edges[edge] == kNoSlot ? own : edges[edge];
      encoder_.set_edge(edge, part_.slots[to], rotated(to));
    }
    if (bits_ != 0) codec_.rotate_position(next_row, next_.data());
    encoder_.set_edge(query::kChosenEdges, static_cast<Slot>((slot + 1) % size_), next_.data());
  }

 private:
  const float* rotated(Slot place) {
    if (bits_ == 0) return nullptr;
    const std::size_t line = place % static_cast<Slot>(cached_.size());
    float* out = &rotated_[line * bits_];
    if (std::exchange(cached_[line], place) != place) {
      space_.decode(part_.rows[place], position_.data());
      codec_.rotate_position(position_.data(), out);
    }
    return out;
  }

  const query::EdgeCodec& codec_;
  const WorkingSpace& space_;
  std::size_t size_;  // Of the segment.
  std::size_t bits_;
  const HostSection::Neighbors& part_;
  query::RecordEncoder encoder_;
  std::vector<float> position_;
  std::vector<float> next_;
  std::vector<Slot> cached_;
  storage::Array<float> rotated_;
};

/// One for each thread.
std::deque<HostWriter> host_writers(const graph::Context& context, const query::EdgeCodec& codec,
                                    const WorkingSpace& space, std::size_t size,
                                    const HostSection::Neighbors& part) {
  std::deque<HostWriter> writers;
  const std::size_t cache = context.scratch.budget.available() * 3 / 4 / context.threads;
  for (std::size_t thread = 0; thread < context.threads; ++thread)
    writers.emplace_back(context.scratch.budget, codec, space, size, part, cache);
  return writers;
}

/// The records of a build in parts. Its edges are coded from the rows' working copies, whose rounding is far
/// finer than a code's.
class HostRecords final : public HostSection {
 public:
  explicit HostRecords(const SegmentDraft& draft) : draft_(draft), codec_(*draft.codec) {}

  void add(const Neighbors& part) override {
    const graph::Context context = draft_.context.in_memory();
    const std::size_t bytes = codec_.layout().bytes;
    auto& out = section();
    const std::size_t batch = context.range_rows(bytes);
    storage::Memory ready(context.scratch.budget, batch * bytes);
    storage::Memory filling(context.scratch.budget, batch * bytes);
    std::deque<HostWriter> writers =
        host_writers(context, codec_, *draft_.placement.space, draft_.size, part);
    std::size_t ready_bytes = 0;
    for_each_range(part.hosts, batch, [&](Range slots) {
      const auto rows = draft_.rows.open({slots.first, std::min(slots.last + 1, draft_.size)});
      const auto first = draft_.rows.open({0, slots.last == draft_.size ? 1U : 0U});
      parallel_each(context.threads, {0, 1 + divide_up(slots.size(), kHostsAtOnce)}, 1,
                    [&](std::size_t task, std::size_t thread) {
                      if (task == 0) return out.append({ready.data(), ready_bytes});
                      for (std::size_t slot = slots.first + (task - 1) * kHostsAtOnce;
                           slot < std::min(slots.first + task * kHostsAtOnce, slots.last); ++slot)
                        writers[thread].encode(slot, rows[slot],
                                               slot + 1 == draft_.size ? first[0] : rows[slot + 1],
                                               filling.data() + (slot - slots.first) * bytes);
                    });
      std::swap(ready, filling);
      ready_bytes = slots.size() * bytes;
    });
    out.append({ready.data(), ready_bytes});
    if (part.hosts.last == draft_.size) out.close();
  }

  void send(Range hosts, graph::FrameWriter& errand) const override {
    errand.put_array(codec_.centre());
    errand.put(draft_.header.rotation_seed);
    errand.put(draft_.size);
    const auto send_rows = [&](Range slots) {
      errand.append({draft_.rows.open(slots)[slots.first], slots.size() * draft_.rows.row_bytes()});
    };
    for_each_range(hosts, draft_.context.range_rows(draft_.rows.row_bytes()), send_rows);
    send_rows({hosts.last % draft_.size, hosts.last % draft_.size + 1});
  }

  void receive(Range hosts, graph::FrameReader& answer) override {
    const std::size_t bytes = codec_.layout().bytes;
    const std::size_t batch = draft_.context.in_memory().range_rows(bytes);
    const storage::Memory records(draft_.context.scratch.budget, batch * bytes);
    for_each_range(hosts, batch, [&](Range slots) {
      answer.take({records.data(), slots.size() * bytes});
      section().append({records.data(), slots.size() * bytes});
    });
    if (hosts.last == draft_.size) section().close();
  }

 private:
  storage::SegmentWriter::SectionWriter& section() {
    if (section_ == nullptr)
      section_ = &draft_.writer.add_section(query::kRecordSection, codec_.layout().bytes, 0);
    return *section_;
  }

  const SegmentDraft& draft_;
  const query::EdgeCodec& codec_;
  storage::SegmentWriter::SectionWriter* section_ = nullptr;
};

class RecordsComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& /*slots*/) const override {
    if (draft.in_parts() && !draft.has_codes()) draft.host_section = std::make_unique<HostRecords>(draft);
  }

  [[nodiscard]] std::unique_ptr<SweptSection> swept_section(const SegmentDraft& draft) const override {
    if (draft.has_codes() || draft.in_parts()) return nullptr;
    expect_map(draft.context, draft.writer, draft.size * draft.codec->layout().bytes);
    return std::make_unique<RecordSection>(draft);
  }

  void convert(SegmentDraft& /*draft*/, const query::Segment& /*from*/) const override {}

  void patch(PatchDraft& draft) const override {
    if (draft.base.code_graph() == nullptr) patch_records(draft);
  }

  // The rows and the edges check their parts of a record. A code only ever gives an estimate.
  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& /*segment*/,
                                                       IdKind /*ids*/) const override {
    return nullptr;
  }
};

}  // namespace

void answer_records(const graph::Context& context, const query::RowMetric& measure, const WorkingSpace& space,
                    const HostSection::Neighbors& part, graph::FrameReader& errand,
                    graph::FrameWriter& answer) {
  std::vector<float> centre = errand.get_array<float>();
  const query::EdgeCodec codec(measure, std::move(centre), errand.get<std::uint64_t>());
  const auto size = errand.get<std::size_t>();
  const std::size_t row_bytes = measure.row_bytes();
  const std::size_t bytes = codec.layout().bytes;
  const std::size_t batch = context.range_rows(bytes);
  const storage::Memory held(context.scratch.budget, (batch + 1) * row_bytes);
  const storage::Memory records(context.scratch.budget, batch * bytes);
  std::deque<HostWriter> writers = host_writers(context, codec, space, size, part);
  errand.take({held.data(), row_bytes});
  for_each_range(part.hosts, batch, [&](Range slots) {
    const storage::RowView rows(held.data(), slots.first, row_bytes);
    errand.take({rows[slots.first + 1], slots.size() * row_bytes});
    parallel_each(context.threads, slots, kHostsAtOnce, [&](std::size_t slot, std::size_t thread) {
      writers[thread].encode(slot, rows[slot], rows[slot + 1], records.data() + (slot - slots.first) * bytes);
    });
    answer.append({records.data(), slots.size() * bytes});
    std::copy_n(rows[slots.last], row_bytes, held.data());
  });
}

const Component& records_component() {
  static const RecordsComponent component;
  return component;
}

}  // namespace nnmdb::engine
