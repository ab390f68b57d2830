// condition = all {OR all}
// all       = factor {AND factor}
// factor    = NOT factor | "(" condition ")" | test
// test      = field comparison value | value comparison field | field IS [NOT] NULL
//           | field [NOT] IN "(" values ")" | field [NOT] BETWEEN value AND value
//           | field [NOT] CONTAINS value | value [NOT] IN field
//
// As in SQL, a test of a missing or null field is neither true nor false, and neither is its negation. The
// same goes for ordering values of different kinds. `negated` asks for the rows where the text is false.

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <optional>
#include <utility>

#include "nnmdb/error.h"
#include "nnmdb/types.h"
#include "query/filter/filter.h"
#include "query/filter/filter_tokens.h"

namespace nnmdb::query {
namespace {

/// Which of the values below, at and above a given one pass a comparison.
struct Comparison {
  bool below;
  bool equal;
  bool above;
};

TermRange only(const std::string& term) { return {term, term + '\0'}; }

TermRange not_null(Field field) {
  return {first_term(field, TermKind::boolean), end_of_terms(field, TermKind::object)};
}

/// The rows with one of these terms.
Filter one_of(Field field, std::vector<std::string> terms, bool negated) {
  std::sort(terms.begin(), terms.end());
  terms.erase(std::unique(terms.begin(), terms.end()), terms.end());
  std::vector<TermRange> ranges(terms.size());
  std::transform(terms.begin(), terms.end(), ranges.begin(), only);
  if (negated) return {.with = {not_null(field)}, .without = std::move(ranges)};
  if (ranges.empty()) ranges.emplace_back();
  return {.with = std::move(ranges)};
}

Filter joined(bool all, std::vector<Filter> parts) {
  if (parts.size() == 1) return std::move(parts[0]);
  return {all ? Filter::Kind::all_of : Filter::Kind::any_of, std::move(parts)};
}

template <class T>
std::optional<long double> read_number(std::string_view text) {
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc() && end == text.data() + text.size() ? std::optional<long double>(value)
                                                                  : std::nullopt;
}

class FilterParser {
 public:
  explicit FilterParser(std::string_view text) : tokens_(text) {}

  Filter whole() {
    Filter filter = condition(false, 0);
    if (tokens_.peek().kind != Kind::end) tokens_.expected("AND, OR or the end");
    return filter;
  }

 private:
  using Kind = FilterTokens::Kind;

  Filter condition(bool negated, std::size_t depth) {
    std::vector<Filter> alternatives;
    do {
      std::vector<Filter> factors;
      do {
        factors.push_back(factor(negated, depth));
      } while (tokens_.accept("AND"));
      alternatives.push_back(joined(!negated, std::move(factors)));
    } while (tokens_.accept("OR"));
    return joined(negated, std::move(alternatives));
  }

  Filter factor(bool negated, std::size_t depth) {
    if (depth > kMaxDepth)
      tokens_.refuse(tokens_.peek().offset, fmt::format("nested more than {} deep", kMaxDepth));
    if (tokens_.accept("NOT")) return factor(!negated, depth + 1);
    if (!tokens_.accept("(")) return at_value_first() ? value_test(negated) : field_test(negated);
    Filter inner = condition(negated, depth + 1);
    if (!tokens_.accept(")")) tokens_.expected("AND, OR or )");
    return inner;
  }

  [[nodiscard]] bool at_value_first() const {
    const Kind kind = tokens_.peek().kind;
    if (kind != Kind::quoted)
      return kind == Kind::number || kind == Kind::text || tokens_.at("TRUE") || tokens_.at("FALSE");
    FilterTokens ahead = tokens_;
    ahead.take();
    ahead.accept("NOT");
    return ahead.accept("IN") && !ahead.at("(") && !ahead.at("[");
  }

  Filter value_test(bool negated) {
    const std::size_t offset = tokens_.peek().offset;
    const TermValue wanted = value();
    if (const auto rule = comparison())
      return compare(field(), {rule->above, rule->equal, rule->below}, wanted, offset, negated);
    negated ^= tokens_.accept("NOT");
    if (!tokens_.accept("IN")) tokens_.expected("a comparison, or IN and the name of a list");
    const Field list = field();
    return one_of(list, {member_term(list, wanted)}, negated);
  }

