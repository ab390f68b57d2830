#pragma once

// A filter as it was written, with every NOT worked into its tests.

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/param.h"
#include "query/filter/field_name.h"
#include "query/filter/like_pattern.h"
#include "query/filter/terms.h"
#include "query/filter/word_matching.h"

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

struct Condition;

/// A statement about one field, which for each row is true, false or, as in SQL, neither.
struct FieldTest {
  enum class Kind : std::uint8_t {
    present,      ///< It is not null. Only this test and the next are always true or false.
    scalar,       ///< It is a boolean, a number or a text.
    one_of,       ///< It equals one of the values.
    member,       ///< It equals the value, or is a list with a member that does.
    contains,     ///< The same for one of the values, or it is a text with one of them in it.
    like,         ///< It is a text that fits the pattern.
    match,        ///< Its texts have the words.
    some_member,  ///< The condition `within` is true for a member of the list.
    every_member,
    below,  ///< This and the next are neither true nor false for a value of another kind.
    above,
  };

  [[nodiscard]] bool is_always_decided() const { return kind == Kind::present || kind == Kind::scalar; }
  /// Whether terms tell nothing of it.
  [[nodiscard]] bool is_beyond_terms() const { return of_length || within || !field.subscripts.empty(); }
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
  bool of_length = false;  ///< It is about the number of the list's members.
  std::shared_ptr<const LikePattern> pattern = nullptr;
  std::shared_ptr<Condition> within = nullptr;  ///< Its names are those of a member's keys.
  std::shared_ptr<const WordTest> words = nullptr;
};

struct Condition {
  enum class Kind : std::uint8_t { test, all_of, any_of };

  /// Throws ErrorKind::invalid_argument, with the cause and the place.
  static Condition parse(std::string_view text, const Params& params = {},
                         const storage::TextSettings& index = {});

  Kind kind = Kind::test;
  std::vector<Condition> parts = {};
  FieldTest test = {};
};

}  // namespace nnmdb::query
