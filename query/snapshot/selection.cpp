#include "query/snapshot/selection.h"

#include <algorithm>
#include <utility>

namespace nnmdb::query {

Selection::Selection(const Snapshot& snapshot, const SearchOptions& options, storage::Budget& budget)
    : snapshot_(snapshot), budget_(budget) {
  const bool has_filter = !options.where.empty() || !options.params.empty();
  if (!has_filter && !options.among && !options.accept) return;
  snapshot.prepare_for_search();
  matches_.resize(snapshot.segments.size() + 1);
  unsettled_.assign(matches_.size(), options.accept != nullptr);
  if (has_filter) match(filter_for(snapshot, options.where, options.params));
  if (options.among) keep_only(*options.among);
  if (!options.accept) return;
  accept_ = [&accept = options.accept, rows = std::make_shared<RowFinder>(snapshot)](Key key, Place place) {
    return accept(rows->id(key, place));
  };
}

Selection::Selection(const Snapshot& snapshot, const Filter& filter, storage::Budget& budget)
    : snapshot_(snapshot),
      budget_(budget),
      matches_(snapshot.segments.size() + 1),
      unsettled_(matches_.size()) {
  match(filter);
}

Selection::Selection(const Snapshot& snapshot, std::vector<storage::Bitmap> rows, storage::Budget& budget)
    : snapshot_(snapshot), budget_(budget), unsettled_(rows.size()) {
  for (storage::Bitmap& part : rows) matches_.push_back(std::make_shared<Matches>(std::move(part)));
}

Selection::Selection(const Selection& wider, const RowTest& test)
    : snapshot_(wider.snapshot_),
      budget_(wider.budget_),
      matches_(wider.matches_),
      unsettled_(wider.unsettled_),
      accept_(wider.accept_) {
  matches_.resize(snapshot_.segments.size() + 1);
  unsettled_.resize(matches_.size());
  for (std::size_t index = 0; index < matches_.size(); ++index) {
    storage::Bitmap rows = index < snapshot_.segments.size() ? test_rows(snapshot_.segments[index], test)
                                                             : test(*filter_source(snapshot_.buffer));
    if (matches_[index]) rows.intersect(matches_[index]->rows);
    matches_[index] = std::make_shared<Matches>(std::move(rows));
  }
}

std::size_t Selection::size_of(std::size_t index) const {
  return index < snapshot_.segments.size() ? snapshot_.segments[index].segment->size()
                                           : snapshot_.buffer.size();
}

void Selection::match(const Filter& filter) {
  const RowTest test = [&](FilterSource& source) { return filter.evaluate(source, budget_); };
  for (std::size_t part = 0; part < snapshot_.segments.size(); ++part)
    matches_[part] = matches_in(snapshot_.segments[part], filter.key(), test, budget_);
  const Buffer& buffer = snapshot_.buffer;
  matches_.back() = buffer.size() == 0 ? std::make_shared<Matches>(storage::Bitmap(budget_, 0))
                                       : buffer.answers().matches(
                                             filter.key(), [&] { return test(*filter_source(buffer)); });
}

void Selection::keep_only(Ids ids) {
  std::vector<storage::Bitmap> listed;
  for (std::size_t index = 0; index < matches_.size(); ++index) listed.emplace_back(budget_, size_of(index));
  RowFinder rows(snapshot_);
  for_each_by_key(ids, [&](RowId id, std::size_t /*index*/) {
    if (const auto place = rows.find(id)) listed[index_of(place->part)].insert(place->slot);
  });
  for (std::size_t index = 0; index < matches_.size(); ++index) {
    if (matches_[index]) listed[index].intersect(matches_[index]->rows);
    matches_[index] = std::make_shared<Matches>(std::move(listed[index]));
  }
}

Eligible Selection::eligible(std::uint32_t part) const {
  const std::size_t index = index_of(part);
  Eligible rows{part, size_of(index),
                part == Place::kBuffer ? snapshot_.buffer.dead() : snapshot_.segments[part].dead};
  if (matches_.empty()) return rows;
  rows.matches = matches_[index].get();
  rows.accept = unsettled_[index] ? &accept_ : nullptr;
  return rows;
}

void Selection::settle(std::uint32_t part) {
  const Eligible rows = eligible(part);
  if (rows.accept == nullptr) return;
  storage::Bitmap accepted(budget_, rows.size);
  const auto ask = [&](const IdEntry& entry) {
    if (rows.contains(entry.slot) && accept_(entry.key, {part, entry.slot})) accepted.insert(entry.slot);
  };
  if (part == Place::kBuffer) {
    std::for_each(snapshot_.buffer.index().begin(), snapshot_.buffer.index().end(), ask);
  } else {
    snapshot_.segments[part].segment->for_each_id(ask);
  }
  matches_[index_of(part)] = std::make_shared<Matches>(std::move(accepted));
  unsettled_[index_of(part)] = false;
}

void Selection::settle_all() {
  for (std::uint32_t part = 0; part < snapshot_.segments.size(); ++part) settle(part);
  settle(Place::kBuffer);
}

void Selection::for_each_part(const std::function<void(const Eligible&)>& visit) const {
  for (std::uint32_t part = 0; part < snapshot_.segments.size(); ++part) visit(eligible(part));
  visit(eligible(Place::kBuffer));
}

std::size_t Selection::count() const {
  std::size_t count = 0;
  for_each_part([&](const Eligible& rows) { count += rows.count(); });
  return count;
}

void Selection::for_each(const std::function<void(Place)>& visit) const {
  for_each_part([&](const Eligible& rows) { rows.for_each([&](Slot slot) { visit({rows.part, slot}); }); });
}

}  // namespace nnmdb::query
