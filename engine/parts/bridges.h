#pragma once

#include <vector>

#include "engine/draft/segment_draft.h"
#include "engine/parts/part.h"

namespace nnmdb::engine {

/// The edges that the upper layers suggest, part by part.
class Bridges {
 public:
  /// The layers may then be freed.
  explicit Bridges(const SegmentDraft& draft);

  /// Those from the hosts of a part.
  [[nodiscard]] std::vector<Bridge> from(std::size_t part) const;

 private:
  storage::SpillArray all_;          // In order.
  std::vector<std::size_t> firsts_;  // Of each part, and then the end.
};

}  // namespace nnmdb::engine
