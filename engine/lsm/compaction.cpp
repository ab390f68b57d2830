#include "engine/lsm/compaction.h"

#include <fcntl.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <utility>
#include <vector>

#include "engine/lsm/merge_notice.h"
#include "engine/lsm/pending_segments.h"
#include "engine/revision/fold.h"

namespace nnmdb::engine {
namespace {

/// With no new segment for this long, merges that only make searches faster are worth their cost.
constexpr std::chrono::seconds kQuietAfter{10};

/// The file that a merge writes. It is removed unless it has been renamed.
class MergeOutput {
 public:
  MergeOutput(Ledger& ledger, std::uint64_t claimed) : path_(storage::merge_path(ledger.directory, claimed)) {
    WriteTransaction turn(ledger);
    turn.remove_leftovers();
    const storage::File created(path_, O_RDONLY | O_CREAT | O_EXCL);
    lock_.emplace(path_);
  }
  MergeOutput(const MergeOutput&) = delete;
  MergeOutput& operator=(const MergeOutput&) = delete;
  ~MergeOutput() {
    std::error_code ignored;
    std::filesystem::remove(path_, ignored);
  }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  std::filesystem::path path_;
  std::optional<storage::Lock> lock_;
};

Layout wanted_layout(Ledger& ledger, const BuildSite& site) {
  const auto latest = ledger.snapshots.current();
  return site.layout_for(ledger.layout(*latest), DataSize::of(latest->segments));
}

/// The inputs are claimed.
void merge_parts(Ledger& ledger, BuildSite& site, const std::vector<query::LiveSegment>& inputs) {
  const MergeNotice notice(ledger.directory);
  const MergeOutput output(ledger, inputs[0].entry.number);
  PendingSegments pending(ledger, site);
  StagedRows staged(site);
  for (const query::LiveSegment& input : inputs) pending.take_segment(input, staged);
  pending.build_into(output.path(), staged, wanted_layout(ledger, site), true);
  pending.commit();
}

/// It is claimed.
void fold_part(Ledger& ledger, BuildSite& site, const query::LiveSegment& part) {
  const MergeNotice notice(ledger.directory);
  const MergeOutput output(ledger, part.entry.number);
  PendingSegments pending(ledger, site);
  pending.fold_into(output.path(), part);
  pending.commit();
}

std::vector<query::LiveSegment> due_among(const std::vector<query::LiveSegment>& parts, MergeRule rule) {
  std::vector<SegmentSize> sizes;
  sizes.reserve(parts.size());
  for (const query::LiveSegment& part : parts) sizes.push_back({part.live_rows(), part.dead.size()});
  std::vector<query::LiveSegment> due;
  for (const std::size_t index : choose_merge(sizes, rule)) due.push_back(parts[index]);
  return due;
}

/// Claims the segments of a merge that is due.
std::vector<query::LiveSegment> claim_due(Ledger& ledger, MergeRule rule, Claims& claims) {
  auto snapshot = ledger.snapshots.current();
  // Beside damage, only the merges that keep the number of segments down are worth doing.
  if (!ledger.damaged.error(*snapshot).empty()) rule.width = std::max(rule.width, kBusyWidth);
  if (due_among(snapshot->segments, rule).empty()) return {};
  for (const query::LiveSegment& part : snapshot->segments) {
    if (!ledger.damaged.has(part)) claims.try_claim(part);
  }

  std::vector<query::LiveSegment> free = ledger.snapshots.current()->segments;
  std::erase_if(free, [&](const query::LiveSegment& part) { return !claims.has(part); });
  std::vector<query::LiveSegment> due = due_among(free, rule);
  for (const query::LiveSegment& part : snapshot->segments) {
    if (std::none_of(due.begin(), due.end(),
                     [&](const query::LiveSegment& one) { return one.segment == part.segment; }))
      claims.release(part);
  }
  return due;
}

}  // namespace

bool fold_if_due(Ledger& ledger, BuildSite& site) {
  const auto seen = ledger.snapshots.current();
  for (const query::LiveSegment& listed : seen->segments) {
    Claims claims(ledger.directory);
    if (ledger.damaged.has(listed)) continue;
    query::LiveSegment part = listed;
    try {
      // Two programs with different analysers would never stop undoing each other's work.
      if ((!is_due_to_fold(listed) && listed.has_text_index(seen->settings.text, true)) ||
          !claims.try_claim(listed))
        continue;
      const auto latest = ledger.snapshots.current();
      if (latest->segment_numbered(listed.entry.number) == nullptr) continue;
      part = *latest->segment_numbered(listed.entry.number);
      fold_part(ledger, site, part);
    } catch (const Error& error) {
      if (!ledger.damaged.blame(part, error)) throw;
    }
    return true;
  }
  return false;
}

bool merge_if_due(Ledger& ledger, BuildSite& site, MergeRule rule) {
  Claims claims(ledger.directory);
  const std::vector<query::LiveSegment> due = claim_due(ledger, rule, claims);
  if (due.empty()) return rule.reclaim && fold_if_due(ledger, site);
  try {
    merge_parts(ledger, site, due);
  } catch (const Error& error) {
    if (std::ranges::none_of(due, [&](const auto& part) { return ledger.damaged.blame(part, error); })) throw;
  }
  return true;
}

std::size_t merge_backlog(Ledger& ledger, const query::Snapshot& now) {
  constexpr MergeRule kRule{kBusyWidth, false};
  std::vector<query::LiveSegment> waiting = now.segments;
  if (due_among(waiting, kRule).empty()) return 0;
  std::erase_if(waiting, [&](const query::LiveSegment& part) {
    return ledger.damaged.has(part) || !Claims(ledger.directory).try_claim(part);
  });
  std::size_t backlog = 0;
  for (auto due = due_among(waiting, kRule); !due.empty(); due = due_among(waiting, kRule)) {
    backlog += std::erase_if(waiting, [&](const query::LiveSegment& part) {
      return std::ranges::find(due, part.segment, &query::LiveSegment::segment) != due.end();
    });
  }
  return backlog;
}

Compactor::Merge background_merges(Ledger& ledger, BuildSite& site) {
  using Clock = std::chrono::steady_clock;
  return [&ledger, &site, seen = std::uint64_t{0}, since = Clock::now()](bool awaited) mutable {
    if (const std::uint64_t next = ledger.snapshots.current()->manifest.next_segment;
        std::exchange(seen, next) != next)
      since = Clock::now();
    const bool quiet = awaited || Clock::now() - since >= kQuietAfter;
    const bool merged = merge_if_due(ledger, site, {quiet ? kQuietWidth : kBusyWidth, true});
    seen += merged ? 1 : 0;
    return merged;
  };
}

void keep_up(Ledger& ledger, BuildSite& site, const Compactor& compactor) {
  // The background falls this far behind only if it cannot work at all.
  const MergeRule rule = compactor.started() && !compactor.paused() ? MergeRule{kManySegments, false}
                                                                    : MergeRule{kBusyWidth, true};
  while ((!compactor.paused() || ledger.snapshots.current()->segments.size() >= kManySegments) &&
         merge_if_due(ledger, site, rule)) {
  }
}

Claims claim_all(Ledger& ledger) {
  ledger.writers.check_not_writing();
  Claims claims(ledger.directory);
  // In the order of their numbers, as the manifest lists them, so that two callers cannot block each other.
  std::uint64_t wanted = 0;
  const auto claimed = [&](const query::LiveSegment& part) {
    wanted = part.entry.number;
    return claims.try_claim(part);
  };
  const Waiting waiting(
      [&] { return "a merge by " + storage::holder_of(storage::segment_path(ledger.directory, wanted)); });
  poll_until([&] {
    const auto snapshot = ledger.snapshots.current();
    return std::all_of(snapshot->segments.begin(), snapshot->segments.end(), claimed);
  });
  return claims;
}

void merge_all(Ledger& ledger, BuildSite& site, const Claims& claims) {
  std::vector<query::LiveSegment> parts = ledger.snapshots.current()->segments;
  std::erase_if(parts, [&](const query::LiveSegment& part) { return !claims.has(part); });
  if (parts.size() > 1 ||
      (parts.size() == 1 &&
       (parts[0].dead.size() > 0 || parts[0].segment->layout() != wanted_layout(ledger, site)))) {
    merge_parts(ledger, site, parts);
  } else if (parts.size() == 1 && (parts[0].revisions || !parts[0].has_text_index(site.text()))) {
    fold_part(ledger, site, parts[0]);
  } else {
    WriteTransaction(ledger).remove_leftovers();
  }
  if (const auto latest = ledger.snapshots.current(); ledger.layout(*latest) != latest->settings.layout)
    WriteTransaction(ledger).commit();
}

}  // namespace nnmdb::engine
