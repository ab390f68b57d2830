#include "query/filter/field_name.h"

#include <algorithm>
#include <span>

#include "base/json_fields.h"
#include "query/filter/filter_tokens.h"

namespace nnmdb::query {
namespace {

/// With so few keys left, trying their fields costs no more than asking whether their object exists.
constexpr std::size_t kKeysTriedBlindly = 2;

struct FoundFields {
  std::vector<Field> whole;
  std::vector<Field> outer;
};

void add_fields(Field parent, std::span<const std::string> keys, const std::function<bool(Field)>& exists,
                FoundFields& found) {
  std::string joined = keys[0];
  for (std::size_t taken = 1; taken < keys.size(); ++taken) {
    const Field object = field_within(parent, joined);
    if (keys.size() <= kKeysTriedBlindly || exists(object)) {
      found.outer.push_back(object);
      add_fields(object, keys.subspan(taken), exists, found);
    }
    joined.append(".").append(keys[taken]);
  }
  found.whole.push_back(field_within(parent, joined));
}

FoundFields find_fields(std::span<const std::string> keys, const std::function<bool(Field)>& exists) {
  FoundFields found;
  add_fields(kTopField, keys, exists, found);
  std::sort(found.whole.begin(), found.whole.end());
  std::sort(found.outer.begin(), found.outer.end());
  return found;
}

/// Follows a name through JSON. A step starts after so many of its keys and subscripts.
class ValueFinder {
 public:
  ValueFinder(const FieldName& name, const std::function<bool(std::string_view)>& accept)
      : name_(name), accept_(accept) {}

  [[nodiscard]] bool step(std::string_view json, std::size_t keys, std::size_t subscripts) const {
    if (has_subscript(keys, subscripts)) return pick(json, keys, subscripts);
    if (keys == name_.keys.size()) return accept_(json);
    std::string scratch;
    for (JsonItems items(json); items.next();) {
      const std::size_t next =
          json[0] == '[' ? keys : keys_after(json_unquoted(items.key(), scratch), keys, subscripts);
      if (next != kNoKey && step(items.value(), next, subscripts)) return true;
    }
    return false;
  }

 private:
  static constexpr std::size_t kNoKey = ~std::size_t{0};

  [[nodiscard]] bool has_subscript(std::size_t keys, std::size_t subscripts) const {
    return subscripts < name_.subscripts.size() && name_.subscripts[subscripts].keys == keys;
  }

  /// A stored key may be several of the name's, with their dots.
  [[nodiscard]] std::size_t keys_after(std::string_view stored, std::size_t keys,
                                       std::size_t subscripts) const {
    while (name_begins_with(stored, name_.keys[keys])) {
      if (stored.size() == name_.keys[keys].size()) return keys + 1;
      stored.remove_prefix(name_.keys[keys].size() + 1);
      ++keys;
      if (keys == name_.keys.size() || has_subscript(keys, subscripts)) break;
    }
    return kNoKey;
  }

  [[nodiscard]] bool pick(std::string_view json, std::size_t keys, std::size_t subscripts) const {
    std::optional<std::int64_t> index = name_.subscripts[subscripts].index;
    if (!json.starts_with('['))
      return (!index || index == 0 || index == -1) && step(json, keys, subscripts + 1);
    if (index && *index < 0) {
      for (JsonItems members(json); members.next();) ++*index;
    }
    std::int64_t place = 0;
    for (JsonItems members(json); members.next(); ++place) {
      if (index.value_or(place) == place && step(members.value(), keys, subscripts + 1)) return true;
    }
    return false;
  }

  const FieldName& name_;
  const std::function<bool(std::string_view)>& accept_;
};

}  // namespace

std::vector<Field> FieldName::fields(const std::function<bool(Field)>& exists) const {
  return find_fields(keys, exists).whole;
}

std::vector<Field> FieldName::outer_fields(const std::function<bool(Field)>& exists) const {
  return keys.size() == 1 ? std::vector<Field>() : find_fields(keys, exists).outer;
}

bool FieldName::find_value(std::string_view object,
                           const std::function<bool(std::string_view)>& accept) const {
  return ValueFinder(*this, accept).step(object, 0, 0);
}

void FieldName::add_keys(std::string_view text) {
  keys.emplace_back();
  for (const char c : text) c == '.' ? static_cast<void>(keys.emplace_back()) : keys.back().push_back(c);
}

FieldName FieldName::within(const FieldName* list) const {
  FieldName name{list != nullptr ? list->keys : std::vector<std::string>()};
  name.keys.insert(name.keys.end(), keys.begin(), keys.end());
  return name;
}

bool FieldName::is_id() const {
  return keys.size() == 1 && subscripts.empty() && in_lower_case(keys[0]) == "id";
}

bool FieldName::is_same_as(const FieldName& other) const {
  return std::ranges::equal(keys, other.keys, {}, in_lower_case, in_lower_case);
}

std::string FieldName::spelling() const {
  std::string text;
  for (const std::string& key : keys) text.append(text.empty() ? "" : ".").append(FilterTokens::spell(key));
  return text;
}

}  // namespace nnmdb::query
