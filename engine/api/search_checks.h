#pragma once

// Both throw ErrorKind::invalid_argument.

#include <fmt/core.h>

#include <cmath>

#include "engine/build/user_rows.h"
#include "nnmdb/options.h"

namespace nnmdb::engine {

inline void check_k(std::size_t k) {
  if (k > kMaxK)
    throw Error(ErrorKind::invalid_argument, fmt::format("k is {}, but can be at most {}", k, kMaxK));
}

inline void check_search(const SearchOptions& options, IdKind ids) {
  check_k(options.k);
  if (!(options.recall > 0 && options.recall <= 1)) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("recall is {}, but must be above 0 and at most 1", options.recall));
  }
  if (options.radius && std::isnan(*options.radius))
    throw Error(ErrorKind::invalid_argument, "the radius is NaN");
  try {
    if (options.among) check_kind(*options.among, ids);
  } catch (const Error& error) {
    throw Error(error.kind(), fmt::format("among the ids to search, {}", error.what()));
  }
}

}  // namespace nnmdb::engine
