#include "engine/change.h"

#include <algorithm>

#include "storage/directory.h"

namespace nnmdb::engine {
namespace {

storage::File take_turn(const Store& store) {
  store.check_writable();
  if (store.writer == std::this_thread::get_id()) {
    throw Error(ErrorKind::invalid_argument,
                "a progress callback cannot write to the database that is being written");
  }
  return storage::lock_for_writing(store.directory);
}

}  // namespace

Change::Change(Store& store)
    : store_(store), turn_(take_turn(store)), base_(store.snapshots.current()), draft_(*base_) {
  remove_leftovers();
  store.writer = std::this_thread::get_id();
}

Change::~Change() {
  store_.writer = std::thread::id();
  try {
    remove_leftovers();
  } catch (const std::exception&) {
    // Without a readable catalog, nothing is known to be left over. The next writer tries again.
  }
}

// Asks the catalog rather than this change, because a commit that reports failure may still have happened.
void Change::remove_leftovers() const {
  std::vector<std::uint64_t> listed;
  for (const auto& entry : storage::Catalog::Reader(*store_.catalog).manifest().segments)
    listed.push_back(entry.number);
  storage::remove_leftovers(store_.directory, listed);
}

void Change::note_id(Id id) {
  draft_.manifest.highest_id = std::max(id, draft_.manifest.highest_id.value_or(id));
}

void Change::supersede(Id id, query::RowFinder& finder) {
  if (const auto replaced = finder.find(id)) draft_.erase(id, *replaced);
  note_id(id);
}

void Change::commit(Bytes buffered_rows) {
  if (!added_.empty()) storage::sync_directory(store_.directory);
  storage::Manifest& manifest = draft_.manifest;
  storage::Catalog::Writer writer(*store_.catalog);
  manifest.segments.clear();
  for (const query::Part& before : base_->parts) {
    const auto now = std::find_if(draft_.parts.begin(), draft_.parts.end(),
                                  [&](const query::Part& part) { return part.segment == before.segment; });
    if (now == draft_.parts.end() || now->live_rows() == 0) {
      writer.erase_dead_rows(before.entry.number);
      continue;
    }
    writer.put_dead_rows(before.entry.number, before.dead, now->dead);
    manifest.segments.push_back(before.entry);
    manifest.segments.back().dead_rows = now->dead.size();
  }
  manifest.segments.insert(manifest.segments.end(), added_.begin(), added_.end());
  if (!buffered_rows.empty()) writer.put_batch(manifest.next_batch++, buffered_rows);
  writer.commit(manifest);

  // Lets go of replaced segments now, so that their disk space returns without another read.
  if (draft_.parts.size() == base_->parts.size() && added_.empty()) return;
  try {
    store_.snapshots.current();
  } catch (const Error&) {
    // The write has succeeded. The next read meets this fault again, and reports it.
  }
}

}  // namespace nnmdb::engine
