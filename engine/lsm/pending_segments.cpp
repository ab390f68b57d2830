#include "engine/lsm/pending_segments.h"

#include <algorithm>
#include <deque>

#include "base/ensure.h"
#include "engine/build/segment_builder.h"
#include "engine/revision/fold.h"

namespace nnmdb::engine {
namespace {

/// New rows take a segment with them if it is at most this many times their number.
constexpr std::size_t kJoinedSize = 2;
/// Reading one row by its slot costs about as much as passing this many in the id index.
constexpr std::size_t kIdsPerRowRead = 64;

thread_local const PendingSegments* innermost_pending = nullptr;

using VisitId = std::function<void(query::RowId, Slot)>;

/// Visits the rows of a segment that `wanted` picks, by ascending key.
void for_each_picked_id(const query::Segment& segment, IdKind kind, const std::function<bool(Slot)>& wanted,
                        const VisitId& visit) {
  query::DetailCursor details(segment.file());
  segment.for_each_id([&](const query::IdEntry& entry) {
    if (!wanted(entry.slot)) return;
    visit({entry.key, kind == IdKind::text ? details.at(entry.slot).name : std::string_view()}, entry.slot);
  });
}

/// Visits the rows that are live in `input` and dead in `latest`, which is null if all have died.
void for_each_death(const query::LiveSegment& input, const query::LiveSegment* latest, IdKind kind,
                    const VisitId& visit) {
  const query::Segment& segment = *input.segment;
  if (latest == nullptr || (latest->dead.size() - input.entry.dead_rows) * kIdsPerRowRead > segment.size()) {
    const auto has_died = [&](Slot slot) {
      return !input.dead.contains(slot) && (latest == nullptr || latest->dead.contains(slot));
    };
    return for_each_picked_id(segment, kind, has_died, visit);
  }
  auto rows = segment.rows();
  query::DetailCursor details(segment.file());
  latest->dead.for_each_not_in(input.dead, [&](Slot slot) {
    visit({segment.codec().measure().key(rows.at(slot)),
           kind == IdKind::text ? details.at(slot).name : std::string_view()},
          slot);
  });
}

/// Searches should not be the ones to load a new segment and fault it in.
void prepare_for_searches(const query::Segment& segment) {
  segment.load_layers();
  if (const query::CodeGraph* graph = segment.code_graph()) graph->hold(graph->everything());
  segment.try_map();
  if (const auto map = segment.row_map()) map->warm();
}

}  // namespace

query::Snapshot start_of_build(Ledger& ledger) {
  const WriteTransaction turn(ledger);
  turn.remove_leftovers();
  return turn.base();
}

/// Finds the live rows of the outputs. It is quickest for keys in ascending order.
class PendingSegments::OutputIds {
 public:
  explicit OutputIds(std::vector<Output>& outputs) : outputs_(outputs) {
    for (const Output& output : outputs) finders_.emplace_back(*output.segment);
  }

  bool has(query::RowId id) { return find(id).has_value(); }

  void erase(query::RowId id) {
    const auto place = find(id);
    ensure(place.has_value(), "a new segment has the rows that it was given");
    outputs_[place->part].dead.insert(place->slot);
  }

 private:
  std::optional<query::Place> find(query::RowId id) {
    for (std::uint32_t part = 0; part < finders_.size(); ++part) {
      if (const Slot slot = finders_[part].find(id); slot != kNoSlot && !outputs_[part].dead.contains(slot))
        return query::Place{part, slot};
    }
    return std::nullopt;
  }

