#pragma once

#include <cstdint>

#include "base/bytes.h"

namespace nnmdb::storage {

/// XXH3, 64 bits.
std::uint64_t checksum(Bytes bytes, std::uint64_t seed = 0);

}  // namespace nnmdb::storage
