// Compiled against simde/immintrin.h, so that it runs on any CPU.

#include "query/kernels/avx512_loops.h"

namespace nnmdb::query {

extern constinit const Kernels kEmulatedAvx512Kernels = kAvx512Loops<false>;
extern constinit const Kernels kEmulatedAvx512VnniKernels = kAvx512Loops<true>;

}  // namespace nnmdb::query
