#include "engine/lsm/damage.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "storage/runtime/bitmap.h"

namespace nnmdb::engine {
namespace {

bool meets_no_damage(const std::function<void()>& read) {
  try {
    read();
    return true;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::corrupt) throw;
    return false;
  }
}

}  // namespace

/// Where the whole chunks of a segment's id index begin, and the entries of the others, from the rows.
class DamagedSegments::SpareIndex {
 public:
  SpareIndex(const query::Segment& segment, const Error& error, storage::Budget& budget)
      : error_(error), unknown_(budget) {
    const storage::Section& ids = segment.file().section(query::kIdSection);
    storage::Bitmap missing(budget, segment.size(), true);
    for_each_range({0, segment.size()}, std::size_t{1} << ids.chunk_shift, [&](Range chunk) {
      meets_no_damage([&] {
        auto index = segment.ids();
        chunks_.push_back({load<query::IdEntry>(index.at(chunk.first)).key, chunk});
        for (std::size_t place = chunk.first; place < chunk.last; ++place)
          missing.erase(segment.checked(load<query::IdEntry>(index.at(place)).slot));
      });
    });
    charge_ = budget.charge(missing.count() * sizeof(query::IdEntry) + chunks_.size() * sizeof(Chunk));
    lost_.reserve(missing.count());
    for (std::size_t slot = missing.next(0); slot < segment.size(); slot = missing.next(slot + 1)) {
      const auto read_key = [&] {
        lost_.push_back({segment.codec().measure().key(segment.rows().at(slot)), static_cast<Slot>(slot)});
      };
      if (!meets_no_damage(read_key)) unknown_.insert(static_cast<Slot>(slot));
    }
    std::sort(lost_.begin(), lost_.end());
  }

  /// The live row, or kNoSlot. Throws if it could be one whose key is lost altogether.
  [[nodiscard]] Slot find(const query::LiveSegment& part, query::RowId id) const {
    const auto is_it = [&](const query::IdEntry& entry) {
      if (entry.key != id.key || part.dead.contains(entry.slot)) return false;
      // A row whose name is lost cannot be read anyway, and nearly surely is the one.
      bool same = true;
      if (!id.name.empty())
        meets_no_damage(
            [&] { same = query::DetailCursor(part.segment->file()).at(entry.slot).name == id.name; });
      return same;
    };
    for (auto entry = std::lower_bound(lost_.begin(), lost_.end(), query::IdEntry{id.key, 0});
         entry != lost_.end() && entry->key == id.key; ++entry) {
      if (is_it(*entry)) return entry->slot;
    }
    auto chunk = std::ranges::lower_bound(chunks_, id.key, {}, &Chunk::first_key);
    auto index = part.segment->ids();
    for (chunk -= chunk != chunks_.begin() ? 1 : 0; chunk != chunks_.end() && chunk->first_key <= id.key;
         ++chunk) {
      for (std::size_t place = chunk->places.first; place < chunk->places.last; ++place) {
        if (const auto entry = load<query::IdEntry>(index.at(place)); is_it(entry)) return entry.slot;
      }
    }
    unknown_.for_each_not_in(part.dead, [&](Slot /*slot*/) { throw Error(error_); });
    return kNoSlot;
  }

 private:
  struct Chunk {
    query::Key first_key;
    Range places;
  };

  Error error_;
  std::vector<Chunk> chunks_;
  std::vector<query::IdEntry> lost_;
  storage::SlotSet unknown_;
  storage::Charge charge_;
};

bool DamagedSegments::blame(const query::LiveSegment& part, const Error& error) {
  bool names_a_file = false;
  part.for_each_index([&](const query::TermIndex& index, query::Current /*current*/) {
    names_a_file |= std::string_view(error.what()).find(index.file().name()) != std::string_view::npos;
  });
  if (error.kind() != ErrorKind::corrupt || !names_a_file) return false;
  const std::lock_guard lock(mutex_);
  entries_[part.entry.number].error = error.what();
  return true;
}

bool DamagedSegments::has(const query::LiveSegment& part) const {
  const std::lock_guard lock(mutex_);
  return entries_.contains(part.entry.number);
}

bool DamagedSegments::is_sound(const query::LiveSegment& part) {
  if (has(part)) return false;
  try {
    part.segment->file().check_all();
    for (const auto& revision : part.revision_files()) revision->file().check_all();
    return true;
  } catch (const Error& error) {
    if (!blame(part, error)) throw;
    return false;
  }
}

std::string DamagedSegments::error(const query::Snapshot& snapshot) const {
  const std::lock_guard lock(mutex_);
  for (const auto& [number, entry] : entries_) {
    if (snapshot.segment_numbered(number) != nullptr) return entry.error;
  }
  return {};
}

void DamagedSegments::forget() {
  const std::lock_guard lock(mutex_);
  entries_.clear();
}

std::shared_ptr<const DamagedSegments::SpareIndex> DamagedSegments::spare_index(
    const query::LiveSegment& part, const Error& error) {
  auto index = std::make_shared<const SpareIndex>(*part.segment, error, budget_);
  const std::lock_guard lock(mutex_);
  entries_[part.entry.number] = {error.what(), index};
  return index;
}

std::shared_ptr<const DamagedSegments::SpareIndex> DamagedSegments::known_index(
    const query::LiveSegment& part) const {
  const std::lock_guard lock(mutex_);
  const auto entry = entries_.find(part.entry.number);
  return entry == entries_.end() ? nullptr : entry->second.index;
}

std::optional<query::Place> StoredIds::find(query::RowId id) {
  if (id.name.empty() && id.key > highest_) return std::nullopt;
  if (const Slot slot = snapshot_.buffer.find(id); slot != kNoSlot)
    return query::Place{query::Place::kBuffer, slot};
  for (std::uint32_t part = 0; part < parts_.size(); ++part) {
    if (const Slot slot = find_in(part, id); slot != kNoSlot) return query::Place{part, slot};
  }
  return std::nullopt;
}

Slot StoredIds::find_in(std::size_t part, query::RowId id) {
  const query::LiveSegment& live = snapshot_.segments[part];
  auto& [finder, spare] = parts_[part];
  if (!finder && !spare) spare = damaged_.known_index(live);
  try {
    if (spare) return spare->find(live, id);
    if (!finder) finder.emplace(*live.segment);
    const Slot slot = finder->find(id);
    return slot == kNoSlot || live.dead.contains(slot) ? kNoSlot : slot;
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::corrupt) throw;
    spare = damaged_.spare_index(live, error);
  }
  return spare->find(live, id);
}

}  // namespace nnmdb::engine
