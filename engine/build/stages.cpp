#include "engine/build/stages.h"

#include <algorithm>

namespace nnmdb::engine {
namespace {

/// Patching a row of the base takes this share of the time to build a row, and searching for an added one
/// this.
constexpr double kPatchedRow = 0.2;
constexpr double kSearchedRow = 2;

double ratio(std::size_t part, std::size_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

}  // namespace

std::vector<Stage> build_stages(BuildWay way, const query::RowMetric& measure, Layout layout,
                                const BuildInput& input) {
  const double codes = layout == Layout::compact && measure.coded() ? 1 : 0;
  const double records = (1 - codes) * (measure.coded() ? 9 + ratio(measure.dimensions(), 16) : 2);
  if (way == BuildWay::convert) {
    return {{"writing rows", 3 * codes},
            {"coding rows", 8 * codes},
            {"measuring recall", 6},
            {"writing", records},
            {"measuring recall", 1 + 5 * codes}};
  }
  const double details = std::min(ratio(input.details.size(), 30 * input.rows.size()), 30.0);
  std::vector<Stage> stages{{"measuring", 1},
                            {"placing rows", 6},
                            {"building layers", 2},
                            {"ordering details", details},
                            {"indexing attributes", 2 * details},
                            {"indexing text", 0},
                            {"ordering rows", 4},
                            {"writing rows", 3 * codes},
                            {"coding rows", 7 * codes}};
  if (way == BuildWay::in_parts) {
    stages.insert(stages.end(), {{"seeding", input.graphs.empty() ? 38.0 : 24.0},
                                 {"joining, round 1", 36 + records},
                                 {"joining, round 2", 1},
                                 {"scoring", 14},
                                 {"measuring recall", 5 + 5 * codes}});
    return stages;
  }
  stages.insert(stages.end(), {{"seeding", input.graphs.empty() ? 17.0 : 9.0},
                               {"joining, round 1", 15},
                               {"joining, round 2", 9},
                               {"joining, round 3", 2},
                               {"joining, round 4", 1},
                               {"choosing edges", 12},
                               {"measuring recall", 2},
                               {"writing", 5 + records},
                               {"measuring recall", 1 + 5 * codes}});
  return stages;
}

double addition_share(PatchSize size, const query::Segment& base) {
  const double share = ratio(size.sought, base.size());
  return share / (share * (1 + kSearchedRow) + kPatchedRow);
}

std::vector<Stage> patch_stages(PatchSize size, const query::Segment& base) {
  const double codes = base.layout() == Layout::compact ? 1 : 0;
  return {{"joining", 100 * kSearchedRow * ratio(size.sought, base.size() + size.kept) / kPatchedRow},
          {"building layers", 10},
          {"writing rows", 15 * codes},
          {"coding rows", 10 * codes},
          {"writing lists", 25},
          {"writing edges", 20 * codes},
          {"writing", 65 * (1 - codes)}};
}

}  // namespace nnmdb::engine
