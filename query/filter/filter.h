#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <string_view>
#include <vector>

#include "query/filter/terms.h"
#include "storage/runtime/bitmap.h"

namespace nnmdb::query {

/// Adds to `rows`, or removes, those with a term in any of the ranges, which ascend and do not overlap.
using MarkTerms = std::function<void(std::span<const TermRange> ranges, bool add, storage::Bitmap& rows)>;

/// A condition on attributes, with every NOT worked into its tests.
struct Filter {
  enum class Kind { test, all_of, any_of };

  /// Throws ErrorKind::invalid_argument, with the cause and the place.
  static Filter parse(std::string_view text);

  /// The matches among `rows` rows.
  [[nodiscard]] storage::Bitmap evaluate(std::size_t rows, const MarkTerms& mark,
                                         storage::Budget& budget) const;

  Kind kind = Kind::test;
  std::vector<Filter> parts = {};
  // A test takes the rows with a term in `with`, or all rows if that is empty, less those with one in
  // `without`.
  std::vector<TermRange> with = {};
  std::vector<TermRange> without = {};
};

}  // namespace nnmdb::query
