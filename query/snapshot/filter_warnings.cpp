#include "query/snapshot/filter_warnings.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <tuple>
#include <utility>

#include "base/edit_distance.h"
#include "query/filter/attributes.h"
#include "query/filter/matching.h"
#include "query/snapshot/filter_sources.h"

namespace nnmdb::query {
namespace {

// These bound the work of a warning. Beyond them, the name that it offers may not be the nearest.
constexpr std::size_t kMostWarnings = 16;
constexpr std::size_t kMostFieldsLookedUp = 4096;
constexpr std::size_t kMostBytesForNames = 8 * kMiB;
constexpr std::size_t kMostKnownNames = 2048;
constexpr std::size_t kLongestKnownName = 128;
/// Of each segment, for the keys that are always null and so have no term.
constexpr std::size_t kRowsSampledForNames = 16;

/// The keys with their dots, as names are compared.
std::string plain_name(const FieldName& name) {
  std::string text;
  for (const std::string& key : name.keys) text.append(key).push_back('.');
  text.pop_back();
  return in_lower_case(text);
}

/// The names of a snapshot's fields. Terms have only their hashes, so this reads one row for each field.
class KnownNames {
 public:
  struct Name {
    std::string plain;
    std::string spelling;
  };

  explicit KnownNames(const Snapshot& snapshot) {
    snapshot.buffer.for_each_live([&](Slot slot) { learn_row(snapshot.buffer.details(slot).attributes); });
    for (const LiveSegment& part : snapshot.segments) learn_segment(part);
  }

  /// Null if there is none. A key without the objects around it is half an edit from its whole name.
  [[nodiscard]] const Name* nearest_to(std::string_view plain) const {
    plain = plain.substr(0, kLongestKnownName + 1);
    const Name* nearest = nullptr;
    std::size_t least = 0;
    for (const auto& [field, name] : names_) {
      const std::string_view last_key = std::string_view(name.plain).substr(name.plain.rfind('.') + 1);
      const std::size_t edits =
          std::min(2 * edit_distance(plain, name.plain), 2 * edit_distance(plain, last_key) + 1);
      if (nearest != nullptr && std::tie(least, nearest->plain) <= std::tie(edits, name.plain)) continue;
      nearest = &name;
      least = edits;
    }
    return nearest;
  }

 private:
  void learn_segment(const LiveSegment& part) {
    const Segment& segment = *part.segment;
    LiveDetailCursor details(part);
    const auto is_live = [&](Slot slot) { return !part.dead.contains(slot); };
    part.for_each_recent([&](Slot slot, const RecentRow& row) {
      if (is_live(slot)) learn_row(row.details().attributes);
    });
    part.for_each_index([&](const TermIndex& index, Current current) {
      auto terms = index.cursor();
      const auto counts = [&](Slot slot) { return is_live(slot) && current(slot); };
      for (std::size_t next = 0; terms && next < terms->size() && !is_full(); ++lookups_) {
        const Field field = field_of_term(terms->term(next));
        const Range run = terms->find(next, field, {fact_of(TermKind::boolean, {}), "\xff"});
        next = std::max(run.last, next + 1);
        const Slot slot = names_.contains(field) ? kNoSlot : terms->find_row(run, counts);
        if (slot != kNoSlot) learn_row(details.at(slot).attributes);
      }
    });
    const std::size_t step = divide_up(segment.size(), kRowsSampledForNames);
    for (std::size_t at = 0; at < segment.size() && !is_full(); at += step) {
      if (const auto slot = static_cast<Slot>(at); is_live(slot)) learn_row(details.at(slot).attributes);
    }
  }

  void learn_row(std::string_view attributes) {
    if (is_full()) return;
    checkpoint();
    bytes_ += attributes.size();
    for_each_key(attributes, [&](Field field, std::span<const std::string_view> keys) {
      std::size_t length = keys.size() - 1;
      for (const std::string_view key : keys) length += key.size();
      if (length > kLongestKnownName || names_.size() == kMostKnownNames || names_.contains(field)) return;
      const FieldName name{{keys.begin(), keys.end()}};
      names_[field] = {plain_name(name), name.spelling()};
    });
  }

  [[nodiscard]] bool is_full() const {
    return lookups_ >= kMostFieldsLookedUp || bytes_ >= kMostBytesForNames ||
           names_.size() == kMostKnownNames;
  }

  std::map<Field, Name> names_;
  std::size_t lookups_ = 0;
  std::size_t bytes_ = 0;
};

/// Nothing if rows have the key after all, with null for its value.
std::optional<std::string> warning_of_unknown(const FieldName& field, const KnownNames& known) {
  const std::string plain = plain_name(field);
  const KnownNames::Name* nearest = known.nearest_to(plain);
  if (nearest != nullptr && (in_lower_case(nearest->spelling) == in_lower_case(field.spelling()) ||
                             (field.keys.size() > 1 && nearest->plain == plain)))
    return std::nullopt;
  return fmt::format("no row has the field '{}'{}", field.spelling(),
                     nearest == nullptr ? "" : fmt::format("; the nearest name is '{}'", nearest->spelling));
}

}  // namespace

std::vector<std::string> filter_warnings(const Snapshot& snapshot, std::string_view where,
                                         const Params& params) {
  std::vector<std::string> warnings;
  if (where.empty() && params.empty()) return warnings;
  const Filter filter = filter_for(snapshot, where, params);
  std::set<std::pair<std::string, bool>> seen;
  std::optional<KnownNames> known;
  bool has_unlike_id = false;
  filter.for_each_test([&](const FieldTest& test, const FieldName* list) {
    checkpoint();
    if (list == nullptr && filter.is_on_id(test)) {
      for (const Literal& value : test.values) has_unlike_id |= value.kind != kind_of_values(snapshot.ids);
      return;
    }
    const FieldName name = test.field.within(list);
    if (warnings.size() == kMostWarnings ||
        !seen.emplace(in_lower_case(name.spelling()), test.of_length).second)
      return;
    if (has_field(snapshot, name)) {
      if (test.of_length && !has_field(snapshot, name, facts_of_kind(TermKind::list)))
        warnings.push_back(
            fmt::format("no row has a list in '{}', and any other value has the LENGTH 1", name.spelling()));
      return;
    }
    if (!known) known.emplace(snapshot);
    if (auto warning = warning_of_unknown(name, *known)) warnings.push_back(std::move(*warning));
  });
  if (has_unlike_id) {
    warnings.emplace_back(snapshot.ids == IdKind::text
                              ? "the ids are texts, so only a value in quotes can match one"
                              : "the ids are integers, so only a number without quotes can match one");
  }
  return warnings;
}

}  // namespace nnmdb::query
