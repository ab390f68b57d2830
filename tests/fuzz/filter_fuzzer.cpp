// The input is a filter, and after a newline a row's attributes. Either may be refused. Otherwise the row
// must not pass both the filter and its negation, and its terms must give the answer that its JSON gives.
// Each ? takes what comes after a second newline, in one form or another.

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <vector>

#include "nnmdb/error.h"
#include "query/filter/attributes.h"
#include "query/filter/filter.h"
#include "query/filter/row_matching.h"

namespace nnmdb::query {
namespace {

std::vector<std::string> terms_of(std::string_view attributes) {
  std::vector<std::string> terms;
  for_each_term(attributes, [&](const std::string& term) { terms.push_back(term); });
  return terms;
}

/// One row, whose id is 1 or "a".
class OneRow final : public FilterSource {
 public:
  explicit OneRow(std::string_view attributes) : attributes_(attributes), terms_(terms_of(attributes)) {}

  [[nodiscard]] std::size_t size() const override { return 1; }

  void mark(Terms terms, storage::Bitmap& rows) override {
    sift(terms, [&](std::string_view /*fact*/) { return &rows; });
  }

  void sift(Terms terms, const Sieve& sieve) override {
    for (std::size_t index = 0; index < terms.facts.size(); ++index) {
      const TextRange& range = terms.facts[index];
      if (range.last < range.first || (index > 0 && range.first < terms.facts[index - 1].last)) std::abort();
      for (const std::string& term : terms_) {
        const std::string_view fact = fact_of_term(term);
        if (!std::binary_search(terms.fields.begin(), terms.fields.end(), field_of_term(term))) continue;
        if (storage::Bitmap* rows = range.first <= fact && fact < range.last ? sieve(fact) : nullptr)
          rows->insert(0);
      }
    }
  }

  Slot row_with(Field field, const TextRange& facts, const std::function<bool(Slot)>& accept) override {
    const auto is_of_field = [&](const std::string& term) {
      return field_of_term(term) == field && facts.contains(fact_of_term(term));
    };
    return std::any_of(terms_.begin(), terms_.end(), is_of_field) && accept(0) ? 0 : kNoSlot;
  }

  std::string_view attributes(Slot /*slot*/) override { return attributes_; }

  void mark_ids(std::span<const RowId> ids, storage::Bitmap& rows) override {
    for (const RowId id : ids) {
      if (id.key == 1 || id.name == "a") rows.insert(0);
    }
  }

  void mark_numbers(Key least, Key most, storage::Bitmap& rows) override {
    if (least <= 1 && most >= 1) rows.insert(0);
  }

  void mark_names(const TextRange& names, const std::function<bool(std::string_view)>& passes,
                  storage::Bitmap& rows) override {
    if (names.contains("a") && passes("a")) rows.insert(0);
  }

 private:
  std::string_view attributes_;
  std::vector<std::string> terms_;
};

bool passes(const std::string& text, const Params& params, IdKind ids, OneRow& row) {
  storage::Budget budget(kMiB, 0);
  const Filter filter(text, params, ids, [&](const FieldName& name, const TextRange& facts) {
    return name.is_id() &&
           row.row_with(field_within(kTopField, "id"), facts, [](Slot /*slot*/) { return true; }) == 0;
  });
  const bool by_terms = filter.evaluate(row, budget).contains(0);
  bool names_id = false;
  filter.for_each_test(
      [&](const FieldTest& test, const FieldName* /*list*/) { names_id |= test.field.is_id(); });
  const Condition condition = Condition::parse(text, params);
  if (!names_id && RowMatcher(condition).passes(row.attributes(0)) != by_terms) std::abort();
  return by_terms;
}

Params params_for(std::string_view filter, const std::string& value) {
  Params params;
  for (std::size_t at = 0; at < filter.size(); ++at) {
    if (filter[at] != '?') continue;
    const std::array<Param, 4> forms{value, Param::untyped(value), value.size(),
                                     Param::list({value, 1.5, true})};
    params.push_back(forms[(at + value.size()) % forms.size()]);
  }
  return params;
}

/// A name that a warning offers must parse as itself.
void check_spelling(Field /*field*/, std::span<const std::string_view> keys) {
  const FieldName name{{keys.begin(), keys.end()}};
  if (Condition::parse(name.spelling() + " IS NULL").test.field.keys != name.keys) std::abort();
}

void check(std::string_view input) {
  const std::string filter(input.substr(0, input.find('\n')));
  input.remove_prefix(std::min(filter.size() + 1, input.size()));
  const std::string_view attributes = input.substr(0, input.find('\n'));
  const Params params =
      params_for(filter, std::string(input.substr(std::min(attributes.size() + 1, input.size()))));
  std::vector<std::string> terms;
  bool valid = false;
  try {
    terms = terms_of(attributes);
    valid = true;
    for_each_key(attributes, check_spelling);
    const std::string stored = without_spaces(attributes);
    OneRow row(stored);
    for (const IdKind ids : {IdKind::integer, IdKind::text}) {
      if (passes(filter, params, ids, row) && passes("NOT (" + filter + ")", params, ids, row)) std::abort();
    }
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::invalid_argument) throw;
  }
  if (valid && terms_of(without_spaces(attributes)) != terms) std::abort();
}

}  // namespace
}  // namespace nnmdb::query

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  nnmdb::query::check({reinterpret_cast<const char*>(data), size});
  return 0;
}
