#pragma once

#include <functional>
#include <string>
#include <vector>

#include "query/filter/terms.h"

namespace nnmdb::query {

/// The keys that a filter joins by dots. Each dot leads into an object, or is part of a key.
struct FieldName {
  /// The fields that it may stand for, ascending. Leaves out most of those within a field that `exists`
  /// denies, since there are two for every dot.
  [[nodiscard]] std::vector<Field> fields(const std::function<bool(Field)>& exists) const;

  /// Whether it is `id`, in any letter case.
  [[nodiscard]] bool is_id() const;

  /// As a filter spells it.
  [[nodiscard]] std::string spelling() const;

  std::vector<std::string> keys;
};

}  // namespace nnmdb::query
