#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "engine/draft/patch_draft.h"
#include "engine/draft/segment_draft.h"
#include "engine/draft/slot_map.h"
#include "engine/draft/sweep.h"

namespace nnmdb::engine {

/// Checks one component of a segment whose checksums are right. It is shown every row in order, so that all
/// components share one pass. Faults throw ErrorKind::corrupt.
///
/// Two sections that must hold the same pairs, in different orders, are compared by the sums of the pairs'
/// hashes. That needs no memory.
class ComponentCheck {
 public:
  ComponentCheck(const query::Segment& checked, IdKind kind) : segment_(checked), ids_(kind) {}
  virtual ~ComponentCheck() = default;

  /// `row` is the whole item of the section that holds the rows.
  virtual void check_row(Slot /*slot*/, const std::byte* /*row*/, const query::Details& /*details*/) {}
  virtual void finish() {}

 protected:
  void expect(bool sound, const char* fault) const {
    if (!sound) storage::throw_damaged(segment_.file().name(), fault);
  }

  void expect(bool sound, Slot slot, std::string_view fault) const {
    if (!sound)
      storage::throw_damaged(segment_.file().name(),
                             "the row at slot " + std::to_string(slot) + ' ' + std::string(fault));
  }

  const query::Segment& segment_;
  IdKind ids_;
};

/// A segment that is written again with its updates as its own details, and all rows at the same slots.
struct FoldDraft {
  const graph::Context& context;
  const query::Segment& segment;
  std::shared_ptr<const query::Revisions> revisions;
  storage::SegmentWriter& writer;
  storage::TextSettings text = {};  ///< The text index that it is to have.
};

/// One part of a segment, with sections of its own. Its reader is in query/segment/. It has no state.
class Component {
 public:
  virtual ~Component() = default;

  /// Does its part of a segment whose rows are all new.
  virtual void build(SegmentDraft& /*draft*/, const SlotMap& /*slots*/) const {}

  /// Does its part of a segment that takes in others, draft.input.graphs. A component that can keep nothing
  /// of theirs builds afresh.
  virtual void merge(SegmentDraft& draft, const SlotMap& slots) const { build(draft, slots); }

  /// Does its part of a segment that has all rows of another and no more, at the same slots, perhaps in
  /// another layout. It computes nothing that `from` has. The input's graph has the updates to fold in.
  virtual void convert(SegmentDraft& draft, const query::Segment& from) const = 0;

  /// Whether it holds ids or attributes. If those were rewritten, a conversion merges it instead.
  [[nodiscard]] virtual bool changes_with_renaming() const { return false; }

  /// Does its part of a patch, in the layout of the base, whose metric is coded.
  virtual void patch(PatchDraft& draft) const = 0;

  /// Writes the sections that follow from the rows' attributes, and returns the names of all such. Others are
  /// copied.
  [[nodiscard]] virtual std::vector<std::string_view> fold(const FoldDraft& /*draft*/) const { return {}; }

  /// The feature that a program needs for its part of this draft (query/segment/features.h), or an empty
  /// text.
  [[nodiscard]] virtual std::string_view feature(const SegmentDraft& /*draft*/) const { return {}; }

  /// Its section, if that is written in the sweep which follows the turns of all components.
  [[nodiscard]] virtual std::unique_ptr<SweptSection> swept_section(const SegmentDraft& /*draft*/) const {
    return nullptr;
  }

  /// Null if the segment does not have this component.
  [[nodiscard]] virtual std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                               IdKind ids) const = 0;
};

}  // namespace nnmdb::engine
