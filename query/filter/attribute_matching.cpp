#include <algorithm>
#include <utility>
#include <vector>

#include "query/filter/instant.h"
#include "query/filter/matching.h"
#include "query/filter/row_matching.h"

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

/// Gathers the rows for which a test is true. A field with several values needs only one that passes.
class AttributeMatcher {
 public:
  AttributeMatcher(const FieldTest& test, FilterSource& source, storage::Budget& budget)
      : test_(test),
        source_(source),
        budget_(budget),
        fields_(test.field.fields([&](Field field) { return source.has(field); })),
        passing_(budget, source.size()) {}

  storage::Bitmap matches(const storage::Bitmap* within) && {
    storage::Bitmap found = test_.is_beyond_terms() ? matches_without_value() : matches_by_terms();
    if (test_.is_beyond_terms()) mark({facts_of_values()}, unread());
    if (test_.field.may_cross_lists() && !sees_into_lists_)
      mark_rows_beyond_terms(test_.field, source_, unread());
    if (!unread_) return found;
    if (within != nullptr) unread_->intersect(*within);
    const RowMatcher matcher(test_);
    for (std::size_t at = unread_->next(0); at < unread_->slots(); at = unread_->next(at + 1)) {
      checkpoint();
      const auto slot = static_cast<Slot>(at);
      matcher.passes(source_.attributes(slot)) ? found.insert(slot) : found.erase(slot);
    }
    return found;
  }

 private:
  using Kind = FieldTest::Kind;

  storage::Bitmap matches_without_value() {
    return {budget_, source_.size(), test_.negated && test_.is_always_decided()};
  }

  storage::Bitmap matches_by_terms() {
    mark_passing();
    if (!test_.negated) return std::move(passing_);
    storage::Bitmap decided = matches_without_value();
    if (!test_.is_always_decided())
      mark({test_.is_order() ? facts_of_kind(test_.values[0].kind) : facts_of_values()}, decided);
    decided.subtract(passing_);
    return decided;
  }

  /// The rows whose attributes have the last word.
  storage::Bitmap& unread() { return unread_ ? *unread_ : unread_.emplace(budget_, source_.size()); }

  void mark_passing() {
    if (test_.kind == Kind::present) return mark({facts_of_values()}, passing_);
    if (test_.kind == Kind::scalar) return mark({facts_of_scalars()}, passing_);
    if (test_.is_order()) return mark_ordered(test_.values[0]);
    if (test_.pattern) return mark_like(*test_.pattern);
    if (test_.words) return mark_match(*test_.words);
    mark_equal(test_.kind != Kind::one_of);
    const auto is_text = [](const Literal& value) { return value.kind == TermKind::text; };
    if (test_.kind == Kind::contains && std::any_of(test_.values.begin(), test_.values.end(), is_text)) {
      mark_texts({facts_of_kind(TermKind::text)}, true,
                 [&](std::string_view text) { return has_a_part(text, test_.values); });
    }
  }

  void mark_match(const WordTest& words) {
    if (words.query.clauses.empty()) return;
    const auto mark_words = [&](std::span<const TextQuery::Term> terms, storage::Bitmap& rows) {
      return words.field && source_.mark_words(words.index, words.field, terms, rows);
    };
    std::vector<TextQuery::Term> wanted;
    bool has_phrase = false;
    for (const TextQuery::Clause& clause : words.query.clauses) {
      if (clause.role == TextQuery::Role::excluded) continue;
      wanted.insert(wanted.end(), clause.terms.begin(), clause.terms.end());
      has_phrase |= clause.terms.size() > 1;
    }
    if (wanted.empty()) {
      mark({facts_of_values()}, passing_);
    } else if (!mark_words(wanted, passing_)) {
      return mark({facts_of_values()}, unread());
    }
    sees_into_lists_ = !wanted.empty() && !test_.negated;
    if (has_phrase) unread().unite(passing_);
    for (const TextQuery::Clause& clause : words.query.clauses) {
      if (clause.role != TextQuery::Role::excluded) continue;
      storage::Bitmap unwanted(budget_, source_.size());
      if (!mark_words(clause.terms, unwanted)) return unread().unite(passing_);
      unwanted.intersect(passing_);
      clause.terms.size() > 1 ? unread().unite(unwanted) : passing_.subtract(unwanted);
    }
  }

  void mark_like(const LikePattern& pattern) {
    std::vector<TextRange> facts;
    for (const std::string& prefix : pattern.prefixes())
      facts.push_back(TextRange::starting_with(fact_of(TermKind::text, prefix)));
    if (pattern.prefixes_suffice()) return mark(facts, passing_);
    mark_texts(facts, false, [&](std::string_view text) { return pattern.matches(text); });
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
  template <class Passes>
  void mark_texts(const std::vector<TextRange>& facts, bool start_may_suffice, const Passes& passes) {
    source_.sift({fields_, facts}, [&](std::string_view fact) {
      const std::string_view bytes = bytes_of_fact(fact);
      const bool is_whole = bytes.size() <= kOrderedTextBytes;
      if ((is_whole || start_may_suffice) && passes(bytes.substr(0, kOrderedTextBytes))) return &passing_;
      return is_whole ? nullptr : &unread();
    });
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
  std::optional<storage::Bitmap> unread_;
  bool sees_into_lists_ = false;  // The text index has answered, and it lacks nothing that terms do.
};

}  // namespace

void mark_rows_beyond_terms(const FieldName& name, FilterSource& source, storage::Bitmap& rows) {
  const auto exists = [&](Field field) { return source.has(field); };
  const TextRange lists = facts_of_kind(TermKind::list);
  source.mark({name.outer_fields(exists), {&lists, 1}}, rows);
  const TextRange values = facts_of_values();
  if (!name.subscripts.empty()) source.mark({name.fields(exists), {&values, 1}}, rows);
}

storage::Bitmap match_attribute(const FieldTest& test, FilterSource& source, storage::Budget& budget,
                                const storage::Bitmap* within) {
  return AttributeMatcher(test, source, budget).matches(within);
}

}  // namespace nnmdb::query
