#include "query/frontier/pool.h"

#include <algorithm>
#include <limits>

#include "base/bytes.h"

namespace nnmdb::query {
namespace {

/// A walk sees about 60 rows for each unit of ef. With fewer cells it forgets estimates, and takes more hops;
/// a very long walk puts up with that to save memory.
constexpr std::size_t kCellsPerEffort = 48;
constexpr std::size_t kLongWalk = 256;
constexpr std::size_t kCellsPerLongEffort = 16;

std::size_t groups_for(std::size_t ef) {
  constexpr std::size_t kFloorsInRegister = 8;
  const std::size_t early = std::min(ef, kLongWalk);
  const std::size_t cells = kCellsPerEffort * early + kCellsPerLongEffort * (ef - early);
  return round_up(divide_up(cells, kPoolGroup), kFloorsInRegister);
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
