#pragma once

// Stands in for the compiler's header, so that avx512_loops.h runs unchanged on any CPU. SIMDe supplies most
// intrinsics. Those that its version 0.7.4 lacks follow, under the same macros that later versions define.

#define SIMDE_NO_NATIVE
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512.h>

#include <cstring>

#define __mmask16 simde__mmask16

namespace nnmdb::emulated {

/// Like the instruction, this does not touch the memory of lanes outside the mask.
template <typename Vector>
Vector load_masked(simde__mmask16 mask, const void* source) {
  char bytes[sizeof(Vector)] = {};
  for (int lane = 0; lane < 16; ++lane) {
    if ((mask >> lane & 1) != 0)
      std::memcpy(bytes + 4 * lane, static_cast<const char*>(source) + 4 * lane, 4);
  }
  Vector vector;
  std::memcpy(&vector, bytes, sizeof vector);
  return vector;
}

template <typename Lane, typename Vector>
Lane sum_lanes(const Vector& vector) {
  Lane lanes[16];
  std::memcpy(lanes, &vector, sizeof lanes);
  Lane sum = 0;
  for (const Lane lane : lanes) sum += lane;
  return sum;
}

template <typename From, typename To, typename Result, typename Vector>
Result convert_lanes(const Vector& vector) {
  From from[16];
  To to[16];
  std::memcpy(from, &vector, sizeof from);
  for (int lane = 0; lane < 16; ++lane) to[lane] = static_cast<To>(from[lane]);
  Result result;
  std::memcpy(&result, to, sizeof result);
  return result;
}

}  // namespace nnmdb::emulated

// Its own has the wrong arguments.
#undef _mm512_madd_epi16
#define _mm512_madd_epi16 simde_mm512_madd_epi16

#ifndef _mm512_maskz_loadu_ps
#define _mm512_maskz_loadu_ps nnmdb::emulated::load_masked<simde__m512>
#endif
#ifndef _mm512_maskz_loadu_epi32
#define _mm512_maskz_loadu_epi32 nnmdb::emulated::load_masked<simde__m512i>
#endif
#ifndef _mm512_reduce_add_ps
#define _mm512_reduce_add_ps nnmdb::emulated::sum_lanes<float>
#endif
#ifndef _mm512_reduce_add_epi32
#define _mm512_reduce_add_epi32 nnmdb::emulated::sum_lanes<int32_t>
#endif
#ifndef _mm512_shuffle_f32x4
#define _mm512_shuffle_f32x4 simde_mm512_shuffle_f32x4
#endif
#ifndef _mm512_cvtepi32_ps
#define _mm512_cvtepi32_ps nnmdb::emulated::convert_lanes<int32_t, float, simde__m512>
#endif
#ifndef _mm512_cvtepu16_epi32
#define _mm512_cvtepu16_epi32 nnmdb::emulated::convert_lanes<uint16_t, int32_t, simde__m512i>
#endif
