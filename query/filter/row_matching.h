#pragma once

// Tests on one row's attributes, for what its terms cannot tell: what is deep within a list, and the rest of
// a long text.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "query/filter/condition.h"

namespace nnmdb::query {

/// A stored JSON boolean, number or text. Nothing for any other value.
std::optional<Literal> literal_of_json(std::string_view json);

/// The fact that a stored JSON value has as a field's own. Empty for null.
std::string fact_of_json(std::string_view json);

/// It borrows its condition or test, and takes `id` for an attribute. For one thread.
class RowMatcher {
 public:
  explicit RowMatcher(const Condition& condition);
  explicit RowMatcher(const FieldTest& test);

  [[nodiscard]] bool passes(std::string_view object) const;

 private:
  [[nodiscard]] bool value_passes(std::string_view json) const;
  [[nodiscard]] bool scalar_passes(const Literal& scalar) const;
  [[nodiscard]] bool is_listed(const Literal& scalar) const;
  [[nodiscard]] bool words_pass(std::string_view object) const;
  [[nodiscard]] bool members_pass(std::string_view json) const;

  const FieldTest* test_ = nullptr;  // Null if it joins its parts.
  bool needs_all_ = false;
  std::vector<RowMatcher> parts_;    // Or the one for a list's members.
  std::vector<std::string> listed_;  // The test's values, sorted, in a form that equal ones share.
  std::shared_ptr<ClauseFinder> finder_;
};

}  // namespace nnmdb::query
