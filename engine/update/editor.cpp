#include "engine/update/editor.h"

#include <algorithm>
#include <optional>
#include <tuple>
#include <vector>

#include "engine/update/loose_rows.h"
#include "query/snapshot/filter_sources.h"
#include "storage/spill/sorter.h"

namespace nnmdb::engine {
namespace {

using query::Place;

/// With a row to update for every so many, a segment's details are read in long stretches.
constexpr std::size_t kDenseUpdate = 64;
constexpr std::size_t kRowsPerUpdateReport = 4096;

/// Compares puts with the rows that are stored.
class VectorComparer {
 public:
  VectorComparer(const query::RowMetric& measure, const Write& write, query::RowFinder& stored)
      : measure_(measure), write_(write), stored_(stored), row_(measure.row_bytes()) {}

  /// Never for a buffered row, which has no place to keep.
  bool has_vector_of(std::size_t put, Place place) {
    if (place.part == Place::kBuffer) return false;
    const std::string_view whole =
        measure_.write_row(query::RowId::of(write_.ids, put).key, write_.points[put], row_.data(), members_);
    const std::size_t bytes = measure_.vector_bytes();
    return as_text({row_.data(), bytes}) == as_text({stored_.row(place), bytes}) &&
           (whole.empty() || whole == stored_.details(place).whole);
  }

 private:
  const query::RowMetric& measure_;
  const Write& write_;
  query::RowFinder& stored_;
  std::vector<std::byte> row_;
  std::vector<std::uint32_t> members_;
};

/// The stored rows go through the edits in the draft. A put replaces its row whatever they would have done to
/// that, so such rows are left out, and the puts go through the edits on their own.
class Editor {
 public:
  Editor(const EditTarget& target, const Write& write, std::span<const Edit> edits)
      : target_(target),
        draft_(target.draft),
        measure_(target.revisions.build.measure),
        budget_(target.revisions.build.scratch.budget),
        write_(write),
        edits_(edits),
        buffer_(draft_.buffer),
        replaced_(draft_.segments.size(), storage::SlotSet(budget_)) {
    for (const Edit& edit : edits)
      filters_.push_back(edit.ids ? std::nullopt
                                  : std::optional(query::filter_for(draft_, edit.where, edit.params)));
  }

  std::uint64_t run() {
    take_puts();
    for (std::size_t step = 0; step < edits_.size();) {
      if (!edits_[step].ids) {
        edit_matches(step++);
        continue;
      }
      const std::size_t first = step;
      while (step < edits_.size() && edits_[step].ids) ++step;
      update_listed({first, step});
    }
    settle_loose_rows();
    return found_;
  }

 private:
  /// An id of an edit, and its row.
  struct Listed {
    bool operator<(const Listed& other) const {
      return std::tie(place.part, place.slot, edit, index) <
             std::tie(other.place.part, other.place.slot, other.edit, other.index);
    }

    Place place;
    std::uint32_t edit;
    std::uint32_t index;
  };

  void take_puts() {
    if (write_.ids.size() + write_.erased.size() == 0) return;
    // By id, with the last write of each first. An erasure counts after all puts.
    const std::size_t puts = write_.ids.size();
    const auto id_of = [&](std::size_t index) {
      return index < puts ? query::RowId::of(write_.ids, index)
                          : query::RowId::of(write_.erased, index - puts);
    };
    struct Keyed {
      query::RowId id;
      std::size_t index;
    };
    const storage::Charge charge = budget_.charge((puts + write_.erased.size()) * sizeof(Keyed));
    std::vector<Keyed> order(puts + write_.erased.size());
    for (std::size_t index = 0; index < order.size(); ++index) order[index] = {id_of(index), index};
    storage::sort_in_steps(std::span(order), [](const Keyed& a, const Keyed& b) {
      return std::tie(a.id, b.index) < std::tie(b.id, a.index);
    });

    loose_charge_ = budget_.charge(puts * sizeof(LooseRow));
    loose_.reserve(puts);
    query::RowFinder stored(draft_);
    VectorComparer comparer(measure_, write_, stored);
    for (std::size_t at = 0; at < order.size(); ++at) {
      const auto [id, index] = order[at];
      if (at > 0 && order[at - 1].id == id) continue;
      const std::optional<Place> old = stored.find(id);
      const bool stays = old && index < puts && comparer.has_vector_of(index, *old);
      if (old && !stays) target_.erase(*old);
      if (index >= puts) continue;
      const auto next_edit = std::ranges::upper_bound(edits_, index, {}, &Edit::puts_before);
      loose_.push_back(
          {static_cast<std::uint32_t>(index), false, static_cast<std::uint32_t>(next_edit - edits_.begin())});
      if (!stays) continue;
      loose_.back().same_vector = *old;
      replaced_[old->part].insert(old->slot);
    }
  }

