#pragma once

#include <functional>
#include <span>

#include "engine/draft/segment_draft.h"
#include "engine/join/errand.h"
#include "engine/parts/part.h"

namespace nnmdb::engine {

/// Stands in for each Part of a wave, and has helpers do its work. Their lists, finds and edges arrive by
/// finish().
class PartErrands {
 public:
  /// `lists` is as a Part's, for all rows.
  PartErrands(SegmentDraft& draft, const storage::SpillArray& lists, Part::TakeFinds take)
      : draft_(draft), lists_(lists), take_(std::move(take)), errands_(draft.context) {}

  void begin(Range hosts, std::size_t most_guests, std::size_t most_told);
  void add(const Ticket& ticket, std::span<const std::uint32_t> told, const std::byte* row);

  // One of these ends the part.
  void seed(bool descends);
  void descend(const storage::RowView& lists);
  void descend_to_edges(const storage::RowView& lists, std::span<const Bridge> bridges);

  void finish() { errands_.finish(); }

  /// The helper's side of HostSection::send().
  using AnswerSection =
      std::function<void(const query::RowMetric&, const WorkingSpace&, const HostSection::Neighbors&)>;
  static void answer(const graph::Context& context, graph::FrameReader& errand, graph::FrameWriter& out,
                     const AnswerSection& section);

 private:
  enum class Work : std::uint8_t { seed, seed_and_descend, descend, descend_to_edges, descend_to_section };

  void end_rows(Work work);
  void start(Work work);
  void take_answer(graph::FrameReader& answer, Range hosts, Work work) const;

  SegmentDraft& draft_;
  const storage::SpillArray& lists_;
  Part::TakeFinds take_;
  graph::Errands errands_;
  graph::FrameWriter* errand_ = nullptr;
  Range hosts_;
};

}  // namespace nnmdb::engine
