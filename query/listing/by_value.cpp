#include "query/listing/by_value.h"

#include <algorithm>
#include <optional>
#include <string>

#include "query/filter/matching.h"
#include "query/listing/by_id.h"
#include "query/listing/order_key.h"
#include "query/snapshot/filter_sources.h"

namespace nnmdb::query {
namespace {

// In postings passed, which take about a nanosecond each.
constexpr std::size_t kMappedRowCost = 500;
constexpr std::size_t kUnmappedRowCost = 4000;
constexpr std::size_t kPostingSearchCost = 250;

/// Fewer terms are as quickly read as searched.
constexpr std::size_t kLeastSearchedTerms = 64;

/// Goes through the terms of one field on one sheet.
class TermWalk {
 public:
  TermWalk(const TermIndex& index, TermCursor& terms, Field field, Current current, const Eligible& rows,
           IdOffers& offers, FirstRows& first, storage::Budget& budget)
      : index_(index),
        terms_(terms),
        field_(field),
        current_(current),
        rows_(rows),
        offers_(offers),
        first_(first),
        budget_(budget),
        rest_(terms.find(0, field, facts_of_scalars())) {}

  /// Takes the postings that it passes from `steps`. False if those run out.
  bool run(std::size_t& steps) {
    const bool back = first_.descending();
    if (first_.start()) cut(!back, first_.start()->value);
    if (first_.last() != nullptr) cut(back, first_.last()->value);
    for (bool has_overshot = false; rest_.first < rest_.last;) {
      checkpoint();
      const std::optional<std::size_t> term = next_term(steps);
      if (!term) return steps > 0;
      back ? rest_.last = *term : rest_.first = *term + 1;
      value_ = key_of(*term);
      if (!first_.is_after_last(value_)) {
        if (!first_.is_before_start(value_)) offer_rows(terms_.postings({*term, *term + 1}));
      } else if (!std::exchange(has_overshot, true)) {
        cut(back, first_.last()->value);
      }
    }
    return true;
  }

 private:
  [[nodiscard]] bool counts(Slot slot) const { return rows_.contains(slot) && current_(slot); }
  std::string_view key_of(std::size_t term) { return order_key(fact_of_term(terms_.term(term)), scratch_); }

  /// Drops the terms whose keys are surely below this one, or surely above it.
  void cut(bool below, std::string_view key) {
    if (rest_.first >= rest_.last) return;
    Range near = terms_.find(rest_.first, field_, facts_near(key));
    if (near.size() >= kLeastSearchedTerms && keys_ascend(near)) {
      near.first = near.last = first_where(
          near, [&](std::size_t term) { return below ? key_of(term) >= key : key_of(term) > key; });
    }
    below ? rest_.first = near.first : rest_.last = std::min(rest_.last, near.last);
  }

  bool keys_ascend(Range terms) {
    return index_.holds_between(terms, [&](std::string_view term, std::string_view next) {
      return field_of_term(term) != field_of_term(next) ||
             order_key(fact_of_term(term), scratch_) < order_key(fact_of_term(next), value_);
    });
  }

  /// The next with a row that counts.
  std::optional<std::size_t> next_term(std::size_t& steps) {
    const bool back = first_.descending();
    Range postings = terms_.postings(rest_);
    if (postings.size() > steps)
      back ? postings.first = postings.last - steps : postings.last = postings.first + steps;
    const auto found = terms_.find_posting(postings, back, [&](Slot slot) { return counts(slot); });
    if (!found) {
      if (postings.size() == steps) steps = 0;
      return std::nullopt;
    }
    steps -= back ? postings.last - 1 - *found : *found - postings.first;
    const auto is_reached = [&](std::size_t term) { return terms_.postings({term, term + 1}).last > *found; };
    if (!back && is_reached(rest_.first)) return rest_.first;
    if (back && (rest_.size() == 1 || !is_reached(rest_.last - 2))) return rest_.last - 1;
    return first_where({rest_.first, rest_.last - 1}, is_reached);
  }

  void offer_rows(Range postings) {
    if (postings.size() > first_.capacity() && walk_ids(postings)) return;
    terms_.find_posting(postings, false, [&](Slot slot) {
      if (counts(slot)) offers_.offer(value_, slot);
      return false;
    });
  }

