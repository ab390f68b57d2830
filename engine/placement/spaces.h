#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "engine/join/space.h"
#include "query/metric/row_metric.h"

namespace nnmdb::engine {

/// A space for building the graph, whose rows are made from stored rows. Its scores are a RowMetric's, or
/// close to them.
class WorkingSpace : public graph::Space {
 public:
  virtual void encode(const std::byte* stored, std::byte* row) const = 0;
  /// Writes about the position of the row that was encoded. Only for a coded metric.
  virtual void decode(const std::byte* /*row*/, float* /*position*/) const {}
  /// Whether its rows are the stored ones.
  [[nodiscard]] virtual bool exact() const = 0;
};

/// The least and greatest value of each dimension of some rows' positions.
struct Extent {
  explicit Extent(std::size_t dimensions);
  void include(const query::RowMetric& measure, const std::byte* row);
  void include(const Extent& other);

  std::vector<float> least;
  std::vector<float> greatest;
};

/// Compares the stored rows. Right for any data.
std::unique_ptr<WorkingSpace> make_exact_space(const query::RowMetric& measure);

/// Compares copies with a byte for each dimension, as integer matrix products or sums of differences. Several
/// times faster, but it blurs rows that are much nearer to each other than the data is wide.
std::unique_ptr<WorkingSpace> make_byte_space(const query::RowMetric& measure, const Extent& extent);

/// Whether the metric has one.
inline bool has_byte_space(const query::RowMetric& measure) {
  return measure.coded() || measure.metric() == Metric::l1;
}

std::size_t byte_space_row_bytes(const query::RowMetric& measure);

/// Encodes a range of a table of stored rows.
void encode_rows(const graph::Context& context, const WorkingSpace& space, const storage::SpillArray& stored,
                 Range range, const storage::RowView& out);

}  // namespace nnmdb::engine
