#pragma once

#include <string>
#include <string_view>

#include "engine/join/context.h"
#include "engine/placement/build_input.h"
#include "storage/segment/segment_writer.h"

namespace nnmdb::engine {

/// Writes a segment's text ids and attributes, the ids in order, and the index of the attributes. `routes`
/// has a graph::Route for each input row.
void write_details(const graph::Context& context, const BuildInput& input, const storage::SpillArray& routes,
                   storage::SegmentWriter& writer);

/// The members of an input's partial rows, by their new slots. Thread-safe.
class WholeSets {
 public:
  /// Takes the input's details, and frees them unless its rows are sets.
  WholeSets(const graph::Context& context, const query::RowMetric& measure, BuildInput& input,
            const storage::SpillArray& routes);

  /// The result lies in `scratch`.
  std::string_view read(Slot slot, std::string& scratch) const;

 private:
  storage::SpillArray details_;
  storage::SpillArray offsets_;  // Of each row's entry in details_.
};

}  // namespace nnmdb::engine