  std::vector<Output>& outputs_;
  std::deque<query::IdFinder> finders_;
};

PendingSegments::PendingSegments(Ledger& ledger, BuildSite& site)
    : ledger_(ledger),
      site_(site),
      outer_(std::exchange(innermost_pending, this)),
      claims_(ledger.directory) {}

PendingSegments::~PendingSegments() {
  stop_staging();
  innermost_pending = outer_;
}

bool PendingSegments::is_for(const Ledger& ledger, const PendingSegments* innermost) {
  for (; innermost != nullptr; innermost = innermost->outer_) {
    if (&innermost->ledger_ == &ledger) return true;
  }
  return false;
}

void PendingSegments::check_not_building(const Ledger& ledger) {
  if (!is_for(ledger, innermost_pending)) return;
  throw Error(ErrorKind::invalid_argument,
              "this thread is writing already: it cannot merge or wait for merges from a callback");
}

void PendingSegments::wait_for_memory() {
  ledger_.writers.check_not_writing();
  if (is_for(ledger_, outer_)) return;
  const Waiting waiting([] { return "memory, which another build of this handle has"; });
  poll_until([&] {
    const std::unique_lock lock(site_.mutex, std::try_to_lock);
    if (!lock) return false;
    const std::size_t building = site_.builders.size();
    const std::size_t others = std::max(ledger_.stagers.load(), building);
    if (others > 0 && site_.scratch.budget.available() < (1 + others - building) * site_.plan.least_for_build)
      return false;
    ++ledger_.stagers;
    return true;
  });
  staging_ = true;
}

void PendingSegments::stop_staging() {
  if (std::exchange(staging_, false)) --ledger_.stagers;
}

void PendingSegments::take_segment(const query::LiveSegment& part, StagedRows& staged) {
  staged.add_segment(part);
  inputs_.push_back(part);
}

bool PendingSegments::try_take_segment(const query::LiveSegment& part, StagedRows& staged) {
  if (is_input(part) || !claims_.try_claim(part)) return false;
  // Another may have merged it just before the claim.
  if (ledger_.snapshots.current()->segment_numbered(part.entry.number) == nullptr ||
      !ledger_.damaged.is_sound(part)) {
    claims_.release(part);
    return false;
  }
  take_segment(part, staged);
  return true;
}

void PendingSegments::take_similar_segments(const query::Snapshot& snapshot, StagedRows& staged,
                                            std::size_t most) {
  std::vector<query::LiveSegment> parts = snapshot.segments;
  std::sort(parts.begin(), parts.end(),
            [](const auto& a, const auto& b) { return a.live_rows() < b.live_rows(); });
  for (const query::LiveSegment& part : parts) {
    if (part.live_rows() > kJoinedSize * staged.live_rows() || part.live_rows() + staged.live_rows() > most)
      return;
    try_take_segment(part, staged);
  }
}

void PendingSegments::take_buffer(const query::Snapshot& snapshot, StagedRows& staged) {
  staged.add_buffer(snapshot.buffer);
  frozen_ = snapshot.buffer;
  first_batch_ = snapshot.manifest.first_batch;
  next_batch_ = snapshot.manifest.next_batch;
}

void PendingSegments::take_new_rows(std::optional<query::Key> highest) {
  has_new_rows_ = true;
  highest_ = std::max(highest_, highest);
}

bool PendingSegments::is_input(const query::LiveSegment& part) const {
  return std::ranges::any_of(
      inputs_, [&](const query::LiveSegment& input) { return input.entry.number == part.entry.number; });
}

Layout PendingSegments::layout(const query::Snapshot& snapshot, const StagedRows& staged) const {
  std::vector<query::LiveSegment> others = snapshot.segments;
  std::erase_if(others, [&](const query::LiveSegment& part) { return is_input(part); });
  const DataSize rest = DataSize::of(others);
  return site_.layout_for(ledger_.layout(snapshot),
                          {rest.rows + staged.live_rows(), rest.detail_bytes + staged.detail_bytes()});
}

void PendingSegments::build(StagedRows& staged, Layout layout, bool beside_writes) {
  if (staged.empty()) return;
  storage::HeldFile file = storage::HeldFile::for_segment(ledger_.directory);
  build_into(file.path(), staged, layout, beside_writes);
  outputs_.back().file = std::move(file);
}

void PendingSegments::build_into(const std::filesystem::path& path, StagedRows& staged, Layout layout,
                                 bool beside_writes) {
  add_output(path, build_segment(site_, staged, layout, path, beside_writes));
}

void PendingSegments::fold_into(const std::filesystem::path& path, const query::LiveSegment& part) {
  inputs_.push_back(part);
  add_fold(path, part, site_.text());
}

void PendingSegments::fold(const query::LiveSegment& part, const storage::TextSettings& text) {
  storage::HeldFile file = storage::HeldFile::for_segment(ledger_.directory);
  inputs_.push_back(part);
  add_fold(file.path(), part, text);
  outputs_.back().file = std::move(file);
}

void PendingSegments::add_fold(const std::filesystem::path& path, const query::LiveSegment& part,
                               const storage::TextSettings& text) {
  add_output(path, fold_segment(site_, part, text, path));
  outputs_.back().dead = part.dead;
  outputs_.back().is_fold = true;
}

// The input of a fold is claimed, and index_text() waits for all claims.
void PendingSegments::follow_text_settings() {
  const storage::TextSettings text = site_.text();
  for (Output& output : std::exchange(outputs_, {})) {
    const query::LiveSegment built{output.entry, output.segment, output.dead};
    if (output.is_fold || built.has_text_index(text, true)) {
      outputs_.push_back(std::move(output));
      continue;
    }
    storage::HeldFile file = storage::HeldFile::for_segment(ledger_.directory);
    add_fold(file.path(), built, text);
    outputs_.back().file = std::move(file);
  }
}

void PendingSegments::add_output(const std::filesystem::path& path, storage::SegmentEntry entry) {
  const SegmentOpener& opener = ledger_.opener;
  auto segment =
      std::make_shared<query::Segment>(path, entry.seal, opener.measure, opener.disk, opener.budget);
  outputs_.push_back({path, std::move(entry), std::move(segment), storage::SlotSet(opener.budget)});
}

void PendingSegments::carry_over(const query::Snapshot& now) {
  OutputIds own(outputs_);
  std::erase_if(inputs_, [&](query::LiveSegment& input) {
    const query::LiveSegment* latest = now.segment_numbered(input.entry.number);
    if (latest != nullptr && latest->dead.size() == input.entry.dead_rows) return false;
    for_each_death(input, latest, now.ids, [&](query::RowId id, Slot /*slot*/) { own.erase(id); });
    if (latest == nullptr) return true;
    input.dead.insert_all(latest->dead);
    input.entry.dead_rows = latest->dead.size();
    return false;
  });
  if (frozen_) carry_over_buffer(now, own);
}

void PendingSegments::carry_over_buffer(const query::Snapshot& now, OutputIds& own) {
  const auto is_live = [&](Slot slot) {
    if (now.manifest.first_batch == first_batch_) return !now.buffer.dead().contains(slot);
    const Slot latest = now.buffer.find(frozen_->id(slot));
    return latest != kNoSlot && now.buffer.batch_of(latest) < next_batch_;
  };
  frozen_->for_each_live([&](Slot slot) {
    if (is_live(slot)) return;
    own.erase(frozen_->id(slot));
    frozen_->erase(slot);
  });
}

// After carry_over(), no live row of an input has a rival, so all live rows can be taken for those from
// outside.
storage::SlotSet PendingSegments::rivals_in(const query::Snapshot& now, std::size_t part) {
  const query::LiveSegment& other = now.segments[part];
  storage::SlotSet rivals(ledger_.opener.budget);
  if (other.segment->size() < live_rows() && !ledger_.damaged.has(other)) {
    try {
      OutputIds own(outputs_);
      for_each_picked_id(
          *other.segment, now.ids, [&](Slot slot) { return !other.dead.contains(slot); },
          [&](query::RowId id, Slot slot) {
            if (own.has(id)) rivals.insert(slot);
          });
      return rivals;
    } catch (const Error& error) {
      if (!ledger_.damaged.blame(other, error)) throw;
    }
  }
  StoredIds stored(ledger_.damaged, now);
  for (const Output& output : outputs_) {
    for_each_picked_id(
        *output.segment, now.ids, [&](Slot slot) { return !output.dead.contains(slot); },
        [&](query::RowId id, Slot /*slot*/) {
          if (const Slot slot = stored.find_in(part, id); slot != kNoSlot) rivals.insert(slot);
        });
  }
  return rivals;
}

void PendingSegments::find_rivals(const query::Snapshot& now) {
  if (!has_new_rows_) return;
  for (std::size_t part = 0; part < now.segments.size(); ++part) {
    const std::uint64_t number = now.segments[part].entry.number;
    if (!is_input(now.segments[part]) && !rivals_.contains(number))
      rivals_.emplace(number, rivals_in(now, part));
  }
}

void PendingSegments::settle_rivals(WriteTransaction& transaction, const Judge& judge) {
  query::Snapshot& draft = transaction.draft();
  find_rivals(draft);
  OutputIds own(outputs_);
  const auto settle = [&](query::RowId id, query::Place place) {
    !judge || judge(id) ? transaction.erase(place) : own.erase(id);
  };
  query::RowFinder rows(draft);
  for (std::uint32_t part = 0; part < draft.segments.size(); ++part) {
    const storage::SlotSet& rivals = rivals_.at(draft.segments[part].entry.number);
    if (!judge) {
      draft.segments[part].dead.insert_all(rivals);
      continue;
    }
    rivals.for_each_not_in(storage::SlotSet(draft.segments[part].dead), [&](Slot slot) {
      settle({ledger_.opener.measure.key(rows.row({part, slot})), rows.details({part, slot}).name},
             {part, slot});
    });
  }
  const query::Buffer buffer = draft.buffer;
  for (const query::IdEntry& entry : buffer.index()) {
    if (const query::RowId id = buffer.id(entry.slot); own.has(id))
      settle(id, {query::Place::kBuffer, entry.slot});
  }
}

void PendingSegments::catch_up() {
  follow_text_settings();
  stop_staging();
  report("carrying over deletions");
  if (ledger_.searched()) {
    for (const Output& output : outputs_) prepare_for_searches(*output.segment);
  }
  // The second pass has only what came during the first.
  for (int pass = 0; pass < 2; ++pass) {
    const auto now = ledger_.snapshots.current();
    carry_over(*now);
    find_rivals(*now);
  }
}

void PendingSegments::publish(WriteTransaction& transaction, const Judge& judge) {
  carry_over(transaction.draft());
  const std::vector<query::LiveSegment> latest = transaction.draft().segments;
  std::vector<InputSince> since;
  for (const query::LiveSegment& part : latest) {
    const auto input = std::ranges::find(inputs_, part.entry.number,
                                         [](const query::LiveSegment& one) { return one.entry.number; });
    if (input != inputs_.end()) since.push_back({*input, part});
  }
  for (const query::LiveSegment& input : inputs_) transaction.remove_segment(input);
  if (frozen_) transaction.drop_batches_before(next_batch_);
  if (has_new_rows_) settle_rivals(transaction, judge);
  if (highest_) transaction.note_id({*highest_, {}});
  for (Output& output : outputs_) {
    if (output.dead.size() == output.entry.rows) continue;
    query::LiveSegment part{output.entry, output.segment, output.dead};
    carry_over_updates(transaction.revision_site(site_), since, part);
    transaction.add_segment(output.path, part.entry, output.segment, output.dead, part.revisions);
    output.file.reset();  // Its lock would pass for a claim.
  }
}

void PendingSegments::commit() {
  catch_up();
  WriteTransaction transaction(ledger_);
  publish(transaction);
  transaction.commit();
}

std::size_t PendingSegments::live_rows() const {
  std::size_t rows = 0;
  for (const Output& output : outputs_) rows += output.entry.rows - output.dead.size();
  return rows;
}

}  // namespace nnmdb::engine
