// condition = all {OR all}
// all       = factor {AND factor}
// factor    = NOT factor | "(" condition ")" | (ANY | ALL) "(" field "," condition ")" | test
// test      = subject comparison value | value comparison subject | subject IS [NOT] NULL
//           | subject [NOT] IN list | subject [NOT] BETWEEN value AND value
//           | subject [NOT] CONTAINS (value | (ANY | ALL) list) | value [NOT] IN subject
//           | subject [NOT] (LIKE | ILIKE) value [ESCAPE value] | subject [NOT] MATCH value
// list      = "(" values ")" | "[" values "]" | value
// value     = number | text | TRUE | FALSE | "?"
// subject   = field | LENGTH "(" field ")"
// field     = key {subscript} {"." key {subscript}}
// subscript = "[" [integer | "*"] "]"
//
// `negated` asks for the rows where the text is false, which are not all those where it is not true.

#include <fmt/core.h>

#include <cmath>
#include <optional>
#include <utility>

#include "nnmdb/error.h"
#include "nnmdb/types.h"
#include "query/filter/condition.h"
#include "query/filter/filter_tokens.h"
#include "query/filter/parameters.h"

namespace nnmdb::query {
namespace {

/// Which of the values below, at and above a given one pass a comparison.
struct Comparison {
  bool below;
  bool equal;
  bool above;
};

/// `subject` says only what is tested.
Condition tested(FieldTest subject, FieldTest::Kind kind, std::vector<Literal> values, bool negated) {
  subject.kind = kind;
  subject.values = std::move(values);
  subject.negated = negated;
  return {.test = std::move(subject)};
}

Condition compared(FieldTest subject, Comparison rule, Literal value, bool negated) {
  using Kind = FieldTest::Kind;
  if (rule.below == rule.above)
    return tested(std::move(subject), Kind::one_of, {std::move(value)}, negated == rule.equal);
  subject.or_equal = rule.equal;
  return tested(std::move(subject), rule.below ? Kind::below : Kind::above, {std::move(value)}, negated);
}

Condition joined(bool all, std::vector<Condition> parts) {
  if (parts.size() == 1) return std::move(parts[0]);
  return {all ? Condition::Kind::all_of : Condition::Kind::any_of, std::move(parts)};
}

class FilterParser {
 public:
  FilterParser(std::string_view text, const Params& params, const storage::TextSettings& index)
      : tokens_(text), parameters_(params, tokens_), index_(index) {}

  Condition whole() {
    Condition filter = condition(false, 0);
    if (tokens_.peek().kind != Kind::end) tokens_.expected("AND, OR or the end");
    parameters_.check_all_taken();
    return filter;
  }

  FieldName whole_name() {
    FieldName name = field();
    if (tokens_.peek().kind != Kind::end) tokens_.expected("the end");
    return name;
  }

 private:
  using Kind = FilterTokens::Kind;

  Condition condition(bool negated, std::size_t depth) {
    std::vector<Condition> alternatives;
    do {
      std::vector<Condition> factors;
      do {
        factors.push_back(factor(negated, depth));
      } while (tokens_.accept("AND"));
      alternatives.push_back(joined(!negated, std::move(factors)));
    } while (tokens_.accept("OR"));
    return joined(negated, std::move(alternatives));
  }

  Condition factor(bool negated, std::size_t depth) {
    if (depth > kMaxDepth)
      tokens_.refuse(tokens_.peek().offset, fmt::format("nested more than {} deep", kMaxDepth));
    if (tokens_.accept("NOT")) return factor(!negated, depth + 1);
    if (accept_call("ANY")) return member_test(FieldTest::Kind::some_member, negated, depth);
    if (accept_call("ALL")) return member_test(FieldTest::Kind::every_member, negated, depth);
    if (!tokens_.accept("(")) return at_value_first() ? value_test(negated) : field_test(negated);
    Condition inner = condition(negated, depth + 1);
    if (!tokens_.accept(")")) tokens_.expected("AND, OR or )");
    return inner;
  }

  /// Without its parenthesis, the name of a function is that of a field.
  bool accept_call(std::string_view name) {
    if (!tokens_.at(name)) return false;
    FilterTokens ahead = tokens_;
    ahead.take();
    if (!ahead.accept("(")) return false;
    tokens_ = std::move(ahead);
    return true;
  }

  Condition member_test(FieldTest::Kind kind, bool negated, std::size_t depth) {
    FieldTest list{field()};
    if (!tokens_.accept(",")) tokens_.expected("a comma, and then a test of the list's objects");
    list.within = std::make_shared<Condition>(condition(false, depth + 1));
    if (!tokens_.accept(")")) tokens_.expected("AND, OR or )");
    return tested(std::move(list), kind, {}, negated);
  }

