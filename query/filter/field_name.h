#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "query/filter/terms.h"

namespace nnmdb::query {

/// The keys that a filter joins by dots. Each dot is part of a key, or leads into an object, or into every
/// object of a list.
struct FieldName {
  /// Picks members of a list. Any other value is a list of one.
  struct Subscript {
    std::size_t keys;                   ///< That come before it.
    std::optional<std::int64_t> index;  ///< From 0, or back from -1. Without one, every member.
  };

  /// A name as a filter has it. Any other text is cut into keys at its dots, so none needs backquotes.
  /// Throws ErrorKind::invalid_argument, which starts with `role`.
  static FieldName parse(std::string_view text, std::string_view role);

  /// Those between the dots of a text.
  void add_keys(std::string_view text);

  /// The fields that its keys may stand for, ascending. Leaves out most of those within a field that `exists`
  /// denies, since there are two for every dot.
  [[nodiscard]] std::vector<Field> fields(const std::function<bool(Field)>& exists) const;
  /// The same for the objects, or lists, on the way to those.
  [[nodiscard]] std::vector<Field> outer_fields(const std::function<bool(Field)>& exists) const;

  /// Gives `accept` each JSON value of this name in an object, null too, until it takes one. Says whether it
  /// has.
  bool find_value(std::string_view object, const std::function<bool(std::string_view)>& accept) const;

  [[nodiscard]] bool may_cross_lists() const { return keys.size() > 1 || !subscripts.empty(); }

  /// Whether it is `id`, in any letter case.
  [[nodiscard]] bool is_id() const;

  /// Whether both have the same keys, in any letter case.
  [[nodiscard]] bool is_same_as(const FieldName& other) const;

  /// As a filter spells its keys.
  [[nodiscard]] std::string spelling() const;

  /// Its keys after those of a list, which may be null, and without subscripts.
  [[nodiscard]] FieldName within(const FieldName* list) const;

  std::vector<std::string> keys;
  std::vector<Subscript> subscripts = {};
};

}  // namespace nnmdb::query