  [[nodiscard]] bool is_open_to_edits(Place place) const {
    return place.part == Place::kBuffer ? !draft_.buffer.dead().contains(place.slot)
                                        : !draft_.segments[place.part].dead.contains(place.slot) &&
                                              !replaced_[place.part].contains(place.slot);
  }

  void take_from_buffer(Slot slot, std::size_t step) {
    target_.erase({Place::kBuffer, slot});
    if (!edits_[step].erases()) loose_.push_back({slot, true, static_cast<std::uint32_t>(step)});
    ++found_;
  }

  /// Updates stored rows of one segment. `walk(update)` calls update(slot, patch) by ascending slot, where
  /// patch(attributes, id) does Edit::apply().
  template <class Walk>
  void revise(std::uint32_t index, std::size_t rows, const Walk& walk) {
    query::LiveSegment& part = draft_.segments[index];
    query::LiveDetailCursor stored(
        part, rows * kDenseUpdate >= part.segment->size() ? storage::SectionCursor::kScan : 0);
    RevisionWriter writer(target_.revisions, part, rows);
    std::string attributes;
    std::size_t done = 0;
    walk([&](Slot slot, const auto& patch) {
      if (++done % kRowsPerUpdateReport == 0) report("updating", done, rows);
      query::Details details = stored.at(slot);
      patch(attributes.assign(details.attributes), [&] {
        return query::RowId{measure_.key(part.segment->rows().at(slot)), details.name}.owned();
      });
      if (std::exchange(details.attributes, attributes) != attributes) writer.add(slot, details);
    });
    writer.finish();
    found_ += done;
  }

  void edit_matches(std::size_t step) {
    const Edit& edit = edits_[step];
    const query::RowTest test = [&](query::FilterSource& source) {
      return filters_[step]->evaluate(source, budget_);
    };
    const auto for_each_match = [&](std::uint32_t part, const storage::Bitmap& rows, const auto& visit) {
      for (std::size_t slot = rows.next(0); slot < rows.slots(); slot = rows.next(slot + 1)) {
        if (is_open_to_edits({part, static_cast<Slot>(slot)})) visit(static_cast<Slot>(slot));
      }
    };
    for (std::uint32_t part = 0; part < draft_.segments.size(); ++part) {
      const auto matches = query::matches_in(draft_.segments[part], filters_[step]->key(), test, budget_);
      if (edit.erases()) {
        for_each_match(part, matches->rows, [&](Slot slot) {
          target_.erase({part, slot});
          ++found_;
        });
      } else if (matches->count > 0) {
        revise(part, matches->count, [&](const auto& update) {
          for_each_match(part, matches->rows, [&](Slot slot) {
            update(slot,
                   [&](std::string& attributes, const auto& id) { edit.apply(0, id, attributes, scratch_); });
          });
        });
      }
    }
    if (buffer_.size() > 0)
      for_each_match(Place::kBuffer, test(*query::filter_source(buffer_)),
                     [&](Slot slot) { take_from_buffer(slot, step); });
  }