  Filter field_test(bool negated) {
    const Field tested = field();
    if (const auto rule = comparison()) return compare_with_next(tested, *rule, negated);
    if (tokens_.accept("IS")) {
      negated ^= tokens_.accept("NOT");
      if (!tokens_.accept("NULL")) tokens_.expected("NULL");
      return negated ? Filter{.with = {not_null(tested)}} : Filter{.without = {not_null(tested)}};
    }
    negated ^= tokens_.accept("NOT");
    if (tokens_.accept("IN")) return one_of(tested, listed_terms(tested), negated);
    if (tokens_.accept("CONTAINS")) return one_of(tested, {member_term(tested, value())}, negated);
    if (!tokens_.accept("BETWEEN")) tokens_.expected("=, !=, <, <=, >, >=, IN, BETWEEN, CONTAINS or IS");
    Filter from = compare_with_next(tested, {false, true, true}, negated);
    if (!tokens_.accept("AND")) tokens_.expected("AND");
    return joined(!negated, {std::move(from), compare_with_next(tested, {true, true, false}, negated)});
  }

  Filter compare_with_next(Field tested, Comparison rule, bool negated) {
    const std::size_t offset = tokens_.peek().offset;
    return compare(tested, rule, value(), offset, negated);
  }

  [[nodiscard]] Filter compare(Field tested, Comparison rule, const TermValue& with, std::size_t offset,
                               bool negated) const {
    if (negated) rule = {!rule.below, !rule.equal, !rule.above};
    const std::string term = value_term(tested, with);
    if (rule.below == rule.above) return one_of(tested, {term}, !rule.equal);
    if (with.bytes.size() > kOrderedTextBytes)
      tokens_.refuse(offset, fmt::format("a text of more than {} bytes can only be tested for equality",
                                         kOrderedTextBytes));
    const TermRange at = only(term);
    if (rule.below) return {.with = {{first_term(tested, with.kind), rule.equal ? at.last : at.first}}};
    return {.with = {{rule.equal ? at.first : at.last, end_of_terms(tested, with.kind)}}};
  }

  std::optional<Comparison> comparison() {
    if (tokens_.accept("=") || tokens_.accept("==")) return {{false, true, false}};
    if (tokens_.accept("!=") || tokens_.accept("<>")) return {{true, false, true}};
    if (tokens_.accept("<")) return {{true, false, false}};
    if (tokens_.accept("<=")) return {{true, true, false}};
    if (tokens_.accept(">")) return {{false, false, true}};
    if (tokens_.accept(">=")) return {{false, true, true}};
    return std::nullopt;
  }

  std::vector<std::string> listed_terms(Field tested) {
    const char* const close = tokens_.at("[") ? "]" : ")";
    if (!tokens_.accept("(") && !tokens_.accept("[")) tokens_.expected("values in parentheses");
    std::vector<std::string> terms;
    while (!tokens_.accept(close)) {
      terms.push_back(value_term(tested, value()));
      if (!tokens_.accept(",") && !tokens_.at(close)) tokens_.expected(fmt::format("a comma or {}", close));
    }
    return terms;
  }

  Field field() {
    Field found = kTopField;
    do {
      const Kind kind = tokens_.peek().kind;
      if ((kind != Kind::word && kind != Kind::name && kind != Kind::quoted) || tokens_.at("AND") ||
          tokens_.at("OR"))
        tokens_.expected("the name of an attribute");
      found = field_within(found, tokens_.take().text);
    } while (tokens_.accept("."));
    return found;
  }

  TermValue value() {
    if (tokens_.accept("TRUE")) return TermValue::of_boolean(true);
    if (tokens_.accept("FALSE")) return TermValue::of_boolean(false);
    if (tokens_.at("NULL")) tokens_.expected("a value; to test for null, write IS NULL");
    const Kind kind = tokens_.peek().kind;
    if (kind == Kind::text || kind == Kind::quoted) return TermValue::of_text(tokens_.take().text);
    std::string_view digits = tokens_.peek().text;
    if (digits.starts_with('+')) digits.remove_prefix(1);
    std::optional<long double> number;
    if (kind == Kind::number) number = read_number<std::int64_t>(digits);
    if (kind == Kind::number && !number) number = read_number<std::uint64_t>(digits);
    if (kind == Kind::number && !number) number = read_number<double>(digits);
    if (!number) tokens_.expected("a number, true, false or a text in quotes");
    tokens_.take();
    return TermValue::of_number(*number);
  }

  FilterTokens tokens_;
};

}  // namespace

Filter Filter::parse(std::string_view text) {
  if (text.size() > kMaxFilterBytes) {
    throw Error(ErrorKind::invalid_argument, fmt::format("the filter has {} bytes, but can have at most {}",
                                                         text.size(), kMaxFilterBytes));
  }
  return FilterParser(text).whole();
}

}  // namespace nnmdb::query