  FieldTest subject() {
    if (!accept_call("LENGTH")) return {field()};
    FieldTest length{.field = field(), .of_length = true};
    if (!tokens_.accept(")")) tokens_.expected(")");
    return length;
  }

  /// Leaves aside what is in double quotes, which may be a name.
  static bool at_value(const FilterTokens& tokens) {
    const Kind kind = tokens.peek().kind;
    return kind == Kind::number || kind == Kind::text || tokens.at("TRUE") || tokens.at("FALSE") ||
           tokens.at("?");
  }

  [[nodiscard]] bool at_value_first() const {
    if (tokens_.peek().kind != Kind::quoted) return at_value(tokens_);
    FilterTokens ahead = tokens_;
    ahead.take();
    ahead.accept("NOT");
    return ahead.accept("IN") && !ahead.at("(") && !ahead.at("[") && !at_value(ahead);
  }

  Condition value_test(bool negated) {
    Literal wanted = value();
    if (const auto rule = comparison())
      return compared(subject(), {rule->above, rule->equal, rule->below}, std::move(wanted), negated);
    negated ^= tokens_.accept("NOT");
    if (!tokens_.accept("IN")) tokens_.expected("a comparison, or IN and the name of a list");
    return tested(subject(), FieldTest::Kind::member, {std::move(wanted)}, negated);
  }

  Condition field_test(bool negated) {
    const FieldTest name = subject();
    if (const auto rule = comparison()) return compared(name, *rule, value(), negated);
    if (tokens_.accept("IS")) {
      negated ^= tokens_.accept("NOT");
      if (!tokens_.accept("NULL")) tokens_.expected("NULL");
      return tested(name, FieldTest::Kind::present, {}, !negated);
    }
    negated ^= tokens_.accept("NOT");
    if (tokens_.accept("IN")) return tested(name, FieldTest::Kind::one_of, list(), negated);
    if (tokens_.accept("CONTAINS")) return contains_test(name, negated);
    if (tokens_.at("LIKE") || tokens_.at("ILIKE")) return like_test(name, negated);
    if (tokens_.accept("MATCH")) return match_test(name, negated);
    if (!tokens_.accept("BETWEEN"))
      tokens_.expected("=, !=, <, <=, >, >=, IN, BETWEEN, CONTAINS, LIKE, MATCH or IS");
    Condition from = compared(name, {false, true, true}, value(), negated);
    if (!tokens_.accept("AND")) tokens_.expected("AND");
    return joined(!negated, {std::move(from), compared(name, {true, true, false}, value(), negated)});
  }

  Condition contains_test(const FieldTest& name, bool negated) {
    constexpr auto kContains = FieldTest::Kind::contains;
    if (tokens_.accept("ANY")) return tested(name, kContains, list(), negated);
    if (!tokens_.accept("ALL")) return tested(name, kContains, {value()}, negated);
    std::vector<Condition> each;
    for (Literal& wanted : list()) each.push_back(tested(name, kContains, {std::move(wanted)}, negated));
    // Every list has all of no values, and none has any of them.
    return each.empty() ? tested(name, kContains, {}, !negated) : joined(!negated, std::move(each));
  }

  Condition like_test(FieldTest name, bool negated) {
    const bool any_case = tokens_.at("ILIKE");
    tokens_.take();
    std::vector<Literal> texts{text_value()};
    if (tokens_.accept("ESCAPE")) texts.push_back(text_value());
    try {
      name.pattern =
          std::make_shared<LikePattern>(texts[0].text, texts.size() == 2 ? texts[1].text : "", any_case);
    } catch (const Error& error) {
      tokens_.refuse(texts[0].offset, error.what());
    }
    return tested(std::move(name), FieldTest::Kind::like, std::move(texts), negated);
  }

  Condition match_test(FieldTest name, bool negated) {
    Literal typed = text_value();
    name.words = std::make_shared<WordTest>(name.field, typed.text, index_);
    return tested(std::move(name), FieldTest::Kind::match, {std::move(typed)}, negated);
  }

