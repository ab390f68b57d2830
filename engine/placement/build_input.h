#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "query/segment/revisions.h"
#include "query/segment/segment.h"
#include "storage/runtime/slot_set.h"
#include "storage/spill/byte_log.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::engine {

/// Counts the rows that a build is given, dead ones included.
enum class InputRow : std::uint32_t {};

/// The rows of a segment to be, and the graphs that some of them have already.
struct BuildInput {
  /// The rows from `first` on are those of `segment`, slot by slot.
  struct Graph {
    std::shared_ptr<const query::Segment> segment;
    std::size_t first;
    /// Their ids or attributes are no longer those in `segment`.
    bool rewritten = false;
    /// Their updates, or null. `details` has these already.
    std::shared_ptr<const query::Revisions> revisions = nullptr;
    bool tagged = false;  ///< It is their attributes that were rewritten.
  };

  [[nodiscard]] std::size_t live_rows() const { return rows.size() - left_out.size(); }
  [[nodiscard]] bool is_live(InputRow row) const { return !left_out.contains(index_of(row)); }

  storage::SpillArray rows;
  /// A log of the encoded query::Details of the rows that have any, each with its place in `rows`.
  storage::SpillArray details;
  /// Dead or replaced rows. The others have distinct ids.
  storage::SlotSet left_out;
  std::vector<Graph> graphs;
};

/// Reads the encoded details of an input's rows, in ascending order.
class InputDetails {
 public:
  explicit InputDetails(const BuildInput& input) : log_(input.details, {0, input.details.size()}, kStep) {}

  /// Lasts until the next call.
  std::string_view at(InputRow row) {
    const std::size_t index = index_of(row);
    while (more_ && log_.number() < index) more_ = log_.next();
    return more_ && log_.number() == index ? std::string_view(log_.text()) : std::string_view();
  }

 private:
  static constexpr std::size_t kStep = 128 * kKiB;

  storage::LogReader log_;
  bool more_ = log_.next();
};

}  // namespace nnmdb::engine
