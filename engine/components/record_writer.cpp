#include "engine/components/record_writer.h"

#include <algorithm>
#include <array>
#include <bit>
#include <deque>
#include <tuple>
#include <utility>
#include <vector>

#include "engine/join/window.h"
#include "query/segment/segment.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using graph::Window;
using query::kEdges;

/// Lists are checked and read a page or so at a time.
constexpr std::size_t kListChunk = 4 * kKiB;
/// Records that are encoded between two appends, for each thread.
constexpr std::size_t kBatchBytes = 768 * kKiB;
/// A thread's rotated rows, where there is no room for all. Rows near each other share most of their edges'
/// rows.
constexpr std::size_t kRotationCache = 2 * kMiB;
constexpr std::size_t kRecordsAtOnce = 64;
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
  parallel_each(context.threads, {0, rows.size()}, 16 * kRecordsAtOnce,
                [&](std::size_t slot, std::size_t /*thread*/) {
                  codec.rotate_position(rows.rows()[slot], &rotated[slot * bits]);
                });
  return rotated;
}

/// One thread's encoding. A group is a row, the rows of its edges, and those of its list.
class RowEncoder {
 public:
  RowEncoder(const graph::Context& context, const query::EdgeCodec& codec, std::size_t k,
             std::span<const float> all_rotated, const WholeSets& sets)
      : codec_(codec),
        sets_(sets),
        all_rotated_(all_rotated),
        encoder_(codec),
        k_(k),
        bits_(codec.layout().code_bits),
        cached_(std::bit_floor(std::min(kRotationCache, context.share() / 4) /
                                   (std::max(bits_, query::RecordLayout::kLeastCodeBits) * sizeof(float)) +
                               1),
                kNoSlot),
        rotated_(context.scratch.budget, cached_.size() * bits_) {}

  /// The lists go first and then the records, so that the cache need hold only one form of the rows.
  void encode(const Window& window, Range groups, std::byte* records, query::ListEntry* lists) {
    for (std::size_t index = groups.first; index < groups.last; ++index, lists += k_) {
      const std::span<const Slot> group = window[index].places;
      write_list(window, group[0], group.subspan(1 + kEdges), lists);
    }
    for (std::size_t index = groups.first; index < groups.last; ++index, records += codec_.layout().bytes) {
      const std::span<const Slot> group = window[index].places;
      encoder_.begin(window.row(group[0]), rotated(window, group), records);
      for (std::size_t edge = 0; edge < kEdges; ++edge)
        encoder_.set_edge(edge, window.slot(group[1 + edge]), rotated(window, group.subspan(1 + edge)));
    }
  }

 private:
  /// Of the first of `places`. Those of the next edges follow it.
  const float* rotated(const Window& window, std::span<const Slot> places) {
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

  struct Scored {
    float score;
    Slot slot;
    const std::byte* row;
  };

  /// Lasts until the next call.
  std::string_view whole(const Window& window, Slot place) {
    return codec_.measure().is_partial(window.row(place)) ? sets_.read(window.slot(place), details_)
                                                          : std::string_view();
  }

  void write_list(const Window& window, Slot own, std::span<const Slot> places, query::ListEntry* list) {
    const query::RowMetric& measure = codec_.measure();
    const auto nearer = [&](const Scored& a, const Scored& b) {
      return a.score != b.score ? a.score < b.score : measure.key(a.row) < measure.key(b.row);
    };
    measure.prepare_row(window.row(own), query_, whole(window, own));
    scored_.resize(places.size());
    for (std::size_t index = 0; index < places.size(); ++index) {
      if (index + 2 < places.size())
        storage::prefetch(window.row(places[index + 2]), std::min(measure.row_bytes(), kPrefetchBytes));
      const std::byte* other = window.row(places[index]);
      scored_[index] = {measure.score(query_, other, whole(window, places[index])),
                        window.slot(places[index]), other};
    }
    // An insertion sort, because the order is nearly right.
    for (auto next = scored_.begin(); next != scored_.end(); ++next) {
      for (auto place = next; place != scored_.begin() && nearer(*place, place[-1]); --place)
        std::swap(*place, place[-1]);
    }
    for (std::size_t rank = 0; rank < k_; ++rank) {
      list[rank] = rank < scored_.size() ? query::ListEntry{scored_[rank].slot, scored_[rank].score}
                                         : query::ListEntry{kNoSlot, 0};
    }
  }

  const query::EdgeCodec& codec_;
  const WholeSets& sets_;
  std::string details_;
  std::span<const float> all_rotated_;
  query::RecordEncoder encoder_;
  std::size_t k_;
  std::size_t bits_;
  std::vector<Slot> cached_;
  storage::Array<float> rotated_;
  query::Query query_;
  std::vector<Scored> scored_;
};

/// Encodes a batch of rows while one thread appends the batch before it to the file.
class Pipeline {
 public:
  Pipeline(const graph::Context& context, const query::EdgeCodec& codec, std::size_t k,
           std::span<const float> all_rotated, const WholeSets& sets, storage::SegmentWriter& writer)
      : context_(context),
        record_bytes_(codec.layout().bytes),
        list_bytes_(k * sizeof(query::ListEntry)),
        batch_rows_(
            std::min(context.threads * kBatchBytes, context.share() / 2) / (record_bytes_ + list_bytes_) + 1),
        records_(writer.add_section(query::kRecordSection, record_bytes_, 0)),
        lists_(writer.add_section(query::kListSection, list_bytes_, kListChunk)) {
    for (std::size_t thread = 0; thread < context.threads; ++thread)
      encoders_.emplace_back(context, codec, k, all_rotated, sets);
    for (Batch* batch : {&ready_, &filling_}) {
      *batch = {{context.scratch.budget, batch_rows_ * record_bytes_},
                {context.scratch.budget, batch_rows_ * list_bytes_}};
    }
  }

