#include "engine/components/row_codes.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <vector>

#include "base/bfloat16.h"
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

/// Rows from all stretches of a segment's slots, in their order, to find its centres by.
std::vector<storage::Pick> sample_for_centres(const query::EdgeCodec& codec, std::size_t rows) {
  const std::size_t centres =
      std::clamp<std::size_t>(std::min(kCentreBytes / codec.layout().code_bits, rows / kLeastRowsPerCentre),
                              1, query::Centres::kMost);
  std::vector<storage::Pick> picks(std::min(rows, centres * kSamplePerCentre));
  for (std::uint32_t index = 0; index < picks.size(); ++index)
    picks[index] = {static_cast<Slot>(index * rows / picks.size()), index};
  return picks;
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
query::Centres find_centres(const query::EdgeCodec& codec, const storage::SpillArray& sample,
                            storage::Budget& budget) {
  const std::size_t length = codec.layout().code_bits;
  const std::size_t count = divide_up(sample.size(), kSamplePerCentre);
  std::vector<std::size_t> owners(sample.size());
  const storage::Array<float> points(budget, sample.size() * length);
  for (std::size_t index = 0; index < sample.size(); ++index)
    codec.rotate_position(sample.rows()[index], &points[index * length]);
  // Under the other metrics, positions are around the segment's centre already.
  const std::vector<float> origin = codec.measure().metric() == Metric::dot
                                        ? move_to_origin(points.span(), length)
                                        : std::vector<float>(length);
  for (std::size_t index = 0; index < owners.size(); ++index) owners[index] = index * count / owners.size();

  query::CentreProducts products;
  std::vector<float> mean(length);
  for (std::size_t round = 0;; ++round) {
    query::Centres centres(codec, query::CodeShape::planes_for(codec.measure()), origin);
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
  const std::vector<storage::Pick> picks = sample_for_centres(*draft.codec, draft.size);
  const storage::SpillArray sample(context.in_memory().scratch, picks.size(), draft.rows.row_bytes());
  draft.rows.gather(picks, sample.rows());
  const query::Centres centres = find_centres(*draft.codec, sample, context.scratch.budget);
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

/// Whether the added rows lie so much farther from the base's centres than its own that their estimates would
/// be worse.
bool needs_new_centres(const PatchDraft& draft) {
  constexpr std::size_t kTrials = 64;
  constexpr float kMuchFarther = 1.5F;
  if (draft.added() == 0) return false;
  const query::CodeGraph& graph = *draft.base.code_graph();
  storage::SectionCursor stored(graph.file(), graph.code_section());
  auto rows = draft.addition->rows();
  query::CodeEncoder encoder(graph.centres());
  std::vector<std::byte> code(graph.centres().shape().bytes());
  const auto slope_of = [](const std::byte* some) {
    return std::abs(from_bfloat16(load<query::CodeFactors>(some).slope));
  };
  float own = 0;
  float added = 0;
  for (std::size_t trial = 0; trial < kTrials; ++trial) {
    own += slope_of(stored.at(trial * graph.size() / kTrials));
    encoder.encode(rows.at(trial * draft.added() / kTrials), code.data());
    added += slope_of(code.data());
  }
  return added > kMuchFarther * own;
}

void patch_codes(PatchDraft& draft) {
  const graph::Context& context = draft.context;
  const query::CodeGraph& graph = *draft.base.code_graph();
  const bool afresh = needs_new_centres(draft);
  const query::Centres centres =
      afresh ? find_centres(draft.base.codec(),
                            draft.gather_rows(context.in_memory().scratch,
                                              sample_for_centres(draft.base.codec(), draft.size())),
                            context.scratch.budget)
             : graph.centres();
  draft.writer.add_value(query::Centres::kSection, centres.encode().bytes());

  const std::size_t each = centres.shape().bytes();
  std::vector encoders(context.threads, query::CodeEncoder(centres));
  std::vector rows(context.threads, PatchRows(draft));
  std::vector stored(context.threads, storage::SectionCursor(graph.file(), graph.code_section(),
                                                             storage::SectionCursor::kScan));
  draft.write_by_slot("coding rows", query::CodeGraph::kCodeSection, each, query::CodeGraph::kChunkBytes,
                      [&](Range slots, std::size_t thread, std::byte* items) {
                        for (std::size_t slot = slots.first; slot < slots.last; ++slot, items += each) {
                          if (afresh || draft.is_added(draft.origins[slot])) {
                            encoders[thread].encode(rows[thread].at(slot), items);
                          } else {
                            std::copy_n(stored[thread].at(index_of(draft.origins[slot])), each, items);
                          }
                        }
                      });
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

  void patch(PatchDraft& draft) const override {
    if (draft.base.code_graph() != nullptr) patch_codes(draft);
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
