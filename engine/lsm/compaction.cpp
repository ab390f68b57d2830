#include "engine/lsm/compaction.h"

#include <fcntl.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <utility>
#include <vector>

#include "engine/build/segment_builder.h"
#include "engine/lsm/merge_notice.h"
#include "engine/lsm/write_transaction.h"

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

/// Marks in `dead` the rows of `merged` that have died in its inputs, and brings the inputs up to `now`.
void carry_over(std::vector<query::LiveSegment>& inputs, const query::Snapshot& now,
                const query::Segment& merged, storage::SlotSet& dead) {
  std::erase_if(inputs, [&](query::LiveSegment& input) {
    const query::LiveSegment* latest = now.segment_numbered(input.entry.number);
    if (latest != nullptr && latest->dead.size() == input.dead.size()) return false;
    query::IdFinder finder(merged);
    query::DetailCursor details(input.segment->file());
    input.segment->for_each_id([&](const query::IdEntry& entry) {
      if (input.dead.contains(entry.slot) || (latest != nullptr && !latest->dead.contains(entry.slot)))
        return;
      const std::string_view name =
          now.ids == IdKind::text ? details.at(entry.slot).name : std::string_view();
      dead.insert(merged.checked(finder.find({entry.key, name})));
    });
    if (latest != nullptr) input.dead = latest->dead;
    return latest == nullptr;
  });
}

Layout wanted_layout(Ledger& ledger, const BuildSite& site) {
  const auto latest = ledger.snapshots.current();
  return site.layout_for(ledger.layout(*latest), DataSize::of(latest->segments));
}

/// The inputs are claimed.
void merge_parts(Ledger& ledger, BuildSite& site, std::vector<query::LiveSegment> inputs) {
  const MergeNotice notice(ledger.directory);
  const MergeOutput output(ledger, inputs[0].entry.number);
  StagedRows staged(site);
  for (const query::LiveSegment& input : inputs) staged.add_segment(input);
  storage::SegmentEntry entry = build_segment(site, staged, wanted_layout(ledger, site), output.path(), true);

  // Most of the catching up is done before writers have to wait for it.
  const query::Segment merged(output.path(), entry.seal, ledger.opener.measure, ledger.opener.disk,
                              ledger.opener.budget);
  storage::SlotSet dead(ledger.opener.budget);
  report("carrying over deletions");
  carry_over(inputs, *ledger.snapshots.current(), merged, dead);
  WriteTransaction transaction(ledger);
  carry_over(inputs, transaction.draft(), merged, dead);
  if (inputs.empty()) return;

  for (const query::LiveSegment& input : inputs) transaction.remove_segment(input);
  entry.number = transaction.next_segment();
  storage::rename_file(output.path(), storage::segment_path(ledger.directory, entry.number));
  transaction.add_segment(std::move(entry), std::move(dead));
  transaction.commit();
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
  if (due_among(snapshot->segments, rule).empty()) return {};
  for (const query::LiveSegment& part : snapshot->segments) claims.try_claim(part);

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

bool merge_if_due(Ledger& ledger, BuildSite& site, MergeRule rule) {
  Claims claims(ledger.directory);
  std::vector<query::LiveSegment> due = claim_due(ledger, rule, claims);
  if (due.empty()) return false;
  merge_parts(ledger, site, std::move(due));
  return true;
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
  // One more than the background waits for, which so gets the first chance.
  const MergeRule rule = compactor.started() ? MergeRule{kBusyWidth + 1, false} : MergeRule{kBusyWidth, true};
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

void merge_all(Ledger& ledger, BuildSite& site) {
  const Claims claims = claim_all(ledger);
  std::vector<query::LiveSegment> parts = ledger.snapshots.current()->segments;
  std::erase_if(parts, [&](const query::LiveSegment& part) { return !claims.has(part); });
  if (parts.size() > 1 || (parts.size() == 1 && (parts[0].dead.size() > 0 ||
                                                 parts[0].segment->layout() != wanted_layout(ledger, site))))
    merge_parts(ledger, site, std::move(parts));
  if (const auto latest = ledger.snapshots.current(); ledger.layout(*latest) != latest->settings.layout)
    WriteTransaction(ledger).commit();
}

}  // namespace nnmdb::engine
