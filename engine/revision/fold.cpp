#include "engine/revision/fold.h"

#include <algorithm>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/build/build_memory.h"
#include "engine/build/segment_builder.h"
#include "engine/components/all.h"
#include "engine/components/text.h"
#include "storage/io/background_sync.h"
#include "storage/spill/sorter.h"

namespace nnmdb::engine {
namespace {

/// A fold is due once the files have a row for one in this many of the segment's, or are this many.
constexpr std::size_t kFoldedShare = 4;
constexpr std::size_t kFilesToFold = 12;
/// A smaller segment counts as this large, since its copy costs about as much as a commit.
constexpr std::size_t kLeastFoldedRows = 1024;
constexpr std::size_t kCarriedSortMemory = 1 * kMiB;

struct Carried {
  bool operator<(const Carried& other) const { return to < other.to; }

  Slot to;
  Slot from;
  std::uint32_t input;
};

/// Visits the live rows whose details are no longer the same.
void for_each_change(const InputSince& input, storage::Budget& budget,
                     const std::function<void(Slot, const query::Details&)>& visit) {
  storage::SlotSet touched(budget);
  const std::vector<storage::RevisionEntry>& known = input.then.entry.updates.files;
  for (std::size_t index = 0; index < input.now.revision_files().size(); ++index) {
    if (index < known.size() && known[index] == input.now.entry.updates.files[index]) continue;
    query::for_each_slot(input.now.revision_files()[index]->slots(),
                         [&](Slot slot) { touched.insert(slot); });
  }
  input.now.for_each_recent([&](Slot slot, const query::RecentRow& /*row*/) { touched.insert(slot); });
  query::LiveDetailCursor then(input.then);
  query::LiveDetailCursor now(input.now);
  query::for_each_slot(touched, [&](Slot slot) {
    if (input.then.dead.contains(slot) || input.now.dead.contains(slot)) return;
    if (const query::Details details = now.at(slot); details.attributes != then.at(slot).attributes)
      visit(slot, details);
  });
}

}  // namespace

bool is_due_to_fold(const query::LiveSegment& part) {
  std::size_t rows = 0;
  for (const auto& file : part.revision_files()) rows += file->slots().size();
  return part.revision_files().size() >= kFilesToFold ||
         kFoldedShare * rows >= std::max(part.segment->size(), kLeastFoldedRows);
}

storage::SegmentEntry fold_segment(BuildSite& site, const query::LiveSegment& part,
                                   const storage::TextSettings& text, const std::filesystem::path& path) {
  const query::Segment& segment = *part.segment;
  std::size_t revised_bytes = 0;
  for (const auto& file : part.revision_files()) revised_bytes += file->file().bytes();
  check_free_space(site, segment.file().bytes() + revised_bytes);
  storage::BackgroundSync sync(path);
  storage::SegmentEntry entry{.seal = {}, .rows = segment.size(), .tuning = part.entry.tuning};
  {
    BuildMemory memory(site, 0, revised_bytes + (text.empty() ? 0 : kMemoryToIndexByte * part.detail_bytes()),
                       true);
    const graph::Context context{
        {memory.budget(), site.scratch.disk, site.scratch.directory, memory.spills()},
        memory.threads(),
        site.counters.distances};
    storage::SegmentWriter writer(path, memory.budget());
    report("folding in updates");
    keep_features(segment, text, writer);
    std::vector<std::string_view> written{storage::kFeatureSection};
    for (const Component* component : all_components()) {
      for (const std::string_view name : component->fold({context, segment, part.revisions, writer, text}))
        written.emplace_back(name);
    }
    for (const storage::Section& section : segment.file().sections()) {
      if (std::ranges::find(written, section.name) != written.end()) continue;
      report("copying a segment", section.extent().first, segment.file().bytes());
      if (&section == &segment.row_section() && segment.rows_mapped()) writer.cache_in_huge_pages();
      writer.copy_section(segment.file(), section.name);
      writer.cache_in_small_pages();
    }
    entry.seal = writer.finish();
  }
  report("syncing");
  sync.finish();
  return entry;
}

void carry_over_updates(const RevisionSite& site, std::span<const InputSince> inputs,
                        query::LiveSegment& output) {
  std::optional<storage::Sorter<Carried>> changes;
  std::size_t count = 0;
  query::IdFinder finder(*output.segment);
  for (std::uint32_t index = 0; index < inputs.size(); ++index) {
    if (inputs[index].now.revisions == inputs[index].then.revisions) continue;
    auto rows = inputs[index].now.segment->rows();
    for_each_change(inputs[index], site.build.scratch.budget, [&](Slot slot, const query::Details& details) {
      const Slot to = finder.find({site.build.measure.key(rows.at(slot)), details.name});
      if (to == kNoSlot || output.dead.contains(to)) return;
      if (!changes) changes.emplace(site.build.scratch, kCarriedSortMemory);
      changes->add({to, slot, index});
      ++count;
    });
  }
  if (!changes) return;
  std::vector<query::LiveDetailCursor> details;
  details.reserve(inputs.size());
  for (const InputSince& input : inputs) details.emplace_back(input.now);
  RevisionWriter writer(site, output, count);
  changes->drain([&](const Carried& row) { writer.add(row.to, details[row.input].at(row.from)); });
  writer.finish();
}

}  // namespace nnmdb::engine