  /// Edits by ids that follow each other are done together.
  void update_listed(Range steps) {
    std::size_t ids = 0;
    for (const Edit& edit : edits_.subspan(steps.first, steps.size())) ids += edit.ids->size();
    const storage::Charge charge = budget_.charge(ids * sizeof(Listed));
    std::vector<Listed> listed;
    listed.reserve(ids);
    query::RowFinder stored(draft_);
    for (auto step = static_cast<std::uint32_t>(steps.first); step < steps.last; ++step) {
      query::for_each_by_key(*edits_[step].ids, [&](query::RowId id, std::size_t index) {
        const std::optional<Place> place = stored.find(id);
        if (!place || !is_open_to_edits(*place)) return;
        place->part == Place::kBuffer ? take_from_buffer(place->slot, step)
                                      : listed.push_back({*place, step, static_cast<std::uint32_t>(index)});
      });
    }
    storage::sort_in_steps(std::span(listed));
    for (auto next = listed.begin(); next != listed.end();) {
      const std::uint32_t part = next->place.part;
      const auto end =
          std::partition_point(next, listed.end(), [&](const Listed& row) { return row.place.part == part; });
      revise(part, static_cast<std::size_t>(end - next), [&](const auto& update) {
        while (next != end) {
          const Slot slot = next->place.slot;
          update(slot, [&](std::string& attributes, const auto& id) {
            for (; next != end && next->place.slot == slot; ++next)
              edits_[next->edit].apply(next->index, id, attributes, scratch_);
          });
        }
      });
    }
  }

  void settle_loose_rows() {
    // Those that stay come first, by their places.
    const auto order = [](const LooseRow& row) {
      return std::tuple(row.same_vector.part, row.same_vector.slot, !row.from_buffer, row.source);
    };
    storage::sort_in_steps(std::span(loose_),
                           [&](const LooseRow& a, const LooseRow& b) { return order(a) < order(b); });
    LooseRows rows(measure_, write_, buffer_, edits_, filters_, budget_);
    std::span<const LooseRow> rest = loose_;
    for (std::uint32_t index = 0; index < replaced_.size(); ++index) {
      const std::size_t count = replaced_[index].size();
      if (count == 0) continue;
      query::LiveDetailCursor stored(draft_.segments[index]);
      RevisionWriter writer(target_.revisions, draft_.segments[index], count);
      std::vector<Place> erased;
      rows.settle(rest.first(count),
                  [&](const LooseRow& row, Bytes /*stored*/, const std::optional<query::Details>& details) {
                    if (!details) return erased.push_back(row.same_vector);
                    if (details->attributes != stored.at(row.same_vector.slot).attributes)
                      writer.add(row.same_vector.slot, *details);
                  });
      writer.finish();
      for (const Place place : erased) target_.erase(place);
      rest = rest.subspan(count);
    }
    rows.settle(rest,
                [&](const LooseRow& /*row*/, Bytes stored, const std::optional<query::Details>& details) {
                  if (details) target_.put(stored, *details);
                });
  }

  const EditTarget& target_;
  query::Snapshot& draft_;
  const query::RowMetric& measure_;
  storage::Budget& budget_;
  const Write& write_;
  std::span<const Edit> edits_;
  const query::Buffer buffer_;  // As it was.
  std::vector<std::optional<query::Filter>> filters_;
  std::vector<storage::SlotSet> replaced_;  // For each segment: the rows whose put has the same vector.
  storage::Charge loose_charge_;
  std::vector<LooseRow> loose_;
  std::uint64_t found_ = 0;
  std::string scratch_;
};

}  // namespace

std::size_t count_same_vectors(const query::RowMetric& measure, const query::Snapshot& snapshot,
                               const Write& write) {
  if (snapshot.segments.empty()) return 0;
  query::RowFinder stored(snapshot);
  VectorComparer comparer(measure, write, stored);
  std::size_t same = 0;
  query::for_each_by_key(write.ids, [&](query::RowId id, std::size_t index) {
    if (const auto place = stored.find(id); place && comparer.has_vector_of(index, *place)) ++same;
  });
  return same;
}

std::uint64_t apply_edits(const EditTarget& target, const Write& write, std::span<const Edit> edits) {
  return Editor(target, write, edits).run();
}

}  // namespace nnmdb::engine
