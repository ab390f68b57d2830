#pragma once

// What the kernels for rows' codes share. Each instruction set's file compiles its own copy, as of
// row_loops.h.

#include "query/kernels/kernels.h"

namespace nnmdb::query::code_loops {

static inline std::size_t run_of(const CodeJob& job) {
  return (job.bytes + kRunStep - 1) / kRunStep * kRunStep;
}

/// Calls Step<bits>::score(job, codes, sums) for every kCodeStep codes.
template <template <unsigned> class Step>
static void score_with(const CodeJob& given) {
  const CodeJob job = given;
  const auto for_each_step = [&]<unsigned kBits>() {
    for (std::size_t first = 0; first < job.count; first += kCodeStep) {
      const std::uint8_t* codes[kCodeStep];
      for (std::size_t k = 0; k < kCodeStep; ++k) codes[k] = job.codes + job.picks[first + k] * job.bytes;
      Step<kBits>::score(job, codes, job.sums + first);
    }
  };
  if (job.bits == 1) return for_each_step.template operator()<1>();
  if (job.bits == 2) return for_each_step.template operator()<2>();
  if (job.bits == 4) return for_each_step.template operator()<4>();
  for_each_step.template operator()<8>();
}

}  // namespace nnmdb::query::code_loops
