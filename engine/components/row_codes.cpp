#include "engine/components/row_codes.h"

#include <algorithm>
#include <deque>
#include <vector>

#include "query/segment/features.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Every search multiplies its query with all centres, so they take at most this much.
constexpr std::size_t kCentreBytes = 32 * kKiB;
constexpr std::size_t kLeastRowsPerCentre = 128;
/// The centres are means of this many sampled rows each, after this many of Lloyd's rounds.
constexpr std::size_t kSamplePerCentre = 16;
constexpr std::size_t kLloydRounds = 2;
constexpr std::size_t kCodesAtOnce = 64;

/// Rotated positions of rows from all stretches of slots, in their order.
storage::Array<float> sample_points(const SegmentDraft& draft, std::size_t count) {
  std::vector<storage::Pick> picks;
  for (std::uint32_t index = 0; index < count; ++index)
    picks.push_back({static_cast<Slot>(index * draft.size / count), index});
  const storage::Memory stored(draft.context.scratch.budget, count * draft.rows.row_bytes());
  const storage::RowView rows(stored.data(), 0, draft.rows.row_bytes());
  draft.rows.gather(picks, rows);
  const std::size_t length = draft.codec->layout().code_bits;
  storage::Array<float> points(draft.context.scratch.budget, count * length);
  for (std::size_t index = 0; index < count; ++index)
    draft.codec->rotate_position(rows[index], &points[index * length]);
  return points;
}

/// Moves the points so that their median is at 0, and returns where it was.
std::vector<float> move_to_origin(std::span<float> points, std::size_t length) {
  std::vector<float> origin(length);
  std::vector<float> column(points.size() / length);
  for (std::size_t dimension = 0; dimension < length; ++dimension) {
    for (std::size_t index = 0; index < column.size(); ++index)
      column[index] = points[index * length + dimension];
    std::ranges::nth_element(column, column.begin() + static_cast<std::ptrdiff_t>(column.size() / 2));
    origin[dimension] = column[column.size() / 2];
    for (std::size_t index = 0; index < column.size(); ++index)
      points[index * length + dimension] -= origin[dimension];
  }
  return origin;
}

/// K-means. Near rows have near slots, so stretches of slots are a good start.
query::Centres find_centres(const SegmentDraft& draft) {
  const std::size_t length = draft.codec->layout().code_bits;
  const std::size_t count = std::clamp<std::size_t>(
      std::min(kCentreBytes / length, draft.size / kLeastRowsPerCentre), 1, query::Centres::kMost);
  std::vector<std::size_t> owners(std::min(draft.size, count * kSamplePerCentre));
  const storage::Array<float> points = sample_points(draft, owners.size());
  // Under the other metrics, positions are around the segment's centre already.
  const std::vector<float> origin = draft.measure.metric() == Metric::dot
                                        ? move_to_origin(points.span(), length)
                                        : std::vector<float>(length);
  for (std::size_t index = 0; index < owners.size(); ++index) owners[index] = index * count / owners.size();

  query::CentreProducts products;
  std::vector<float> mean(length);
  for (std::size_t round = 0;; ++round) {
    query::Centres centres(*draft.codec, query::CodeShape::planes_for(draft.measure), origin);
    for (std::size_t centre = 0; centre < count; ++centre) {
      const auto members = static_cast<float>(std::ranges::count(owners, centre));
      if (members == 0) continue;
      std::ranges::fill(mean, 0.0F);
      for (std::size_t index = 0; index < owners.size(); ++index) {
        if (owners[index] != centre) continue;
        for (std::size_t dimension = 0; dimension < length; ++dimension)
          mean[dimension] += points[index * length + dimension] / members;
      }
      centres.add(mean.data());
    }
    if (round == kLloydRounds) return centres;
    for (std::size_t index = 0; index < owners.size(); ++index) {
      products.reset(centres, &points[index * length]);
      owners[index] = products.nearest();
    }
  }
}

void write_codes(const SegmentDraft& draft) {
  if (!draft.has_codes()) return;
  const graph::Context& context = draft.context;
  const query::Centres centres = find_centres(draft);
  draft.writer.add_value(query::Centres::kSection, centres.encode().bytes());

  const std::size_t each = centres.shape().bytes();
  auto& section =
      draft.writer.add_section(query::CodeGraph::kCodeSection, each, query::CodeGraph::kChunkBytes);
  std::deque<query::CodeEncoder> encoders;
  for (std::size_t thread = 0; thread < context.threads; ++thread) encoders.emplace_back(centres);
  const std::size_t step = std::min(draft.size, context.range_rows(draft.rows.row_bytes() + each));
  const storage::Memory codes(context.scratch.budget, step * each);
  for_each_range({0, draft.size}, step, [&](Range range) {
    context.report("coding rows", range.first, draft.size);
    const auto rows = draft.rows.open(range);
    parallel_each(context.threads, range, kCodesAtOnce, [&](std::size_t slot, std::size_t thread) {
      encoders[thread].encode(rows[slot], codes.data() + (slot - range.first) * each);
    });
    section.append({codes.data(), range.size() * each});
  });
  section.close();
}

/// A code only ever gives an estimate, so any bits are sound.
class RowCodesCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* /*row*/, const query::Details& /*details*/) override {
    expect(load<query::CodeFactors>(codes_.at(slot)).centre < segment_.code_graph()->centres().size(), slot,
           "has a code of no centre");
  }

 private:
  storage::SectionCursor codes_{segment_.file(), segment_.code_graph()->code_section(),
                                storage::SectionCursor::kScan};
};

class RowCodesComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& /*slots*/) const override { write_codes(draft); }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    if (!draft.has_codes() || from.code_graph() == nullptr) return write_codes(draft);
    for (const char* section : {query::Centres::kSection, query::CodeGraph::kCodeSection})
      draft.writer.copy_section(from.file(), section);
  }

  [[nodiscard]] std::string_view feature(const SegmentDraft& draft) const override {
    return draft.has_codes() ? query::kRowCodeFeature : "";
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return segment.code_graph() != nullptr ? std::make_unique<RowCodesCheck>(segment, ids) : nullptr;
  }
};

}  // namespace

const Component& row_codes_component() {
  static const RowCodesComponent component;
  return component;
}

}  // namespace nnmdb::engine
