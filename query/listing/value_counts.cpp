#include "query/listing/value_counts.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "base/json_fields.h"
#include "query/filter/attributes.h"
#include "query/filter/matching.h"
#include "query/filter/row_matching.h"
#include "query/listing/tally.h"
#include "query/snapshot/filter_sources.h"

namespace nnmdb::query {
namespace {

constexpr std::size_t kCountingReadahead = 16 * kKiB;

/// Calls visit(fact, JSON) for the booleans, numbers and texts of a field and of its lists.
template <class Visit>
void for_each_counted(const FieldName& name, std::string_view attributes, const Visit& visit) {
  const auto take = [&](std::string_view json) {
    if (const auto value = literal_of_json(json))
      visit(fact_of(value->kind, value->term_value().bytes), json);
  };
  name.find_value(attributes, [&](std::string_view json) {
    take(json);
    for (JsonItems members(json.starts_with('[') ? json : ""); members.next();) take(members.value());
    return false;
  });
}

class ValueCounter {
 public:
  ValueCounter(const Snapshot& snapshot, const Selection& selection, const FieldName& name,
               storage::Budget& budget)
      : snapshot_(snapshot),
        name_(name),
        fields_(fields_of(snapshot, name)),
        budget_(budget),
        tally_(budget) {
    selection.for_each_part([&](const Eligible& rows) { parts_.push_back({rows, rows_to_read(rows)}); });
  }

  void run(const std::function<void(const ValueCount&)>& visit) {
    const auto gather = [&] {
      for (const Part& part : parts_) {
        count_by_reading(part);
        if (part.rows.part != Place::kBuffer && name_.subscripts.empty()) count_by_terms(part);
      }
    };
    tally_.run(gather, [&](const std::string& fact, const Count& count) {
      visit({json_of(fact, count.place), count.rows});
    });
    if (without_value_ > 0) visit({"null", without_value_});
  }

 private:
  struct Part {
    Eligible rows;
    storage::Bitmap to_read;
  };
  struct Count {
    std::uint64_t rows = 0;
    Place place = {};  ///< Of one of them.
  };

  /// Those that terms would miss or count twice. Of the others, it counts those without a value.
  storage::Bitmap rows_to_read(const Eligible& rows) {
    if (rows.part == Place::kBuffer || !name_.subscripts.empty()) return {budget_, rows.size, true};
    const LiveSegment& part = snapshot_.segments[rows.part];
    const std::array facts{facts_of_scalars(), facts_of_members()};
    storage::Bitmap to_read = test_rows(part, [&](FilterSource& source) {
      storage::Bitmap found(budget_, rows.size);
      storage::Bitmap seen(budget_, rows.size);
      mark_rows_beyond_terms(name_, source, found);
      for (const Field& field : fields_) {
        for (const TextRange& some : facts) {
          storage::Bitmap again(budget_, rows.size);
          source.mark({{&field, 1}, {&some, 1}}, again);
          again.intersect(seen);
          found.unite(again);
          source.mark({{&field, 1}, {&some, 1}}, seen);
        }
      }
      return found;
    });
    part.for_each_recent([&](Slot slot, const RecentRow& /*row*/) { to_read.insert(slot); });
    storage::Bitmap accounted = test_rows(part, [&](FilterSource& source) {
      storage::Bitmap found(budget_, rows.size);
      source.mark({fields_, facts}, found);
      return found;
    });
    accounted.unite(to_read);
    rows.for_each([&](Slot slot) { without_value_ += accounted.contains(slot) ? 0 : 1; });
    return to_read;
  }

  void count_by_reading(const Part& part) {
    std::optional<LiveDetailCursor> stored;
    if (part.rows.part != Place::kBuffer)
      stored.emplace(snapshot_.segments[part.rows.part], kCountingReadahead);
    std::vector<std::string> facts;
    for (std::size_t at = part.to_read.next(0); at < part.rows.size; at = part.to_read.next(at + 1)) {
      const auto slot = static_cast<Slot>(at);
      if (!part.rows.contains(slot)) continue;
      checkpoint();
      facts.clear();
      for_each_counted(
          name_, (stored ? stored->at(slot) : snapshot_.buffer.details(slot)).attributes,
          [&](std::string fact, std::string_view /*json*/) { facts.push_back(std::move(fact)); });
      if (facts.empty() && tally_.first_key().empty()) ++without_value_;
      std::sort(facts.begin(), facts.end());
      facts.erase(std::unique(facts.begin(), facts.end()), facts.end());
      for (const std::string& fact : facts) add(fact, 1, {part.rows.part, slot});
    }
  }

