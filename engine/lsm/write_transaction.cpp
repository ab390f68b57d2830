#include "engine/lsm/write_transaction.h"

#include <algorithm>
#include <utility>

#include "base/ensure.h"
#include "storage/io/directory.h"

namespace nnmdb::engine {
namespace {

std::shared_ptr<const query::Snapshot> base_for_writing(Ledger& ledger) {
  ledger.catalog.prepare_to_write();
  auto latest = ledger.snapshots.current();
  latest->check_maps();
  return latest;
}

}  // namespace

WriteTransaction::WriteTransaction(Ledger& ledger)
    : ledger_(ledger),
      turn_(std::in_place, ledger.writers, ledger.directory),
      base_(base_for_writing(ledger)),
      draft_(*base_) {
  if (!std::exchange(ledger.has_tidied, true)) remove_leftovers();
}

WriteTransaction::~WriteTransaction() {
  try {
    if (files_change_) remove_leftovers();
  } catch (const std::exception&) {
    // Without a readable catalog, nothing is known to be left over. A later writer tries again.
  }
  // Letting go of replaced segments takes a while, for which no other writer needs to wait.
  turn_.reset();
}

// Asks the catalog rather than this transaction, because a commit that reports failure may still have
// happened.
void WriteTransaction::remove_leftovers() const {
  const Uninterrupted whole;
  std::vector<std::uint64_t> listed;
  for (const auto& entry : storage::Catalog::Reader(ledger_.catalog).manifest().segments)
    listed.push_back(entry.number);
  // The commit that replaced a segment may be that of a writer which died before its sync.
  storage::remove_leftovers(ledger_.directory, listed, [&] { ledger_.catalog.sync(); });
}

std::uint64_t WriteTransaction::next_segment() {
  if (!std::exchange(files_change_, true)) remove_leftovers();
  return draft_.manifest.next_segment++;
}

// Searches should not be the ones to open the segment and fault it in.
void WriteTransaction::add_segment(storage::SegmentEntry entry, storage::SlotSet dead) {
  auto segment = ledger_.opener.open(storage::segment_path(ledger_.directory, entry.number), entry.seal);
  if (ledger_.searched()) {
    segment->load_layers();
    if (const query::CodeGraph* graph = segment->code_graph()) graph->hold(graph->everything());
    segment->try_map();
    if (const auto map = segment->row_map()) map->warm();
  }
  ledger_.snapshots.expect(entry.number, segment);
  ensure(segment->size() == entry.rows && dead.size() <= entry.rows,
         "a segment has the rows that its entry counts");
  entry.dead_rows = dead.size();
  added_.push_back({std::move(entry), std::move(segment), std::move(dead)});
}

void WriteTransaction::remove_segment(const query::LiveSegment& part) {
  const std::uint64_t number = part.entry.number;
  std::erase_if(draft_.segments,
                [&](const query::LiveSegment& listed) { return listed.entry.number == number; });
}

void WriteTransaction::note_id(query::RowId id) {
  if (id.name.empty())
    draft_.manifest.highest_id = std::max(id.key, draft_.manifest.highest_id.value_or(id.key));
}

void WriteTransaction::commit(Bytes batch) {
  if (!added_.empty()) {
    report("publishing");
    storage::sync_directory(ledger_.directory);
  }
  storage::Manifest manifest = draft_.manifest;
  manifest.segments.clear();
  AskedLayout asked = ledger_.layout_to_store;
  {
    storage::Catalog::Writer writer(ledger_.catalog);
    for (const query::LiveSegment& before : base_->segments) {
      const query::LiveSegment* now = draft_.segment_numbered(before.entry.number);
      if (now == nullptr || now->live_rows() == 0) {
        writer.erase_segment(before.entry.number);
        files_change_ = true;
        continue;
      }
      writer.put_dead_rows(before.entry.number, &before.dead, now->dead);
      manifest.segments.push_back(before.entry);
      manifest.segments.back().dead_rows = now->dead.size();
    }
    for (const query::LiveSegment& part : added_) {
      writer.add_segment(part.entry);
      writer.put_dead_rows(part.entry.number, nullptr, part.dead);
      manifest.segments.push_back(part.entry);
    }
    if (asked.layout && asked.layout != base_->settings.layout) writer.set_layout(*asked.layout);
    if (!batch.empty()) writer.put_batch(manifest.next_batch++, batch);
    writer.commit(std::move(manifest), files_change_ ? Durability::full : ledger_.durability);
  }
  if (asked.layout) ledger_.layout_to_store.compare_exchange_strong(asked, {});
  ledger_.unsynced = !files_change_ && ledger_.durability != Durability::full;

  try {
    ledger_.snapshots.current();
  } catch (const std::exception&) {
    // The write has succeeded. The next read meets this fault again, and reports it.
  }
  ledger_.after_commit();
}

}  // namespace nnmdb::engine
