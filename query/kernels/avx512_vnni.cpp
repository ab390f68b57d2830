#include "query/kernels/avx512_loops.h"

namespace nnmdb::query {

constinit const Kernels kAvx512VnniKernels = kAvx512Loops<true>;

}  // namespace nnmdb::query
