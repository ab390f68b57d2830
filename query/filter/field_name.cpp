#include "query/filter/field_name.h"

#include <algorithm>
#include <span>

#include "query/filter/filter_tokens.h"

namespace nnmdb::query {
namespace {

/// With so few keys left, trying their fields costs no more than asking whether their object exists.
constexpr std::size_t kKeysTriedBlindly = 2;

void add_fields(Field parent, std::span<const std::string> keys, const std::function<bool(Field)>& exists,
                std::vector<Field>& found) {
  std::string joined = keys[0];
  for (std::size_t taken = 1; taken < keys.size(); ++taken) {
    const Field object = field_within(parent, joined);
    if (keys.size() <= kKeysTriedBlindly || exists(object))
      add_fields(object, keys.subspan(taken), exists, found);
    joined.append(".").append(keys[taken]);
  }
  found.push_back(field_within(parent, joined));
}

}  // namespace

std::vector<Field> FieldName::fields(const std::function<bool(Field)>& exists) const {
  std::vector<Field> found;
  add_fields(kTopField, keys, exists, found);
  std::sort(found.begin(), found.end());
  return found;
}

bool FieldName::is_id() const { return keys.size() == 1 && in_lower_case(keys[0]) == "id"; }

std::string FieldName::spelling() const {
  std::string text;
  for (const std::string& key : keys) text.append(text.empty() ? "" : ".").append(FilterTokens::spell(key));
  return text;
}

}  // namespace nnmdb::query
