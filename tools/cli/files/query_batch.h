#pragma once

#include <algorithm>
#include <cstddef>

#include "nnmdb/types.h"

namespace nnmdb::cli {

/// How many queries go into one call, so that they take about 1 MiB, and so do their results.
[[nodiscard]] inline std::size_t queries_per_batch(const Info& info, std::size_t k) {
  constexpr std::size_t kBatchBytes = std::size_t{1} << 20;
  constexpr std::size_t kBytesPerList = 64;
  const std::size_t result_bytes = kBytesPerList + std::min<std::uint64_t>(k, info.rows) * sizeof(Hit);
  return std::max<std::size_t>(1, kBatchBytes / std::max(result_bytes, info.dimensions * sizeof(float)));
}

}  // namespace nnmdb::cli
