#include "query/filter/filter.h"

#include <fmt/core.h>

#include "query/filter/filter_tokens.h"
#include "query/filter/matching.h"

namespace nnmdb::query {
namespace {

void visit_tests(const Condition& condition, const std::function<void(const FieldTest&)>& visit) {
  if (condition.kind == Condition::Kind::test) visit(condition.test);
  for (const Condition& part : condition.parts) visit_tests(part, visit);
}

}  // namespace

Filter::Filter(std::string_view text, const Params& params, IdKind ids, const HasFacts& has_facts)
    : condition_(Condition::parse(text, params)), ids_(ids) {
  bool names_id = false;
  for_each_test([&](const FieldTest& test) { names_id |= test.field.is_id(); });
  means_row_id_ = names_id && !has_facts({{"id"}}, facts_of_values());
  key_.append(1, means_row_id_ ? 'i' : 'a').append(as_text(bytes_of(text.size()))).append(text);
  if (!params.empty()) settle_parameters(condition_, has_facts);
  for_each_test([&](const FieldTest& test) {
    if (!test.is_order() || test.values[0].text.size() <= kOrderedTextBytes || is_on_id(test)) return;
    FilterTokens(text).refuse(
        test.values[0].offset,
        fmt::format("a text of more than {} bytes can only be tested for equality", kOrderedTextBytes));
  });
}

void Filter::settle_parameters(Condition& condition, const HasFacts& has_facts) {
  for (Condition& part : condition.parts) settle_parameters(part, has_facts);
  FieldTest& test = condition.test;
  const auto holds = [&](TermKind kind) {
    if (is_on_id(test)) return kind == kind_of_values(ids_);
    return has_facts(test.field, facts_of_kind(kind)) ||
           has_facts(test.field, facts_of_kind(as_member(kind)));
  };
  key_.append(as_text(bytes_of(test.values.size())));
  for (Literal& value : test.values) {
    if (value.may_be && holds(*value.may_be)) value = {*value.may_be, value.offset, value.number};
    const std::string fact =
        fact_of(value.kind, value.kind == TermKind::text ? value.text : value.term_value().bytes);
    key_.append(as_text(bytes_of(fact.size()))).append(fact);
  }
}

void Filter::for_each_test(const std::function<void(const FieldTest&)>& visit) const {
  visit_tests(condition_, visit);
}

storage::Bitmap Filter::evaluate(const Condition& condition, FilterSource& source,
                                 storage::Budget& budget) const {
  checkpoint();
  if (condition.kind == Condition::Kind::test) {
    return is_on_id(condition.test) ? match_id(condition.test, ids_, source, budget)
                                    : match_attribute(condition.test, source, budget);
  }
  storage::Bitmap matches = evaluate(condition.parts[0], source, budget);
  for (const Condition& part : std::span(condition.parts).subspan(1)) {
    if (condition.kind == Condition::Kind::all_of) {
      matches.intersect(evaluate(part, source, budget));
    } else {
      matches.unite(evaluate(part, source, budget));
    }
  }
  return matches;
}

}  // namespace nnmdb::query
