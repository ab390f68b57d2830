#include "query/filter/filter.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>

#include "query/filter/filter_tokens.h"
#include "query/filter/matching.h"

namespace nnmdb::query {
namespace {

void visit_tests(const Condition& condition, const FieldName* list,
                 const std::function<void(const FieldTest&, const FieldName*)>& visit) {
  if (condition.kind == Condition::Kind::test) visit(condition.test, list);
  for (const Condition& part : condition.parts) visit_tests(part, list, visit);
  if (condition.test.within) {
    const FieldName inner = condition.test.field.within(list);
    visit_tests(*condition.test.within, &inner, visit);
  }
}

/// Moves the tests that may read rows to the end, where the others have left them fewer. Says whether there
/// are any.
bool put_reading_last(Condition& condition) {
  const FieldTest& test = condition.test;
  if (condition.kind == Condition::Kind::test) {
    return test.is_beyond_terms() || test.field.keys.size() > 1 || test.kind == FieldTest::Kind::contains ||
           test.words || (test.pattern && !test.pattern->prefixes_suffice());
  }
  return std::stable_partition(condition.parts.begin(), condition.parts.end(),
                               std::not_fn(put_reading_last)) != condition.parts.end();
}

}  // namespace

Filter::Filter(std::string_view text, const Params& params, IdKind ids, const HasFacts& has_facts,
               const storage::TextSettings& index)
    : condition_(Condition::parse(text, params, index)), ids_(ids) {
  bool names_id = false;
  for_each_test([&](const FieldTest& test, const FieldName* list) {
    names_id |= list == nullptr && test.field.is_id();
  });
  means_row_id_ = names_id && !has_facts({{"id"}}, facts_of_values());
  key_.append(1, means_row_id_ ? 'i' : 'a').append(as_text(bytes_of(text.size()))).append(text);
  if (!params.empty()) settle_parameters(condition_, nullptr, has_facts);
  for_each_test([&](const FieldTest& test, const FieldName* /*list*/) {
    if (test.words) key_.append(test.words->language).append(1, '\0');
    if (!test.is_order() || test.values[0].text.size() <= kOrderedTextBytes || is_on_id(test)) return;
    FilterTokens(text).refuse(
        test.values[0].offset,
        fmt::format("a text of more than {} bytes can only be tested for equality", kOrderedTextBytes));
  });
  put_reading_last(condition_);
}

Filter Filter::without_scalar(const FieldName& name, std::string_view spelling) {
  return {{.test = {.field = name, .kind = FieldTest::Kind::scalar, .negated = true}},
          std::string("s").append(spelling)};
}

void Filter::settle_parameters(Condition& condition, const FieldName* list, const HasFacts& has_facts) {
  for (Condition& part : condition.parts) settle_parameters(part, list, has_facts);
  FieldTest& test = condition.test;
  if (test.within) {
    const FieldName inner = test.field.within(list);
    settle_parameters(*test.within, &inner, has_facts);
  }
  const auto holds = [&](TermKind kind) {
    if (test.of_length) return kind == TermKind::number;
    if (list == nullptr && is_on_id(test)) return kind == kind_of_values(ids_);
    const FieldName name = test.field.within(list);
    return has_facts(name, facts_of_kind(kind)) || has_facts(name, facts_of_kind(as_member(kind)));
  };
  key_.append(as_text(bytes_of(condition.parts.size()))).append(as_text(bytes_of(test.values.size())));
  for (Literal& value : test.values) {
    if (value.may_be && holds(*value.may_be)) value = {*value.may_be, value.offset, value.number};
    const std::string fact =
        fact_of(value.kind, value.kind == TermKind::text ? value.text : value.term_value().bytes);
    key_.append(as_text(bytes_of(fact.size()))).append(fact);
  }
}

void Filter::for_each_test(const std::function<void(const FieldTest&, const FieldName*)>& visit) const {
  visit_tests(condition_, nullptr, visit);
}

storage::Bitmap Filter::evaluate(const Condition& condition, FilterSource& source, storage::Budget& budget,
                                 const storage::Bitmap* within) const {
  checkpoint();
  if (condition.kind == Condition::Kind::test) {
    return is_on_id(condition.test) ? match_id(condition.test, ids_, source, budget)
                                    : match_attribute(condition.test, source, budget, within);
  }
  if (condition.kind == Condition::Kind::all_of) return evaluate_all(condition.parts, source, budget, within);
  storage::Bitmap matches = evaluate(condition.parts[0], source, budget, within);
  for (const Condition& part : std::span(condition.parts).subspan(1))
    matches.unite(evaluate(part, source, budget, within));
  return matches;
}

storage::Bitmap Filter::evaluate_all(const std::vector<Condition>& parts, FilterSource& source,
                                     storage::Budget& budget, const storage::Bitmap* within) const {
  const auto limits_id = [&](const Condition& part) { return part.test.is_order() && is_on_id(part.test); };
  std::vector<const FieldTest*> limits;
  for (const Condition& part : parts) {
    if (limits_id(part)) limits.push_back(&part.test);
  }
  storage::Bitmap matches = limits.empty() ? evaluate(parts[0], source, budget, within)
                                           : match_id_range(limits, ids_, source, budget);
  if (within != nullptr) matches.intersect(*within);
  for (const Condition& part : std::span(parts).subspan(limits.empty() ? 1 : 0)) {
    if (!limits_id(part)) matches.intersect(evaluate(part, source, budget, &matches));
  }
  return matches;
}

}  // namespace nnmdb::query
