#include "engine/build/segment_builder.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/ensure.h"
#include "engine/build/border.h"
#include "engine/build/full_build.h"
#include "engine/build/patch_join.h"
#include "engine/build/patch_policy.h"
#include "engine/build/stages.h"
#include "engine/components/all.h"
#include "engine/components/text.h"
#include "storage/io/background_sync.h"
#include "storage/io/directory.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Chooses the cheapest way to one segment, and takes it.
class SegmentBuilder {
 public:
  SegmentBuilder(BuildSite& site, Layout layout, const std::filesystem::path& path, bool beside_writes)
      : site_(site), layout_(layout), path_(path), beside_writes_(beside_writes) {}

  storage::SegmentEntry run(StagedRows& staged) {
    const query::LiveSegment* largest = staged.largest_unread();
    if (largest == nullptr) return in_full(staged);
    const query::Segment& segment = *largest->segment;
    const PatchSize size{staged.live_rows() - largest->live_rows(), largest->dead.size()};
    const bool adjoins = may_adjoin(site_, *largest, size, layout_) && lie_apart(site_, segment, staged);
    if (!adjoins && !plan_patch(site_, *largest, size, layout_)) return in_full(staged);

    const storage::SlotSet stranded = stranded_rows(*largest, site_.scratch.budget);
    if (adjoins && stranded.size() == 0) return adjoin(staged.take_largest_unread(), staged);
    const std::optional<PatchPlan> plan =
        plan_patch(site_, *largest, {size.sought + stranded.size(), size.dead + stranded.size()}, layout_);
    if (!plan) return in_full(staged);
    const query::LiveSegment base = take_base(staged, stranded);
    check_room(base, staged.live_rows());
    const auto addition = staged.empty() ? std::nullopt
                                         : std::optional(build_addition(staged, Layout::compact, false,
                                                                        addition_share(plan->size, segment)));
    return patch(base, addition ? &*addition : nullptr, *plan, nullptr);
  }

 private:
  storage::SegmentEntry in_full(StagedRows& staged) {
    return build_in_full(site_, staged, layout_, path_, beside_writes_, true);
  }

  /// Takes the largest segment out of the staged rows. Its stranded rows stay, as new ones.
  static query::LiveSegment take_base(StagedRows& staged, const storage::SlotSet& stranded) {
    query::LiveSegment base = staged.take_largest_unread();
    auto rows = base.segment->rows();
    query::LiveDetailCursor details(base);
    for (Slot slot = 0; stranded.size() > 0 && slot < base.segment->size(); ++slot) {
      if (!stranded.contains(slot)) continue;
      staged.add_row(rows.at(slot), details.encoded(slot));
      base.dead.insert(slot);
    }
    return base;
  }

  void check_room(const query::LiveSegment& base, std::size_t added) const {
    check_free_space(site_, base.segment->file().bytes() / base.segment->size() * base.live_rows() +
                                disk_to_build(site_.measure, site_.graph_k, layout_, added, false));
  }

  /// Makes the staged rows a segment that only the caller has. That is this `share` of the job.
  query::LiveSegment build_addition(StagedRows& staged, Layout layout, bool measured, double share) {
    const Job job(share);
    const std::filesystem::path path = storage::side_path(path_);
    const auto remove = [](const std::filesystem::path* name) {
      std::error_code ignored;
      std::filesystem::remove(*name, ignored);
    };
    remove(&path);
    const std::unique_ptr<const std::filesystem::path, decltype(remove)> removed(&path, remove);
    const storage::SegmentEntry entry = build_in_full(site_, staged, layout, path, beside_writes_, measured);
    storage::Budget& budget = site_.scratch.budget;
    return {entry,
            std::make_shared<query::Segment>(path, entry.seal, site_.measure, site_.scratch.disk, budget),
            storage::SlotSet(budget)};
  }

  /// For staged rows that seem to lie apart from the base. If they do not after all, it is a full merge.
  storage::SegmentEntry adjoin(const query::LiveSegment& base, StagedRows& staged) {
    const query::LiveSegment* only = staged.only_unread();
    const query::LiveSegment addition = only != nullptr && can_stay(site_, *only, layout_)
                                            ? staged.take_largest_unread()
                                            : build_addition(staged, layout_, true, kAdjoinedShare);
    const auto border = find_border(site_, base, addition, most_sought(*base.segment));
    if (border) {
      const PatchSize size{border->size(), base.dead.size(), addition.live_rows() - border->size()};
      if (const auto plan = plan_patch(site_, base, size, layout_)) {
        check_room(base, addition.live_rows());
        return patch(base, &addition, *plan, &*border);
      }
    }
    StagedRows both(site_);
    both.add_segment(base);
    both.add_segment(addition);
    return in_full(both);
  }

  /// Without a `border`, all rows of the addition are sought.
  storage::SegmentEntry patch(const query::LiveSegment& base, const query::LiveSegment* addition,
                              const PatchPlan& plan, const storage::SlotSet* border) {
    const query::Segment& segment = *base.segment;
    const std::vector<Stage> stages = patch_stages(plan.size, segment);
    const Job job(1, stages);
    const query::Snapshot alone = snapshot_of(site_, {base});
    site_.searcher.prepare(alone, plan.size.sought > 0 && !plan.scans);

    BuildMemory memory(site_, plan.size.least_memory(segment), plan.size.full_memory(segment),
                       beside_writes_);
    const graph::Context context = context_for(site_, memory);
    storage::SegmentWriter writer(path_, memory.budget());
    const query::Segment* added = addition != nullptr ? addition->segment.get() : nullptr;
    const float drift = std::max(plan.size.drift(segment), added != nullptr ? added->header().drift : 0);
    PatchDraft draft{context, site_.measure, segment,        added,
                     writer,  drift,         base.revisions, border != nullptr};
    draft.text = site_.text();
    with_team([&] {
      join_addition(draft, {site_.searcher, alone, site_.scratch.budget, plan.scans}, border);
      keep_features(segment, draft.text, writer);
      for (const Component* component : all_components()) component->patch(draft);
    });
    return {.seal = writer.finish(),
            .rows = draft.size(),
            .tuning = plan.size.tuning(base, border != nullptr ? addition : nullptr)};
  }

  BuildSite& site_;
  Layout layout_;
  const std::filesystem::path& path_;
  bool beside_writes_;
};

}  // namespace

void check_free_space(const BuildSite& site, std::size_t needed) {
  if (const std::size_t free = storage::free_space(site.scratch.directory); free < needed) {
    throw Error(ErrorKind::no_space,
                fmt::format("{} needs about {}M of free disk space for this work, but has {}M",
                            site.scratch.directory.string(), divide_up(needed, kMiB), free / kMiB));
  }
}

storage::SegmentEntry build_segment(BuildSite& site, StagedRows& staged, Layout layout,
                                    const std::filesystem::path& path, bool beside_writes) {
  ensure(!staged.empty() && layout != Layout::automatic, "a segment has a row and a layout");
  const Job job;
  storage::BackgroundSync sync(path);
  storage::SegmentEntry entry = SegmentBuilder(site, layout, path, beside_writes).run(staged);
  report("syncing");
  sync.finish();
  return entry;
}

}  // namespace nnmdb::engine