  Literal text_value() {
    Literal text = value();
    if (text.kind != TermKind::text) tokens_.refuse(text.offset, "expected a text");
    text.may_be.reset();
    return text;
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

  std::vector<Literal> list() {
    std::vector<Literal> values;
    if (at_value(tokens_)) {
      add_values(values);
      return values;
    }
    const char* const close = tokens_.at("[") ? "]" : ")";
    if (!tokens_.accept("(") && !tokens_.accept("[")) tokens_.expected("values in parentheses");
    while (!tokens_.accept(close)) {
      add_values(values);
      if (!tokens_.accept(",") && !tokens_.at(close)) tokens_.expected(fmt::format("a comma or {}", close));
    }
    return values;
  }

  void add_values(std::vector<Literal>& values) {
    tokens_.at("?") ? parameters_.take_list(tokens_.take().offset, values) : values.push_back(value());
  }

  FieldName field() {
    const std::size_t offset = tokens_.peek().offset;
    FieldName name;
    do {
      const Kind kind = tokens_.peek().kind;
      if ((kind != Kind::word && kind != Kind::name && kind != Kind::quoted) || tokens_.at("AND") ||
          tokens_.at("OR"))
        tokens_.expected("the name of an attribute");
      name.keys.push_back(tokens_.take().text);
      do {
        add_numbered_keys(name);
      } while (add_subscript(name));
      if (name.keys.size() > kMaxDepth)
        tokens_.refuse(offset, fmt::format("a name of more than {} parts belongs in backquotes", kMaxDepth));
    } while (tokens_.accept("."));
    return name;
  }

  bool add_subscript(FieldName& name) {
    if (!tokens_.accept("[")) return false;
    if (name.subscripts.size() == kMaxDepth)
      tokens_.refuse(tokens_.peek().offset, fmt::format("nested more than {} deep", kMaxDepth));
    std::optional<std::int64_t>& index =
        name.subscripts.emplace_back(FieldName::Subscript{name.keys.size(), {}}).index;
    if (tokens_.peek().kind == Kind::number) {
      const auto number = parse_number(tokens_.peek().text);
      if (!number || *number != std::floor(*number) || std::abs(*number) > kMaxAttributeBytes)
        tokens_.expected("a place in the list, from 0 or back from -1");
      index = static_cast<std::int64_t>(*number);
      tokens_.take();
    } else {
      tokens_.accept("*");
    }
    if (!tokens_.accept("]")) tokens_.expected("]");
    return true;
  }

  /// What follows `size` in size.1 or size.2x.max is one token, which starts as a number does.
  void add_numbered_keys(FieldName& name) {
    if (tokens_.peek().kind != Kind::number || !tokens_.peek().text.starts_with('.')) return;
    for (const char c : tokens_.take().text) {
      if (name.keys.size() > kMaxDepth) return;
      if (c == '.') {
        name.keys.emplace_back();
      } else {
        name.keys.back().push_back(c);
      }
    }
  }

  Literal value() {
    const std::size_t offset = tokens_.peek().offset;
    if (tokens_.accept("?")) return parameters_.take_one(offset);
    if (tokens_.accept("TRUE")) return {TermKind::boolean, offset, 1};
    if (tokens_.accept("FALSE")) return {TermKind::boolean, offset, 0};
    if (tokens_.at("NULL")) tokens_.expected("a value; to test for null, write IS NULL");
    const Kind kind = tokens_.peek().kind;
    if (kind == Kind::text || kind == Kind::quoted) return {TermKind::text, offset, 0, tokens_.take().text};
    std::string_view digits = tokens_.peek().text;
    if (digits.starts_with('+')) digits.remove_prefix(1);
    const auto number = kind == Kind::number ? parse_number(digits) : std::nullopt;
    if (!number) tokens_.expected("a number, true, false or a text in quotes");
    tokens_.take();
    return {TermKind::number, offset, *number};
  }

  FilterTokens tokens_;
  Parameters parameters_;
  const storage::TextSettings& index_;
};

}  // namespace

FieldName FieldName::parse(std::string_view text, std::string_view role) {
  try {
    return FilterParser(text, {}, {}).whole_name();
  } catch (const Error&) {
    FieldName name;
    name.add_keys(text);
    if (!text.empty() && name.keys.size() <= kMaxDepth) return name;
  }
  throw Error(ErrorKind::invalid_argument,
              fmt::format("{} must be a name of 1 to {} parts", role, kMaxDepth));
}

Condition Condition::parse(std::string_view text, const Params& params, const storage::TextSettings& index) {
  if (text.size() > kMaxFilterBytes) {
    throw Error(ErrorKind::invalid_argument, fmt::format("the filter has {} bytes, but can have at most {}",
                                                         text.size(), kMaxFilterBytes));
  }
  if (text.empty() && !params.empty())
    throw Error(ErrorKind::invalid_argument, "the call has parameters, but no filter");
  return FilterParser(text, params, index).whole();
}

}  // namespace nnmdb::query
