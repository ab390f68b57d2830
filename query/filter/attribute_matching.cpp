#include <algorithm>
#include <utility>
#include <vector>

#include "query/filter/attributes.h"
#include "query/filter/instant.h"
#include "query/filter/matching.h"

namespace nnmdb::query {
namespace {

std::optional<Instant> instant_of(const Literal& value) {
  return value.kind == TermKind::text ? Instant::parse(value.text) : std::nullopt;
}

/// The facts of a kind whose texts are in the ranges.
std::vector<TextRange> facts_of(TermKind kind, std::vector<TextRange> texts) {
  for (TextRange& range : texts) range = {fact_of(kind, range.first), fact_of(kind, range.last)};
  return texts;
}

/// False only if no text in the JSON has `part` in it. Much quicker than parsing.
bool may_have_substring(std::string_view json, std::string_view part) {
  const auto has_short_escape = [](char c) { return c == '"' || c == '\\' || c == '/' || (c & 0xe0) == 0; };
  return has_substring(json, part) ||
         has_substring(json, std::any_of(part.begin(), part.end(), has_short_escape) ? "\\" : "\\u");
}

/// Gathers the rows for which a test is true. A field with several values needs only one that passes.
class AttributeMatcher {
 public:
  AttributeMatcher(const FieldTest& test, FilterSource& source, storage::Budget& budget)
      : test_(test),
        source_(source),
        budget_(budget),
        fields_(test.field.fields([&](Field field) { return source.has(field); })),
        passing_(budget, source.size()) {}

  storage::Bitmap matches() && {
    mark_passing();
    if (!test_.negated) return std::move(passing_);
    storage::Bitmap decided(budget_, source_.size(), test_.kind == Kind::present);
    if (test_.kind != Kind::present)
      mark({test_.is_order() ? facts_of_kind(test_.values[0].kind) : facts_of_values()}, decided);
    decided.subtract(passing_);
    return decided;
  }

 private:
  using Kind = FieldTest::Kind;

  void mark_passing() {
    if (test_.kind == Kind::present) return mark({facts_of_values()}, passing_);
    if (test_.is_order()) return mark_ordered(test_.values[0]);
    mark_equal(test_.kind != Kind::one_of);
    if (test_.kind == Kind::contains && test_.values[0].kind == TermKind::text)
      mark_substring(test_.values[0].text);
  }

  void mark_equal(bool members_too) {
    std::vector<TextRange> facts;
    std::vector<Instant> instants;
    for (const Literal& literal : test_.values) {
      if (const auto instant = instant_of(literal)) {
        instants.push_back(*instant);
        continue;
      }
      const TermValue value = literal.term_value();
      facts.push_back(TextRange::only(fact_of(value.kind, value.bytes)));
      if (members_too) facts.push_back(TextRange::only(fact_of(as_member(value.kind), value.bytes)));
    }
    mark(in_order(std::move(facts)), passing_);
    if (instants.empty()) return;

    std::sort(instants.begin(), instants.end());
    const std::vector<TextRange> spellings = spellings_of(instants);
    const auto is_listed = [&](std::string_view text) {
      const auto instant = Instant::parse(text);
      return instant && std::binary_search(instants.begin(), instants.end(), *instant);
    };
    mark_instants(facts_of(TermKind::text, spellings), instants, is_listed);
    if (members_too) mark_instants(facts_of(TermKind::member_text, spellings), instants, is_listed);
  }

  void mark_ordered(const Literal& literal) {
    const TextRange at = TextRange::only(fact_of(literal.kind, literal.term_value().bytes));
    TextRange by_bytes = facts_of_kind(literal.kind);
    if (test_.kind == Kind::below) {
      by_bytes.last = test_.or_equal ? at.last : at.first;
    } else {
      by_bytes.first = test_.or_equal ? at.first : at.last;
    }
    const auto limit = instant_of(literal);
    if (!limit) return mark({by_bytes}, passing_);

    const auto doubtful = facts_of(TermKind::text, spellings_out_of_order(*limit, literal.text));
    mark(by_bytes.without(doubtful), passing_);
    mark_instants(doubtful, {&*limit, 1}, [&](std::string_view text) {
      const auto instant = Instant::parse(text);
      return test_.passes(instant && instant->dated == limit->dated ? *instant <=> *limit
                                                                    : text <=> literal.text);
    });
  }

  // A term has only the start of a long text. The rest is in the attributes of its rows.
  void mark_substring(std::string_view part) {
    storage::Bitmap unread(budget_, source_.size());
    const TextRange texts = facts_of_kind(TermKind::text);
    source_.sift({fields_, {&texts, 1}}, [&](std::string_view fact) {
      const std::string_view bytes = bytes_of_fact(fact);
      if (has_substring(bytes.substr(0, kOrderedTextBytes), part)) return &passing_;
      return bytes.size() > kOrderedTextBytes ? &unread : nullptr;
    });
    for (std::size_t at = unread.next(0); at < unread.slots(); at = unread.next(at + 1)) {
      checkpoint();
      const auto slot = static_cast<Slot>(at);
      const std::string_view attributes = source_.attributes(slot);
      if (!may_have_substring(attributes, part)) continue;
      for_each_text(attributes, [&](Field field, std::string_view text) {
        if (std::binary_search(fields_.begin(), fields_.end(), field) && has_substring(text, part))
          passing_.insert(slot);
      });
    }
  }

  void mark(const std::vector<TextRange>& facts, storage::Bitmap& rows) {
    if (!facts.empty()) source_.mark({fields_, facts}, rows);
  }

  template <class Passes>
  void mark_instants(const std::vector<TextRange>& facts, std::span<const Instant> cuts,
                     const Passes& passes) {
    source_.sift_instants({fields_, facts}, cuts, [&](std::string_view fact) {
      return passes(bytes_of_fact(fact)) ? &passing_ : nullptr;
    });
  }

  const FieldTest& test_;
  FilterSource& source_;
  storage::Budget& budget_;
  std::vector<Field> fields_;
  storage::Bitmap passing_;
};

}  // namespace

storage::Bitmap match_attribute(const FieldTest& test, FilterSource& source, storage::Budget& budget) {
  return AttributeMatcher(test, source, budget).matches();
}

}  // namespace nnmdb::query
