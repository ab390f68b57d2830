#pragma once

// What a person has typed, as terms.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "query/text/analyser.h"

namespace nnmdb::query {

/// A row matches if it has every required clause and no excluded one, and at least one that is not excluded.
struct TextQuery {
  enum class Role : std::uint8_t { optional, required, excluded };

  struct Term {
    std::string text;
    std::uint32_t offset = 0;  ///< Its position, less that of the clause's first term. They ascend.

    friend bool operator==(const Term&, const Term&) = default;
  };

  /// One term, or a phrase: several, at their offsets within one text.
  struct Clause {
    std::vector<Term> terms;
    Role role = Role::optional;
    std::uint32_t repeats = 1;  ///< How often it was typed.

    friend bool operator==(const Clause&, const Clause&) = default;
  };

  /// In an order that does not depend on how they were typed. No two have the same terms and role.
  std::vector<Clause> clauses;
};

/// Any bytes are a query. "A phrase" is required, -word and -"a phrase" are excluded. An optional clause
/// has one term.
TextQuery parse_text_query(std::string_view typed, Analyser& analyser);

}  // namespace nnmdb::query
