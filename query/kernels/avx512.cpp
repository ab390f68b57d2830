#include "query/kernels/avx512_loops.h"

namespace nnmdb::query {

constinit const Kernels kAvx512Kernels = kAvx512Loops<false>;

}  // namespace nnmdb::query