  void count_by_terms(const Part& part) {
    snapshot_.segments[part.rows.part].for_each_index([&](const TermIndex& index, Current current) {
      auto terms = index.cursor();
      if (!terms) return;
      for (const Field field : fields_) {
        for (const bool members : {false, true}) count_terms(part, *terms, current, field, members);
      }
    });
  }

  void count_terms(const Part& part, TermCursor& terms, Current current, Field field, bool members) {
    const int shift =
        members ? static_cast<int>(TermKind::member_text) - static_cast<int>(TermKind::text) : 0;
    TextRange facts = members ? facts_of_members() : facts_of_scalars();
    if (!tally_.first_key().empty()) {
      facts.first = tally_.first_key();
      facts.first[0] = static_cast<char>(facts.first[0] + shift);
    }
    const Range run = terms.find(0, field, facts);
    std::string fact;
    for (std::size_t term = run.first; term < run.last; ++term) {
      if (term % kTermsAtOnce == 0) checkpoint();
      std::uint64_t rows = 0;
      Slot latest = kNoSlot;  // A list may have a member twice.
      terms.for_each_row({term, term + 1}, [&](Slot slot) {
        if (slot == latest || !part.rows.contains(slot) || part.to_read.contains(slot) || !current(slot))
          return;
        latest = slot;
        ++rows;
      });
      if (rows == 0) continue;
      fact = fact_of_term(terms.term(term));
      fact[0] = static_cast<char>(fact[0] - shift);
      if (tally_.is_for_later(fact)) return;
      add(fact, rows, {part.rows.part, latest});
    }
  }

  void add(std::string_view fact, std::uint64_t rows, Place place) {
    if (Count* count = tally_.find(fact)) *count = {count->rows + rows, place};
  }

  /// A number has one spelling whatever the rows', and a long text is only in its rows.
  [[nodiscard]] std::string json_of(std::string_view fact, Place place) const {
    const std::string_view bytes = bytes_of_fact(fact);
    if (fact[0] == static_cast<char>(TermKind::boolean))
      return bytes == TermValue::of_boolean(true).bytes ? "true" : "false";
    if (fact[0] == static_cast<char>(TermKind::number)) {
      const long double number = number_of_term(bytes);
      const bool is_integer = number == std::floor(number) && std::abs(number) < 0x1p64L;
      return is_integer
                 ? fmt::format("{}{}", number < 0 ? "-" : "", static_cast<std::uint64_t>(std::abs(number)))
                 : fmt::format("{}", static_cast<double>(number));
    }
    if (bytes.size() <= kOrderedTextBytes && find_invalid_utf8(bytes) == std::string_view::npos)
      return json_text(bytes);
    std::string whole = "null";
    for_each_counted(name_, RowFinder(snapshot_).details(place).attributes,
                     [&](std::string_view other, std::string_view json) {
                       if (other == fact) whole = json;
                     });
    return whole;
  }

  const Snapshot& snapshot_;
  const FieldName& name_;
  std::vector<Field> fields_;
  storage::Budget& budget_;
  Tally<Count> tally_;
  std::vector<Part> parts_;
  std::uint64_t without_value_ = 0;
};

}  // namespace

void count_values(const Snapshot& snapshot, const Selection& selection, const FieldName& name,
                  storage::Budget& budget, const std::function<void(const ValueCount&)>& visit) {
  if (name.is_id() && !has_field(snapshot, name))
    throw Error(ErrorKind::invalid_argument, "every id has one row, so there is nothing to count by it");
  snapshot.prepare_for_search();
  ValueCounter(snapshot, selection, name, budget).run(visit);
}

}  // namespace nnmdb::query
