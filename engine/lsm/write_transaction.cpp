#include "engine/lsm/write_transaction.h"

#include <algorithm>
#include <utility>

#include "base/ensure.h"
#include "engine/revision/stored_revisions.h"
#include "storage/io/directory.h"
#include "storage/io/held_file.h"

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
  const std::vector<std::uint64_t> listed =
      storage::Catalog::Reader(ledger_.catalog).manifest().file_numbers();
  // The commit that replaced a segment may be that of a writer which died before its sync.
  storage::remove_leftovers(ledger_.directory, listed, [&] { ledger_.catalog.sync(); });
  storage::HeldFile::remove_abandoned(ledger_.directory);
}

void WriteTransaction::erase(query::Place place) {
  if (place.part == query::Place::kBuffer) erasures_.erase(draft_.buffer.id(place.slot));
  draft_.erase(place);
}

void WriteTransaction::end_erasures() {
  draft_.manifest.next_batch += erasures_.pieces().size();
  if (!erasures_.pieces().empty()) batches_.push_back(std::exchange(erasures_, {}));
}

void WriteTransaction::put(query::BufferBatch batch) {
  end_erasures();
  for (const Encoder& piece : batch.pieces())
    draft_.buffer.apply(piece.bytes(), draft_.manifest.next_batch++, ledger_.catalog.path().string());
  batches_.push_back(std::move(batch));
  ledger_.has_buffered = true;
}

void WriteTransaction::drop_batches_before(std::uint64_t batch) {
  draft_.manifest.first_batch = std::max(draft_.manifest.first_batch, batch);
  draft_.buffer.drop_before(batch);
}

void WriteTransaction::go_back_to(Savepoint savepoint) {
  draft_ = std::move(savepoint.draft);
  batches_.resize(savepoint.batches);
  erasures_ = std::move(savepoint.erasures);
}

std::optional<query::Key> WriteTransaction::highest_taken_id() const {
  return std::max(draft_.manifest.highest_id, storage::HeldFile::highest_reserved(ledger_.directory));
}

std::uint64_t WriteTransaction::number_new_file() {
  if (!std::exchange(files_change_, true)) remove_leftovers();
  has_new_files_ = true;
  return draft_.manifest.next_segment++;
}

RevisionSite WriteTransaction::revision_site(BuildSite& site) {
  return {site, ledger_.directory, [this] { return number_new_file(); }, base_->segments.size(),
          draft_.settings.text};
}

void WriteTransaction::add_segment(const std::filesystem::path& file, storage::SegmentEntry entry,
                                   std::shared_ptr<query::Segment> segment, storage::SlotSet dead,
                                   std::shared_ptr<const query::Revisions> revisions) {
  entry.number = number_new_file();
  const std::filesystem::path path = storage::segment_path(ledger_.directory, entry.number);
  storage::rename_file(file, path);
  segment->rename_in_messages(path.string());
  ledger_.snapshots.expect(entry.number, segment);
  ensure(segment->size() == entry.rows && dead.size() <= entry.rows,
         "a segment has the rows that its entry counts");
  entry.dead_rows = dead.size();
  added_.push_back({std::move(entry), std::move(segment), std::move(dead), std::move(revisions)});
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

void WriteTransaction::write_catalog() {
  storage::Manifest manifest = draft_.manifest;
  manifest.segments.clear();
  AskedLayout asked = ledger_.layout_to_store;
  {
    storage::Catalog::Writer writer(ledger_.catalog);
    for (const query::LiveSegment& before : base_->segments) {
      const query::LiveSegment* now = draft_.segment_numbered(before.entry.number);
      if (now == nullptr || now->live_rows() == 0) {
        writer.erase_segment(before.entry.number);
        writer.erase_updates(before.entry.number, before.entry.updates);
        files_change_ = true;
        continue;
      }
      writer.put_dead_rows(before.entry.number, &before.dead, now->dead);
      manifest.segments.push_back(before.entry);
      manifest.segments.back().dead_rows = now->dead.size();
      manifest.segments.back().updates = store_revisions(writer, &before, *now);
    }
    for (const query::LiveSegment& part : added_) {
      writer.add_segment(part.entry);
      writer.put_dead_rows(part.entry.number, nullptr, part.dead);
      manifest.segments.push_back(part.entry);
      manifest.segments.back().updates = store_revisions(writer, nullptr, part);
    }
    if (asked.layout && asked.layout != base_->settings.layout) writer.set_layout(*asked.layout);
    if (draft_.settings.text != base_->settings.text) writer.set_text(draft_.settings.text);
    std::uint64_t number = base_->manifest.next_batch;
    for (const query::BufferBatch& batch : batches_) {
      for (const Encoder& piece : batch.pieces()) writer.put_batch(number++, piece.bytes());
    }
    if (!draft_.buffer.is_resting() && base_->settings.version < storage::kSecondFormat)
      writer.raise_format(storage::kSecondFormat);
    writer.commit(std::move(manifest), files_change_ ? Durability::full : ledger_.durability);
  }
  if (asked.layout) ledger_.layout_to_store.compare_exchange_strong(asked, {});
  ledger_.unsynced = !files_change_ && ledger_.durability != Durability::full;
}

void WriteTransaction::commit() {
  if (has_new_files_) {
    report("publishing");
    storage::sync_directory(ledger_.directory);
  }
  end_erasures();
  // Searches need not wait for the batches to be read back.
  const auto buffer = std::make_shared<const query::Buffer>(draft_.buffer);
  ledger_.snapshots.expect_buffer(base_->manifest.commit + 1, buffer);
  write_catalog();
  ledger_.buffer_is_long = !buffer->is_resting();

  try {
    ledger_.snapshots.current();
  } catch (const std::exception&) {
    // The write has succeeded. The next read meets this fault again, and reports it.
  }
  ledger_.after_commit();
}

}  // namespace nnmdb::engine