  /// The walk asks of each eligible row whether it has the term: of a bitmap, or of the postings, which
  /// ascend.
  bool walk_ids(Range postings) {
    const std::size_t marking = 2 * postings.size() + rows_.size / 64;
    const std::size_t searching = kPostingSearchCost * (first_.capacity() * rows_.size / postings.size());
    const std::size_t expected = divide_up(postings.size() * rows_.expected(), rows_.size);
    const std::size_t steps =
        offers_.steps_worth_walking(expected, 2 * postings.size(), std::min(marking, searching));
    if (steps == 0) return false;
    if (searching < marking) {
      const auto has_term = [&](Slot slot) {
        const std::size_t at =
            first_where(postings, [&](std::size_t place) { return terms_.posting(place) >= slot; });
        return at < postings.last && terms_.posting(at) == slot && current_(slot);
      };
      const std::size_t searches = 2 * marking / kPostingSearchCost;
      if (offers_.walk(value_, {rows_, nullptr, has_term},
                       searches * divide_up(rows_.size, rows_.expected() + 1)))
        return true;
    }
    storage::Bitmap with_term(budget_, rows_.size);
    terms_.find_posting(postings, false, [&](Slot slot) {
      with_term.insert(slot);
      return false;
    });
    return offers_.walk(value_, {rows_, &with_term, current_}, steps);
  }

  const TermIndex& index_;
  TermCursor& terms_;
  Field field_;
  Current current_;
  const Eligible& rows_;
  IdOffers& offers_;
  FirstRows& first_;
  storage::Budget& budget_;
  Range rest_;
  std::string value_;
  std::string scratch_;
};

/// False if it would be cheaper to read every eligible row.
bool offer_by_terms(const Snapshot& snapshot, const Eligible& rows, std::span<const Field> fields,
                    IdOffers& offers, FirstRows& first, storage::Budget& budget) {
  const LiveSegment& part = snapshot.segments[rows.part];
  std::size_t steps = rows.expected() * (part.segment->rows_mapped() ? kMappedRowCost : kUnmappedRowCost);
  if (steps <= rows.size * std::min(first.capacity(), rows.expected()) / (rows.expected() + 1)) return false;
  bool whole = true;
  part.for_each_index([&](const TermIndex& index, Current current) {
    auto terms = index.cursor();
    for (const Field field : fields)
      whole = whole &&
              (!terms || TermWalk(index, *terms, field, current, rows, offers, first, budget).run(steps));
  });
  return whole;
}

/// Calls offer(order key) for the terms in no order that `for_each_term` visits.
template <class ForEachTerm, class Offer>
void offer_terms(std::span<const Field> fields, const ForEachTerm& for_each_term, const Offer& offer) {
  std::string scratch;
  for_each_term([&](std::string_view term) {
    if (!std::binary_search(fields.begin(), fields.end(), field_of_term(term))) return;
    const std::string_view fact = fact_of_term(term);
    if (!fact.empty() && fact[0] <= static_cast<char>(TermKind::text)) offer(order_key(fact, scratch));
  });
}

void offer_buffered(const Buffer& buffer, const Eligible& rows, const FieldName& name,
                    std::span<const Field> fields, FirstRows& first) {
  rows.for_each([&](Slot slot) {
    const auto offer = [&](std::string_view value) {
      if (!value.empty()) first.offer(value, listed_id(buffer, slot), {Place::kBuffer, slot});
    };
    if (name.may_cross_lists()) return offer(order_key_of_row(name, buffer.details(slot).attributes));
    offer_terms(
        fields, [&](const auto& visit) { buffer.for_each_term(slot, visit); }, offer);
  });
}

}  // namespace

void offer_by_value(const Snapshot& snapshot, const Eligible& rows, const FieldName& name,
                    std::span<const Field> fields, FirstRows& first, storage::Budget& budget) {
  if (rows.size == 0 || rows.expected() == 0) return;
  if (rows.part == Place::kBuffer) return offer_buffered(snapshot.buffer, rows, name, fields, first);
  const LiveSegment& part = snapshot.segments[rows.part];
  IdOffers offers(snapshot, rows.part, first);
  LiveDetailCursor details(part);
  const auto read = [&](Slot slot) {
    checkpoint();
    const std::string value = order_key_of_row(name, details.at(slot).attributes);
    if (!value.empty() && !first.is_before_start(value) && !first.is_after_last(value))
      offers.offer(value, slot);
  };
  if (!name.subscripts.empty() || !offer_by_terms(snapshot, rows, fields, offers, first, budget))
    return rows.for_each(read);
  part.for_each_recent([&](Slot slot, const RecentRow& row) {
    if (!rows.contains(slot)) return;
    offer_terms(
        fields, [&](const auto& visit) { row.for_each_term(visit); },
        [&](std::string_view value) {
          const std::string_view text_id = row.details().name;
          first.offer(value, {text_id.empty() ? row.key : 0, text_id}, {rows.part, slot});
        });
  });
  if (!name.may_cross_lists()) return;
  const storage::Bitmap beyond = test_rows(part, [&](FilterSource& source) {
    storage::Bitmap found(budget, source.size());
    mark_rows_beyond_terms(name, source, found);
    return found;
  });
  for (std::size_t slot = beyond.next(0); slot < rows.size; slot = beyond.next(slot + 1)) {
    if (rows.contains(static_cast<Slot>(slot))) read(static_cast<Slot>(slot));
  }
}

}  // namespace nnmdb::query
