#pragma once

// A filter as it was written, with every NOT worked into its tests.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/param.h"
#include "query/filter/field_name.h"
#include "query/filter/terms.h"

namespace nnmdb::query {

/// A value in a filter.
struct Literal {
  [[nodiscard]] TermValue term_value() const {
    if (kind == TermKind::text) return TermValue::of_text(text);
    return kind == TermKind::number ? TermValue::of_number(number) : TermValue::of_boolean(number != 0);
  }

  TermKind kind;           ///< A boolean, a number or a text.
  std::size_t offset;      ///< In the filter.
  long double number = 0;  ///< A boolean is 0 or 1.
  std::string text = {};
  /// Of an untyped parameter: what `number` has it as. Filter chooses between that and the text.
  std::optional<TermKind> may_be = std::nullopt;
};

/// A statement about one field, which for each row is true, false or, as in SQL, neither.
struct FieldTest {
  enum class Kind : std::uint8_t {
    present,   ///< It is not null. Only this test is always true or false.
    one_of,    ///< It equals one of the values.
    member,    ///< It equals the value, or is a list with a member that does.
    contains,  ///< The same, or it is a text with the value in it.
    below,     ///< This and the next are neither true nor false for a value of another kind.
    above,
  };

  [[nodiscard]] bool is_order() const { return kind == Kind::below || kind == Kind::above; }
  /// Whether is_order() holds for a field that compares so with the value.
  template <class Ordering>
  [[nodiscard]] bool passes(Ordering order) const {
    return order == 0 ? or_equal : (order < 0) == (kind == Kind::below);
  }

  FieldName field = {};
  Kind kind = Kind::present;
  std::vector<Literal> values = {};
  bool negated = false;  ///< It takes the rows for which it is false.
  bool or_equal = false;
};

struct Condition {
  enum class Kind : std::uint8_t { test, all_of, any_of };

  /// Throws ErrorKind::invalid_argument, with the cause and the place.
  static Condition parse(std::string_view text, const Params& params = {});

  Kind kind = Kind::test;
  std::vector<Condition> parts = {};
  FieldTest test = {};
};

}  // namespace nnmdb::query
