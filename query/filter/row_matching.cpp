#include "query/filter/row_matching.h"

#include <algorithm>

#include "base/json_fields.h"
#include "query/filter/filter_tokens.h"
#include "query/filter/instant.h"
#include "query/filter/matching.h"

namespace nnmdb::query {
namespace {

std::string form_for_equality(const Literal& value) {
  const auto instant = value.kind == TermKind::text ? Instant::parse(value.text) : std::nullopt;
  if (!instant)
    return fact_of(value.kind, value.kind == TermKind::text ? value.text : value.term_value().bytes);
  std::string form(1, instant->dated ? 'd' : 't');
  return form.append(as_text(bytes_of(instant->seconds))).append(as_text(bytes_of(instant->attoseconds)));
}

}  // namespace

std::optional<Literal> literal_of_json(std::string_view json) {
  if (json == "true" || json == "false") return Literal{TermKind::boolean, 0, json == "true" ? 1.L : 0.L};
  if (json.starts_with('"')) {
    std::string scratch;
    return Literal{TermKind::text, 0, 0, std::string(json_unquoted(json, scratch))};
  }
  if (json.empty() || json == "null" || json[0] == '[' || json[0] == '{') return std::nullopt;
  // Only a number that is too near to zero cannot be read.
  return Literal{TermKind::number, 0, parse_number(json).value_or(0)};
}

std::string fact_of_json(std::string_view json) {
  if (const auto scalar = literal_of_json(json)) return fact_of(scalar->kind, scalar->term_value().bytes);
  if (json.starts_with('[')) return fact_of(TermKind::list, {});
  return json.starts_with('{') ? fact_of(TermKind::object, {}) : std::string();
}

RowMatcher::RowMatcher(const Condition& condition) : needs_all_(condition.kind == Condition::Kind::all_of) {
  if (condition.kind == Condition::Kind::test) *this = RowMatcher(condition.test);
  for (const Condition& part : condition.parts) parts_.emplace_back(part);
}

RowMatcher::RowMatcher(const FieldTest& test) : test_(&test) {
  if (test.within) parts_.emplace_back(*test.within);
  if (test.words) finder_ = std::make_shared<ClauseFinder>(test.words->query, test.words->language);
  for (const Literal& value : test.values) listed_.push_back(form_for_equality(value));
  std::sort(listed_.begin(), listed_.end());
}

bool RowMatcher::passes(std::string_view object) const {
  if (test_ == nullptr) {
    const auto settles = [&](const RowMatcher& part) { return part.passes(object) != needs_all_; };
    return std::any_of(parts_.begin(), parts_.end(), settles) != needs_all_;
  }
  if (finder_) return words_pass(object);
  bool decided = test_->is_always_decided();
  std::string length;
  const bool found = test_->field.find_value(object, [&](std::string_view json) {
    if (json == "null") return false;
    if (test_->of_length) {
      std::size_t members = json.starts_with('[') ? 0 : 1;
      for (JsonItems items(members == 0 ? json : ""); items.next();) ++members;
      json = length = std::to_string(members);
    }
    if (!test_->is_order()) {
      decided = true;
      return value_passes(json);
    }
    const auto scalar = literal_of_json(json);
    if (!scalar || scalar->kind != test_->values[0].kind) return false;
    decided = true;
    return scalar_passes(*scalar);
  });
  // One member that fails is what ALL looks for.
  return decided && found != (test_->negated != (test_->kind == FieldTest::Kind::every_member));
}

bool RowMatcher::value_passes(std::string_view json) const {
  using Kind = FieldTest::Kind;
  if (test_->kind == Kind::present) return true;
  if (test_->within) return members_pass(json);
  if (const auto scalar = literal_of_json(json)) return scalar_passes(*scalar);
  if (!json.starts_with('[') || (test_->kind != Kind::member && test_->kind != Kind::contains)) return false;
  for (JsonItems members(json); members.next();) {
    if (const auto member = literal_of_json(members.value()); member && is_listed(*member)) return true;
  }
  return false;
}

bool RowMatcher::words_pass(std::string_view object) const {
  std::string scratch;
  finder_->start_row();
  const bool has_value = for_each_text(test_->field, object, scratch, [&](std::string_view text) {
    if (!test_->of_length) finder_->read(text);
  });
  return has_value && finder_->passes() != test_->negated;
}

bool RowMatcher::members_pass(std::string_view json) const {
  const bool sought = test_->kind == FieldTest::Kind::some_member;
  if (!json.starts_with('[')) return parts_[0].passes(json) == sought;
  for (JsonItems members(json); members.next();) {
    if (parts_[0].passes(members.value()) == sought) return true;
  }
  return false;
}

bool RowMatcher::scalar_passes(const Literal& scalar) const {
  const bool is_text = scalar.kind == TermKind::text;
  if (test_->kind == FieldTest::Kind::scalar) return true;
  if (test_->pattern) return is_text && test_->pattern->matches(scalar.text);
  if (!test_->is_order()) {
    return is_listed(scalar) ||
           (test_->kind == FieldTest::Kind::contains && is_text && has_a_part(scalar.text, test_->values));
  }
  const Literal& limit = test_->values[0];
  if (!is_text) return test_->passes(scalar.number <=> limit.number);
  const auto instant = Instant::parse(scalar.text);
  const auto other = instant ? Instant::parse(limit.text) : std::nullopt;
  return test_->passes(other && other->dated == instant->dated ? *instant <=> *other
                                                               : scalar.text <=> limit.text);
}

bool RowMatcher::is_listed(const Literal& scalar) const {
  return std::binary_search(listed_.begin(), listed_.end(), form_for_equality(scalar));
}

}  // namespace nnmdb::query
