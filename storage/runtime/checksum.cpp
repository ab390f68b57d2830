#include "storage/runtime/checksum.h"

#include <xxhash.h>

namespace nnmdb::storage {

std::uint64_t checksum(Bytes bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

}  // namespace nnmdb::storage
