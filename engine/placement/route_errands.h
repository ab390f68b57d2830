#pragma once

#include <memory>

#include "engine/graph/cells.h"
#include "engine/join/errand.h"
#include "engine/placement/placement.h"

namespace nnmdb::engine {

/// A working space, as a helper has it.
struct SentSpace {
  static void send(graph::FrameWriter& errand, const query::RowMetric& measure, const Placement& placement);
  explicit SentSpace(graph::FrameReader& errand);

  query::RowMetric measure;
  std::unique_ptr<WorkingSpace> space;
};

/// Has helpers fill placement.routes, as `router` would. Its leaders are placement.leader_rows.
class RouteErrands {
 public:
  RouteErrands(const graph::Context& context, const query::RowMetric& measure, const Placement& placement,
               const graph::Router& router, std::size_t least_named);

  /// Ranges follow each other, and cover all rows.
  void add(const storage::RowView& rows, Range range);

  /// The helper's side.
  static void answer(const graph::Context& context, graph::FrameReader& errand, graph::FrameWriter& out);

 private:
  void take_routes(graph::FrameReader& answer, Range rows) const;

  const graph::Context& context_;
  const query::RowMetric& measure_;
  const Placement& placement_;
  std::size_t least_named_;                      // As in Router::route().
  storage::Array<graph::LeaderNumber> numbers_;  // By a leader's place.
  graph::Errands errands_;
  graph::FrameWriter* errand_ = nullptr;
  std::size_t first_ = 0;  // Of that errand's rows.
};

}  // namespace nnmdb::engine
