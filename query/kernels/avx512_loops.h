#pragma once

// The kernels for AVX-512 F, BW, VL and DQ, with and without VNNI. Each of the two compiles its own copy, so
// all here has internal linkage: see kernels.h.

// GCC 12 warns about the undefined operands in its own header.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wuninitialized"
#if !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif
#include <immintrin.h>
#pragma GCC diagnostic pop

#include <cstring>

#include "query/kernels/code_loops.h"
#include "query/kernels/float_tile.h"
#include "query/kernels/kernels.h"
#include "query/kernels/nearest_loops.h"
#include "query/kernels/pool_loops.h"
#include "query/kernels/row_loops.h"
#include "query/kernels/vector_loops.h"
#include "query/kernels/walk_loops.h"

namespace nnmdb::query {
namespace {  // NOLINT(misc-anonymous-namespace-in-header)

constexpr std::size_t kLanes = 16;

std::size_t smaller(std::size_t a, std::size_t b) { return a < b ? a : b; }

/// The mask of the first `count` lanes, or of all if there are fewer.
__mmask16 first_lanes(std::size_t count) {
  return static_cast<__mmask16>((1U << smaller(count, kLanes)) - 1);
}

__m128i load_quarter(const void* source) { return _mm_loadu_si128(static_cast<const __m128i*>(source)); }

__m512i broadcast_four_bytes(const void* source) {
  std::int32_t bytes = 0;
  std::memcpy(&bytes, source, sizeof bytes);
  return _mm512_set1_epi32(bytes);
}

/// Folds sum = step(a's lanes, b's lanes, sum) over both vectors. Lanes past the end read as zero.
template <typename Step>
float fold(const float* a, const float* b, std::size_t length, Step step) {
  __m512 sums[4] = {};
  std::size_t i = 0;
  for (; i + 4 * kLanes <= length; i += 4 * kLanes) {
    for (std::size_t k = 0; k < 4; ++k) {
      sums[k] = step(_mm512_loadu_ps(a + i + k * kLanes), _mm512_loadu_ps(b + i + k * kLanes), sums[k]);
    }
  }
  for (; i < length; i += kLanes) {
    const __mmask16 mask = first_lanes(length - i);
    sums[0] = step(_mm512_maskz_loadu_ps(mask, a + i), _mm512_maskz_loadu_ps(mask, b + i), sums[0]);
  }
  return _mm512_reduce_add_ps(
      _mm512_add_ps(_mm512_add_ps(sums[0], sums[1]), _mm512_add_ps(sums[2], sums[3])));
}

float squared_l2(const float* a, const float* b, float scale, std::size_t length) {
  return fold(a, b, length, [scale](__m512 x, __m512 y, __m512 sum) {
    const __m512 difference = _mm512_sub_ps(x, _mm512_mul_ps(_mm512_set1_ps(scale), y));
    return _mm512_fmadd_ps(difference, difference, sum);
  });
}

float dot(const float* a, const float* b, std::size_t length) {
  return fold(a, b, length, [](__m512 x, __m512 y, __m512 sum) { return _mm512_fmadd_ps(x, y, sum); });
}

/// For running sums: GCC copies a __m512i on every iteration, since the intrinsics change its type.
using Ints = std::int32_t __attribute__((vector_size(64)));

Ints as_ints(__m512i lanes) { return reinterpret_cast<Ints>(lanes); }
__m512i as_lanes(Ints ints) { return reinterpret_cast<__m512i>(ints); }

/// Adds neighbouring 16-bit lanes into 32-bit lanes.
Ints widen_pairs(__m512i words) { return as_ints(_mm512_madd_epi16(words, _mm512_set1_epi16(1))); }

/// Adds to each lane the four products of its unsigned bytes of `a` with its signed bytes of `b`. Without
/// VNNI, two of them must fit in 16 bits.
template <bool kVnni>
Ints multiply_add(Ints sums, __m512i a, __m512i b) {
  if constexpr (kVnni) return as_ints(_mm512_dpbusd_epi32(as_lanes(sums), a, b));
  return sums + widen_pairs(_mm512_maddubs_epi16(a, b));
}

template <bool kVnni>
std::int32_t dot_bytes(const std::int8_t* a, const std::int8_t* b, std::size_t length) {
  Ints sums = {};
  const auto add = [&](__m512i x, __m512i y) {
    // The instruction wants one unsigned factor, so x's sign moves to y.
    sums = multiply_add<kVnni>(sums, _mm512_abs_epi8(x),
                               _mm512_mask_sub_epi8(y, _mm512_movepi8_mask(x), _mm512_setzero_si512(), y));
  };
  std::size_t i = 0;
  for (; i + 64 <= length; i += 64) add(_mm512_loadu_si512(a + i), _mm512_loadu_si512(b + i));
  if (i < length) add(_mm512_maskz_loadu_epi32(0xFF, a + i), _mm512_maskz_loadu_epi32(0xFF, b + i));
  return _mm512_reduce_add_epi32(as_lanes(sums));
}

// A tile is computed one panel of kLanes columns at a time. A packed panel has one register for every four
// dimensions, whose lane c holds those four bytes of column c, plus kOffset to make them unsigned.

constexpr int kOffset = 64;
/// Left rows that share each load of a panel. More would spill their pointers.
constexpr std::size_t kBlockRows = 8;

void pack_panel(const TileJob& job, std::size_t column) {
  const std::int8_t* rows[kLanes];
  for (std::size_t c = 0; c < kLanes; ++c) rows[c] = job.right.rows[smaller(column + c, job.right.count - 1)];
  std::uint8_t* panel = job.pack;
  const std::size_t dimensions = job.dimensions;
  for (std::size_t d = 0; d < dimensions; d += 16, panel += 16 * kLanes) {
    __m512i quads[4];
    for (std::size_t c = 0; c < 4; ++c) {
      __m512i quad = _mm512_castsi128_si512(load_quarter(rows[c] + d));
      quad = _mm512_inserti32x4(quad, load_quarter(rows[c + 4] + d), 1);
      quad = _mm512_inserti32x4(quad, load_quarter(rows[c + 8] + d), 2);
      quad = _mm512_inserti32x4(quad, load_quarter(rows[c + 12] + d), 3);
      quads[c] = _mm512_add_epi8(quad, _mm512_set1_epi8(kOffset));
    }
    const __m512i low01 = _mm512_unpacklo_epi32(quads[0], quads[1]);
    const __m512i low23 = _mm512_unpacklo_epi32(quads[2], quads[3]);
    const __m512i high01 = _mm512_unpackhi_epi32(quads[0], quads[1]);
    const __m512i high23 = _mm512_unpackhi_epi32(quads[2], quads[3]);
    _mm512_storeu_si512(panel, _mm512_unpacklo_epi64(low01, low23));
    _mm512_storeu_si512(panel + 64, _mm512_unpackhi_epi64(low01, low23));
    _mm512_storeu_si512(panel + 128, _mm512_unpacklo_epi64(high01, high23));
    _mm512_storeu_si512(panel + 192, _mm512_unpackhi_epi64(high01, high23));
  }
}

/// The cells of `Rows` left rows with the packed panel, which starts at `column`.
template <bool kVnni, std::size_t Rows>
void multiply_block(const TileJob& job, std::size_t row, std::size_t column) {
  // Two sums for each row hide the instruction's latency in short blocks. Each takes off half the offset.
  Ints even[Rows];
  Ints odd[Rows];
  for (std::size_t r = 0; r < Rows; ++r) {
    even[r] = odd[r] = as_ints(_mm512_set1_epi32(-kOffset / 2 * job.left.sums[row + r]));
  }
  const std::int8_t* const* rows = job.left.rows + row;
  for (std::size_t d = 0; d < job.dimensions; d += 8) {
    const __m512i first = _mm512_loadu_si512(job.pack + d * kLanes);
    const __m512i second = _mm512_loadu_si512(job.pack + (d + 4) * kLanes);
    for (std::size_t r = 0; r < Rows; ++r) {
      const __m512i x = broadcast_four_bytes(rows[r] + d);
      const __m512i y = broadcast_four_bytes(rows[r] + d + 4);
      if constexpr (kVnni) {
        even[r] = multiply_add<true>(even[r], first, x);
        odd[r] = multiply_add<true>(odd[r], second, y);
      } else {  // Four products fit in 16 bits: 4 * 127 * 64 < 2^15.
        even[r] +=
            widen_pairs(_mm512_add_epi16(_mm512_maddubs_epi16(first, x), _mm512_maddubs_epi16(second, y)));
      }
    }
  }
  const __m512 biases = _mm512_loadu_ps(job.right.biases + column);
  const __m512 weights = _mm512_loadu_ps(job.right.weights + column);
  const __m512 gain = _mm512_set1_ps(job.gain);
  for (std::size_t r = 0; r < Rows; ++r) {
    const __m512 bias = _mm512_add_ps(_mm512_set1_ps(job.left.biases[row + r]), biases);
    const __m512 weight = _mm512_mul_ps(_mm512_set1_ps(job.left.weights[row + r]), weights);
    const __m512 dots = _mm512_cvtepi32_ps(as_lanes(even[r] + odd[r]));
    const __m512 cells = _mm512_sub_ps(bias, _mm512_mul_ps(weight, dots));
    _mm512_storeu_ps(job.out + (row + r) * job.stride + column, _mm512_mul_ps(cells, gain));
  }
}

/// Covers the left rows [row, end) with the tallest blocks that fit.
template <bool kVnni, std::size_t Rows>
void multiply_rows(const TileJob& job, std::size_t row, std::size_t end, std::size_t column) {
  for (; row + Rows <= end; row += Rows) multiply_block<kVnni, Rows>(job, row, column);
  if constexpr (Rows > 1) multiply_rows<kVnni, Rows / 2>(job, row, end, column);
}

template <bool kVnni>
void tile(const TileJob& job) {
  // The partial panel comes first, where the upper triangle has the fewest rows.
  std::size_t column = 0;
  for (std::size_t end = (job.right.count - 1) % kLanes + 1; end <= job.right.count; end += kLanes) {
    const std::size_t rows = job.upper ? smaller(job.left.count, end - 1) : job.left.count;
    if (rows > 0) pack_panel(job, column);
    multiply_rows<kVnni, kBlockRows>(job, 0, rows, column);
    column = end;
  }
}

template <typename Bounds>
std::size_t select(const float* values, Bounds bounds_at, std::size_t first, std::size_t last,
                   std::uint32_t tag, std::uint32_t* out) {
  __m512i tags = _mm512_add_epi32(_mm512_set1_epi32(static_cast<int>(tag + first)),
                                  _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0));
  std::size_t count = 0;
  for (std::size_t j = first; j < last; j += kLanes) {
    const __mmask16 mask =
        first_lanes(last - j) & _mm512_cmp_ps_mask(_mm512_loadu_ps(values + j), bounds_at(j), _CMP_LT_OQ);
    // Compressing straight to memory is microcoded on Zen 4.
    _mm512_storeu_si512(out + count, _mm512_maskz_compress_epi32(mask, tags));
    count += static_cast<std::size_t>(__builtin_popcount(mask));
    tags = _mm512_add_epi32(tags, _mm512_set1_epi32(kLanes));
  }
  return count;
}

std::size_t select_below(const float* values, float bound, std::size_t first, std::size_t last,
                         std::uint32_t tag, std::uint32_t* out) {
  const auto bounds_at = [bound](std::size_t) { return _mm512_set1_ps(bound); };
  return select(values, bounds_at, first, last, tag, out);
}

std::size_t select_below_each(const float* values, const float* bounds, std::size_t first, std::size_t last,
                              std::uint32_t tag, std::uint32_t* out) {
  const auto bounds_at = [bounds](std::size_t j) { return _mm512_loadu_ps(bounds + j); };
  return select(values, bounds_at, first, last, tag, out);
}

/// One stage inside a register. `high` marks the second lane of each pair.
__m512 butterfly(__m512 x, __m512 partners, __mmask16 high) {
  return _mm512_mask_sub_ps(_mm512_add_ps(x, partners), high, partners, x);
}

/// The transform's first four stages.
__m512 transform_lanes(__m512 x) {
  x = butterfly(x, _mm512_shuffle_ps(x, x, 0xB1), 0xAAAA);
  x = butterfly(x, _mm512_shuffle_ps(x, x, 0x4E), 0xCCCC);
  x = butterfly(x, _mm512_shuffle_f32x4(x, x, 0xB1), 0xF0F0);
  return butterfly(x, _mm512_shuffle_f32x4(x, x, 0x4E), 0xFF00);
}

/// The stages from `span` up to Count / 2 times that in one pass, over the lanes that `read` gives for each
/// index.
template <std::size_t Count, typename Read>
void transform_stages(float* values, std::size_t length, std::size_t span, Read read) {
  for (std::size_t start = 0; start < length; start += Count * span) {
    for (std::size_t i = start; i < start + span; i += kLanes) {
      __m512 x[Count];
      for (std::size_t k = 0; k < Count; ++k) x[k] = read(i + k * span);
#pragma GCC unroll 3
      for (std::size_t apart = 1; apart < Count; apart *= 2) {
#pragma GCC unroll 4
        for (std::size_t pair = 0; pair < Count / 2; ++pair) {
          const std::size_t k = 2 * pair - pair % apart;
          const __m512 sum = _mm512_add_ps(x[k], x[k + apart]);
          x[k + apart] = _mm512_sub_ps(x[k], x[k + apart]);
          x[k] = sum;
        }
      }
      for (std::size_t k = 0; k < Count; ++k) _mm512_storeu_ps(values + i + k * span, x[k]);
    }
  }
}

/// As many stages as one pass can take. Returns the span of the next.
template <typename Read>
std::size_t transform_pass(float* values, std::size_t length, std::size_t span, Read read) {
  const std::size_t count = smaller(length / span, 8);
  if (count == 8) transform_stages<8>(values, length, span, read);
  if (count == 4) transform_stages<4>(values, length, span, read);
  if (count == 2) transform_stages<2>(values, length, span, read);
  return count * span;
}

void hadamard(float* values, const float* factors, std::size_t length) {
  std::size_t span = transform_pass(values, length, kLanes, [=](std::size_t i) {
    return transform_lanes(_mm512_mul_ps(_mm512_loadu_ps(values + i), _mm512_loadu_ps(factors + i)));
  });
  while (span < length)
    span = transform_pass(values, length, span, [=](std::size_t i) { return _mm512_loadu_ps(values + i); });
}

EdgeSums encode_edge(const float* from, const float* to, const float* anchor, std::size_t length,
                     std::uint8_t* codes) {
  __m512 squares = _mm512_setzero_ps();
  __m512 magnitudes = _mm512_setzero_ps();
  __m512 along_anchor = _mm512_setzero_ps();
  for (std::size_t i = 0; i < length; i += kLanes, codes += 2 * kEdges) {
    const __m512 residual = _mm512_sub_ps(_mm512_loadu_ps(to + i), _mm512_loadu_ps(from + i));
    const __m512 signs = _mm512_and_ps(residual, _mm512_set1_ps(-0.0F));
    squares = _mm512_fmadd_ps(residual, residual, squares);
    magnitudes = _mm512_add_ps(magnitudes, _mm512_xor_ps(residual, signs));
    along_anchor = _mm512_add_ps(along_anchor, _mm512_xor_ps(_mm512_loadu_ps(anchor + i), signs));
    const unsigned bits = _mm512_movepi32_mask(_mm512_castps_si512(residual));
    codes[0] = static_cast<std::uint8_t>(bits);
    codes[kEdges] = static_cast<std::uint8_t>(bits >> 8U);
  }
  return {.squares = _mm512_reduce_add_ps(squares),
          .magnitudes = _mm512_reduce_add_ps(magnitudes),
          .along_anchor = _mm512_reduce_add_ps(along_anchor)};
}

/// Each edge's two table entries, added: at most 254. Each half of the result is one position.
__m512i look_up(const std::uint8_t* codes, const std::uint8_t* tables) {
  const __m512i nibble = _mm512_set1_epi8(15);
  const __m512i both = _mm512_loadu_si512(codes);
  const __m512i entries = _mm512_loadu_si512(tables);
  const __m512i low = _mm512_and_si512(both, nibble);
  const __m512i high = _mm512_and_si512(_mm512_srli_epi16(both, 4), nibble);
  return _mm512_add_epi8(_mm512_shuffle_epi8(_mm512_shuffle_i32x4(entries, entries, 0xA0), low),
                         _mm512_shuffle_epi8(_mm512_shuffle_i32x4(entries, entries, 0xF5), high));
}

__m256i add_halves(__m512i words) {
  return _mm256_add_epi16(_mm512_castsi512_si256(words), _mm512_extracti64x4_epi64(words, 1));
}

void scan_codes(const std::uint8_t* codes, const std::uint8_t* tables, std::size_t positions,
                std::int32_t* sums) {
  constexpr std::size_t kRun = 256;  // Positions whose sum fits in 16 bits.
  __m512i totals[2] = {};
  for (std::size_t start = 0; start < positions; start += kRun) {
    // A 16-bit lane holds an even and an odd edge. Summing it whole and taking the odd edge's share out
    // afterwards saves masking at every position.
    __m512i mixed_halves = _mm512_setzero_si512();
    __m512i odd_halves = _mm512_setzero_si512();
    const std::size_t end = smaller(start + kRun, positions);
    for (std::size_t p = start; p < end; p += 2) {
      const __m512i entries = look_up(codes + p * kEdges, tables + p * 32);
      mixed_halves = _mm512_add_epi16(mixed_halves, entries);
      odd_halves = _mm512_add_epi16(odd_halves, _mm512_srli_epi16(entries, 8));
    }
    const __m256i odd = add_halves(odd_halves);
    const __m256i even = _mm256_sub_epi16(add_halves(mixed_halves), _mm256_slli_epi16(odd, 8));
    const __m256i low = _mm256_unpacklo_epi16(even, odd);   // Edges 0-7 and 16-23.
    const __m256i high = _mm256_unpackhi_epi16(even, odd);  // Edges 8-15 and 24-31.
    totals[0] =
        _mm512_add_epi32(totals[0], _mm512_cvtepu16_epi32(_mm256_permute2x128_si256(low, high, 0x20)));
    totals[1] =
        _mm512_add_epi32(totals[1], _mm512_cvtepu16_epi32(_mm256_permute2x128_si256(low, high, 0x31)));
  }
  _mm512_storeu_si512(sums, totals[0]);
  _mm512_storeu_si512(sums + kLanes, totals[1]);
}

template <bool kVnni>
struct CodeSteps {
  template <unsigned kBits>
  struct Step {
    static void score(const CodeJob& job, const std::uint8_t* const* codes, std::int32_t* out) {
      const std::size_t run = code_loops::run_of(job);
      const __m512i mask = _mm512_set1_epi8(static_cast<char>((1U << kBits) - 1));
      Ints sums[kCodeStep] = {};
      for (std::size_t i = 0; i < job.bytes; i += 64) {
        const __mmask16 lanes = first_lanes((job.bytes - i) / 4);
        __m512i fields[kCodeStep];
        for (std::size_t k = 0; k < kCodeStep; ++k) fields[k] = _mm512_maskz_loadu_epi32(lanes, codes[k] + i);
        for (std::size_t field = 0; field < 8 / kBits; ++field) {
          const __m512i query = _mm512_loadu_si512(job.query + field * run + i);
          for (std::size_t k = 0; k < kCodeStep; ++k) {
            sums[k] = multiply_add<kVnni>(sums[k], _mm512_and_si512(fields[k], mask), query);
            fields[k] = _mm512_srli_epi16(fields[k], kBits);
          }
        }
      }
      // Each quarter gets its share of the four totals.
      const auto pair = [&](std::size_t k) {
        const __m512i a = as_lanes(sums[k]);
        const __m512i b = as_lanes(sums[k + 1]);
        return _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
      };
      const __m512i quarters =
          _mm512_add_epi32(_mm512_unpacklo_epi64(pair(0), pair(2)), _mm512_unpackhi_epi64(pair(0), pair(2)));
      const __m256i halves =
          _mm256_add_epi32(_mm512_castsi512_si256(quarters), _mm512_extracti64x4_epi64(quarters, 1));
      const __m128i totals =
          _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
      std::memcpy(out, &totals, sizeof totals);
    }
  };
};

template <bool kVnni>
constexpr Kernels kAvx512Loops = {
    .name = kVnni ? "avx512vnni" : "avx512",
    .squared_l2 = squared_l2,
    .dot = dot,
    .dot_bytes = dot_bytes<kVnni>,
    .tile = tile<kVnni>,
    .float_tile = float_tile::fill,
    .select_below = select_below,
    .select_below_each = select_below_each,
    .hadamard = hadamard,
    .encode_edge = encode_edge,
    .scan_codes = scan_codes,
    .score_codes = code_loops::score_with<CodeSteps<kVnni>::template Step>,
    .rows = row_loops::all(),
    .vectors = vector_loops::all(),
    .nearest = nearest_loops::all(),
    .walk = walk_loops::all(),
    .pool = pool_loops::all(),
};

}  // namespace
}  // namespace nnmdb::query
