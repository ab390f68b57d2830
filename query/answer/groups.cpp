#include "query/answer/groups.h"

#include <algorithm>
#include <utility>

#include "base/json_fields.h"

namespace nnmdb::query {
namespace {

/// The first round ranks this many times the rows that are wanted. More would slow the queries whose nearest
/// rows are of different groups, and fewer would send most others into a second round.
constexpr std::size_t kFirstSurplus = 2;
constexpr std::size_t kFirstSurplusOfScan = 64;
constexpr std::size_t kFirstRoundToRadius = 64;
/// A later round ranks this many times the rows that the last one suggests, and grows by at most so much.
constexpr double kLaterSurplus = 1.2;
constexpr std::size_t kMostRoundGrowth = 8;
/// Leaving groups out takes a bitmap of each segment and a filtered walk, so the first rounds only rank more.
constexpr std::size_t kRoundsOfAllRows = 3;
/// Rounds that leave groups out need not grow beyond this, or beyond the first round's surplus.
constexpr std::size_t kLargeRound = 1024;
/// The details of this many rows are loaded together.
constexpr std::size_t kRowsReadTogether = 16;

}  // namespace

GroupFinder::GroupFinder(Wanted wanted, RowFinder& rows, const NameOrder* order, storage::Budget& budget)
    : wanted_(wanted), rows_(rows), budget_(budget) {
  name_.add_keys(wanted.field);
  order_.reset(1, order);
}

std::size_t GroupFinder::Wanted::first_round() const {
  const std::size_t least = std::min(groups * rows_each, kMaxK);
  if (ranks_all) return std::max(kFirstSurplus * least, std::min(kFirstSurplusOfScan * least, kLargeRound));
  return ends_early ? std::min(kFirstSurplus * least, kFirstRoundToRadius) : kFirstSurplus * least;
}

void GroupFinder::start(const std::vector<Nearest::Entry>& first) {
  groups_.clear();
  by_fact_.clear();
  full_ = 0;
  take(first);
}

std::vector<Group> GroupFinder::in_order_of_best() {
  std::ranges::sort(groups_, order_.order(), [](const Group& group) { return group.rows[0]; });
  return std::move(groups_);
}

std::vector<Group> GroupFinder::complete(Selection& selection, const std::vector<Nearest::Entry>& best,
                                         const Ranking& rank) {
  start(best);
  fill(selection, rank);
  return in_order_of_best();
}

std::vector<Group> GroupFinder::find(Selection& selection, const std::vector<Nearest::Entry>& first,
                                     const Ranking& rank) {
  start(first);
  std::size_t asked = wanted_.first_round();
  std::size_t given = first.size();
  bool left_out = false;
  for (std::size_t round = 1; groups_.size() < wanted_.groups && given == asked; ++round) {
    asked = next_round(asked);
    left_out = left_out || round >= kRoundsOfAllRows || wanted_.ranks_all;
    std::optional<Selection> others;
    if (left_out) {
      others.emplace(selection, [&](FilterSource& source) {
        storage::Bitmap rows(budget_, source.size(), true);
        rows.subtract(rows_of_groups(source, false));
        return rows;
      });
    }
    const std::vector<Nearest::Entry> ranked = rank(others ? *others : selection, asked);
    take(ranked);
    given = ranked.size();
  }
  if (left_out || given == asked) fill(selection, rank);
  return in_order_of_best();
}

std::size_t GroupFinder::next_round(std::size_t rows) const {
  const double each = groups_.size() < 2
                          ? static_cast<double>(rows)
                          : static_cast<double>(before_latest_) / static_cast<double>(groups_.size() - 1);
  const double needed = kLaterSurplus * each * static_cast<double>(wanted_.groups);
  const std::size_t most =
      std::min(kMostRoundGrowth * rows, std::max(kLargeRound, kMostRoundGrowth * wanted_.groups));
  return std::max(std::min(std::max(static_cast<std::size_t>(needed), 3 * rows / 2), most), rows);
}

void GroupFinder::take(const std::vector<Nearest::Entry>& ranked) {
  for (taken_ = 0; taken_ < ranked.size() && !is_complete(); ++taken_) {
    if (taken_ % kRowsReadTogether == 0) {
      checkpoint();
      rows_.prefetch_details(
          std::span(ranked).subspan(taken_, std::min(kRowsReadTogether, ranked.size() - taken_)));
    }
    offer(ranked[taken_]);
  }
}

void GroupFinder::offer(const Nearest::Entry& row) {
  const std::string_view value = find_field(rows_.details(row.place).attributes, wanted_.field);
  std::string fact = fact_of_value(value, scratch_);
  auto known = by_fact_.find(fact);
  if (known == by_fact_.end()) {
    if (groups_.size() == wanted_.groups) return;
    groups_.push_back({std::string(fact.empty() ? "" : value), {}});
    known = by_fact_.emplace(std::move(fact), groups_.size() - 1).first;
    before_latest_ = taken_;
  }
  std::vector<Nearest::Entry>& rows = groups_[known->second].rows;
  const auto place = std::ranges::lower_bound(rows, row, order_.order());
  if (place != rows.end() && place->place.part == row.place.part && place->place.slot == row.place.slot)
    return;
  rows.insert(place, row);
  if (rows.size() == wanted_.rows_each) ++full_;
  if (rows.size() > wanted_.rows_each) rows.pop_back();
}

// A round with as many rows as the short groups can hold fills at least one of them.
void GroupFinder::fill(Selection& selection, const Ranking& rank) {
  for (std::size_t asked = 0; full_ < groups_.size();) {
    const std::size_t full_before = full_;
    const std::size_t room = (groups_.size() - full_) * wanted_.rows_each;
    asked = std::max({kFirstSurplus * room, std::min(kFirstSurplusOfScan * room, kLargeRound), asked});
    Selection members(selection, [&](FilterSource& source) { return rows_of_groups(source, true); });
    const std::vector<Nearest::Entry> ranked = rank(members, asked);
    take(ranked);
    if (ranked.size() < asked) return;
    if (full_ == full_before) asked *= 2;
  }
}

storage::Bitmap GroupFinder::rows_of_groups(FilterSource& source, bool only_short) const {
  const auto is_meant = [&](const std::string& fact) {
    const auto known = by_fact_.find(fact);
    return known != by_fact_.end() && (!only_short || groups_[known->second].rows.size() < wanted_.rows_each);
  };
  std::vector<TextRange> scalars;
  std::vector<TextRange> nested;
  for (const auto& [fact, index] : by_fact_) {
    if (fact.empty() || !is_meant(fact)) continue;
    const auto kind = static_cast<TermKind>(fact[0]);
    kind >= TermKind::list ? nested.push_back(facts_of_kind(kind)) : scalars.push_back(TextRange::only(fact));
  }
  const std::vector<Field> fields = name_.fields([&](Field object) { return source.has(object); });
  const auto rows_with = [&](std::vector<TextRange> facts) {
    storage::Bitmap rows(budget_, source.size());
    if (!facts.empty()) source.mark({fields, in_order(std::move(facts))}, rows);
    return rows;
  };
  storage::Bitmap rows = rows_with(std::move(scalars));
  if (is_meant({})) {
    storage::Bitmap without(budget_, source.size(), true);
    without.subtract(rows_with({facts_of_values()}));
    rows.unite(without);
  }
  if (nested.empty()) return rows;
  // The index has no term for the whole of such a value.
  const storage::Bitmap candidates = rows_with(std::move(nested));
  std::string scratch;
  for (std::size_t slot = candidates.next(0); slot < source.size(); slot = candidates.next(slot + 1)) {
    checkpoint();
    if (is_meant(
            fact_of_value(find_field(source.attributes(static_cast<Slot>(slot)), wanted_.field), scratch)))
      rows.insert(static_cast<Slot>(slot));
  }
  return rows;
}

}  // namespace nnmdb::query
