#include "query/pool.h"

#include <algorithm>
#include <limits>

#include "storage/bytes.h"

namespace nnmdb::query {
namespace {

/// A walk sees about 60 rows for each unit of ef. With fewer cells it forgets estimates, and takes more hops;
/// a very long walk puts up with that to save memory.
std::size_t groups_for(std::size_t ef) {
  constexpr std::size_t kFloorsInRegister = 8;
  return round_up(divide_up(std::min(48 * ef, 16 * ef + 8192), kPoolGroup), kFloorsInRegister);
}

}  // namespace

std::size_t Pool::memory(std::size_t ef) {
  return groups_for(ef) * (kPoolGroup * (sizeof(std::uint64_t) + sizeof(float)) + sizeof(std::int64_t));
}

void Pool::reset(const Kernels& kernels, std::size_t ef) {
  kernels_ = &kernels.pool;
  const std::size_t groups = groups_for(ef);
  cells_.assign(groups * kPoolGroup, kEmptyCell);
  scores_.assign(cells_.size(), kInfinity);
  floors_.assign(groups, std::numeric_limits<std::int64_t>::max());
  table_ = {cells_.data(), scores_.data(), floors_.data(), static_cast<std::uint32_t>(groups)};
}

}  // namespace nnmdb::query