  void encode(const Window& window) {
    for_each_range({0, window.size()}, batch_rows_, [&](Range groups) {
      const std::size_t grain = std::min(kRecordsAtOnce, divide_up(groups.size(), 4 * context_.threads));
      parallel_each(context_.threads, {0, 1 + divide_up(groups.size(), grain)}, 1,
                    [&](std::size_t task, std::size_t thread) {
                      if (task == 0) return append_ready();
                      const std::size_t first = (task - 1) * grain;
                      encoders_[thread].encode(
                          window, {groups.first + first, std::min(groups.first + first + grain, groups.last)},
                          filling_.records.data() + first * record_bytes_,
                          as<query::ListEntry>(filling_.lists.data() + first * list_bytes_));
                    });
      filling_.rows = groups.size();
      std::swap(ready_, filling_);
    });
  }

  void finish() {
    append_ready();
    records_.close();
    lists_.close();
  }

 private:
  struct Batch {
    storage::Memory records;
    storage::Memory lists;
    std::size_t rows = 0;
  };

  void append_ready() {
    records_.append({ready_.records.data(), ready_.rows * record_bytes_});
    lists_.append({ready_.lists.data(), ready_.rows * list_bytes_});
  }

  const graph::Context& context_;
  std::size_t record_bytes_;
  std::size_t list_bytes_;
  std::size_t batch_rows_;
  storage::SegmentWriter::SectionWriter& records_;
  storage::SegmentWriter::SectionWriter& lists_;
  std::deque<RowEncoder> encoders_;
  Batch ready_;
  Batch filling_;
};

}  // namespace

void write_records(const graph::Context& context, const query::EdgeCodec& codec,
                   const storage::SpillArray& rows, const graph::KnnLists& lists,
                   const storage::SpillArray& edges, const WholeSets& sets, storage::SegmentWriter& writer) {
  context.report("writing", 0, rows.size());
  const storage::Array<float> all_rotated = rotate_all(context, codec, rows);
  Pipeline pipeline(context, codec, lists.k, all_rotated.span(), sets, writer);
  std::size_t done = 0;
  Window window(context, rows, context.share() / 4 + 4 * storage::kPage, [&](const Window& full) {
    pipeline.encode(full);
    context.report("writing", done += full.size(), rows.size());
  });
  std::vector<Slot> group;
  for_each_range({0, rows.size()}, context.range_rows(4 * (lists.table.row_bytes() + edges.row_bytes())),
                 [&](Range range) {
                   const auto some_lists = lists.table.open(range);
                   const auto some_edges = edges.open(range);
                   for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot) {
                     group.assign(1, slot);
                     // An unused edge leads back to the row, where a search has been.
                     for (const Slot to : std::span(as<Slot>(some_edges[slot]), kChosenEdges))
                       group.push_back(to == kNoSlot ? slot : to);
                     group.push_back(static_cast<Slot>((slot + 1) % rows.size()));
                     const graph::KnnList list = lists.at(some_lists, slot);
                     for (std::size_t rank = 0; rank < list.size(); ++rank) group.push_back(list.slot(rank));
                     window.add(group);
                   }
                 });
  window.flush();
  pipeline.finish();
}

}  // namespace nnmdb::engine
