// The kernels for AVX2 with FMA. Nothing from the standard library's inline code may be used: see kernels.h.

#include <immintrin.h>

#include <cstring>

#include "query/kernels/kernels.h"

namespace nnmdb::query {
namespace {

constexpr std::size_t kLanes = 8;

std::size_t smaller(std::size_t a, std::size_t b) { return a < b ? a : b; }

__m128i load_half(const void* source) { return _mm_loadu_si128(static_cast<const __m128i*>(source)); }
__m256i load(const void* source) { return _mm256_loadu_si256(static_cast<const __m256i*>(source)); }
void store(void* target, __m256i value) { _mm256_storeu_si256(static_cast<__m256i*>(target), value); }

__m256i broadcast_four_bytes(const void* source) {
  std::int32_t bytes = 0;
  std::memcpy(&bytes, source, sizeof bytes);
  return _mm256_set1_epi32(bytes);
}

/// Adds neighbouring 16-bit lanes into 32-bit lanes.
__m256i widen_pairs(__m256i words) { return _mm256_madd_epi16(words, _mm256_set1_epi16(1)); }

float sum_lanes(__m256 lanes) {
  __m128 sum = _mm_add_ps(_mm256_castps256_ps128(lanes), _mm256_extractf128_ps(lanes, 1));
  sum = _mm_add_ps(sum, _mm_movehl_ps(sum, sum));
  return _mm_cvtss_f32(_mm_add_ss(sum, _mm_movehdup_ps(sum)));
}

std::int32_t sum_lanes(__m256i lanes) {
  __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(lanes), _mm256_extracti128_si256(lanes, 1));
  sum = _mm_add_epi32(sum, _mm_unpackhi_epi64(sum, sum));
  return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_srli_epi64(sum, 32)));
}

/// Folds sum = step(a's lanes, b's lanes, sum) over both vectors. Lanes past the end read as zero.
template <typename Step>
float fold(const float* a, const float* b, std::size_t length, Step step) {
  __m256 sums[4] = {};
  std::size_t i = 0;
  for (; i + 4 * kLanes <= length; i += 4 * kLanes) {
    for (std::size_t k = 0; k < 4; ++k) {
      sums[k] = step(_mm256_loadu_ps(a + i + k * kLanes), _mm256_loadu_ps(b + i + k * kLanes), sums[k]);
    }
  }
  for (; i + kLanes <= length; i += kLanes) {
    sums[0] = step(_mm256_loadu_ps(a + i), _mm256_loadu_ps(b + i), sums[0]);
  }
  if (i < length) {
    const __m256i mask = _mm256_cmpgt_epi32(_mm256_set1_epi32(static_cast<int>(length - i)),
                                            _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    sums[1] = step(_mm256_maskload_ps(a + i, mask), _mm256_maskload_ps(b + i, mask), sums[1]);
  }
  return sum_lanes(_mm256_add_ps(_mm256_add_ps(sums[0], sums[1]), _mm256_add_ps(sums[2], sums[3])));
}

float squared_l2(const float* a, const float* b, float scale, std::size_t length) {
  return fold(a, b, length, [scale](__m256 x, __m256 y, __m256 sum) {
    const __m256 difference = _mm256_sub_ps(x, _mm256_mul_ps(_mm256_set1_ps(scale), y));
    return _mm256_fmadd_ps(difference, difference, sum);
  });
}

float dot(const float* a, const float* b, std::size_t length) {
  return fold(a, b, length, [](__m256 x, __m256 y, __m256 sum) { return _mm256_fmadd_ps(x, y, sum); });
}

std::int32_t dot_bytes(const std::int8_t* a, const std::int8_t* b, std::size_t length) {
  __m256i sums = _mm256_setzero_si256();
  for (std::size_t i = 0; i < length; i += kDimensionStep) {
    // The instruction wants one unsigned factor, so a's sign moves to b.
    const __m256i x = load(a + i);
    const __m256i products = _mm256_maddubs_epi16(_mm256_abs_epi8(x), _mm256_sign_epi8(load(b + i), x));
    sums = _mm256_add_epi32(sums, widen_pairs(products));
  }
  return sum_lanes(sums);
}

// A tile is computed one panel of kLanes columns at a time. A packed panel has one register for every four
// dimensions, whose lane c holds those four bytes of column c, plus kOffset to make them unsigned.

constexpr int kOffset = 64;
/// Left rows that share each load of a panel. More would spill their pointers.
constexpr std::size_t kBlockRows = 6;

void pack_panel(const TileJob& job, std::size_t column) {
  const std::int8_t* rows[kLanes];
  for (std::size_t c = 0; c < kLanes; ++c) rows[c] = job.right.rows[smaller(column + c, job.right.count - 1)];
  std::uint8_t* panel = job.pack;
  const std::size_t dimensions = job.dimensions;
  for (std::size_t d = 0; d < dimensions; d += 16, panel += 16 * kLanes) {
    __m256i pairs[4];
    for (std::size_t c = 0; c < 4; ++c) {
      pairs[c] = _mm256_add_epi8(_mm256_set_m128i(load_half(rows[c + 4] + d), load_half(rows[c] + d)),
                                 _mm256_set1_epi8(kOffset));
    }
    const __m256i low01 = _mm256_unpacklo_epi32(pairs[0], pairs[1]);
    const __m256i low23 = _mm256_unpacklo_epi32(pairs[2], pairs[3]);
    const __m256i high01 = _mm256_unpackhi_epi32(pairs[0], pairs[1]);
    const __m256i high23 = _mm256_unpackhi_epi32(pairs[2], pairs[3]);
    store(panel, _mm256_unpacklo_epi64(low01, low23));
    store(panel + 32, _mm256_unpackhi_epi64(low01, low23));
    store(panel + 64, _mm256_unpacklo_epi64(high01, high23));
    store(panel + 96, _mm256_unpackhi_epi64(high01, high23));
  }
}

template <std::size_t Rows>
void multiply_block(const TileJob& job, std::size_t row, std::size_t column) {
  __m256i dots[Rows];
  for (std::size_t r = 0; r < Rows; ++r) dots[r] = _mm256_set1_epi32(-kOffset * job.left.sums[row + r]);
  const std::int8_t* const* rows = job.left.rows + row;
  for (std::size_t d = 0; d < job.dimensions; d += 8) {
    const __m256i first = load(job.pack + d * kLanes);
    const __m256i second = load(job.pack + (d + 4) * kLanes);
    for (std::size_t r = 0; r < Rows; ++r) {
      const __m256i words =
          _mm256_add_epi16(_mm256_maddubs_epi16(first, broadcast_four_bytes(rows[r] + d)),
                           _mm256_maddubs_epi16(second, broadcast_four_bytes(rows[r] + d + 4)));
      dots[r] = _mm256_add_epi32(dots[r], widen_pairs(words));
    }
  }
  const __m256 biases = _mm256_loadu_ps(job.right.biases + column);
  const __m256 weights = _mm256_loadu_ps(job.right.weights + column);
  const __m256 gain = _mm256_set1_ps(job.gain);
  for (std::size_t r = 0; r < Rows; ++r) {
    const __m256 bias = _mm256_add_ps(_mm256_set1_ps(job.left.biases[row + r]), biases);
    const __m256 weight = _mm256_mul_ps(_mm256_set1_ps(job.left.weights[row + r]), weights);
    const __m256 cells = _mm256_sub_ps(bias, _mm256_mul_ps(weight, _mm256_cvtepi32_ps(dots[r])));
    _mm256_storeu_ps(job.out + (row + r) * job.stride + column, _mm256_mul_ps(cells, gain));
  }
}

template <std::size_t Rows>
void multiply_rows(const TileJob& job, std::size_t row, std::size_t end, std::size_t column) {
  for (; row + Rows <= end; row += Rows) multiply_block<Rows>(job, row, column);
  if constexpr (Rows > 1) multiply_rows<Rows - 1>(job, row, end, column);
}

void tile(const TileJob& job) {
  std::size_t column = 0;
  for (std::size_t end = (job.right.count - 1) % kLanes + 1; end <= job.right.count; end += kLanes) {
    pack_panel(job, column);
    multiply_rows<kBlockRows>(job, 0, job.upper ? smaller(job.left.count, end - 1) : job.left.count, column);
    column = end;
  }
}

/// For each mask of kLanes bits, the numbers of its set bits in ascending order.
struct SetBits {
  std::uint8_t of[1U << kLanes][kLanes];
};

constexpr SetBits kSetBits = [] {
  SetBits table{};
  for (unsigned mask = 0; mask < 1U << kLanes; ++mask) {
    std::size_t count = 0;
    for (unsigned bit = 0; bit < kLanes; ++bit) {
      if ((mask >> bit & 1U) != 0) table.of[mask][count++] = static_cast<std::uint8_t>(bit);
    }
  }
  return table;
}();

template <typename Bounds>
std::size_t select(const float* values, Bounds bounds_at, std::size_t first, std::size_t last,
                   std::uint32_t tag, std::uint32_t* out) {
  __m256i tags = _mm256_set1_epi32(static_cast<int>(tag + first));
  std::size_t count = 0;
  for (std::size_t j = first; j < last; j += kLanes) {
    const __m256 below = _mm256_cmp_ps(_mm256_loadu_ps(values + j), bounds_at(j), _CMP_LT_OQ);
    const unsigned in_range = (1U << smaller(last - j, kLanes)) - 1;
    const unsigned mask = static_cast<unsigned>(_mm256_movemask_ps(below)) & in_range;
    store(out + count, _mm256_add_epi32(tags, _mm256_cvtepu8_epi32(_mm_loadu_si64(kSetBits.of[mask]))));
    count += static_cast<std::size_t>(__builtin_popcount(mask));
    tags = _mm256_add_epi32(tags, _mm256_set1_epi32(kLanes));
  }
  return count;
}

std::size_t select_below(const float* values, float bound, std::size_t first, std::size_t last,
                         std::uint32_t tag, std::uint32_t* out) {
  const auto bounds_at = [bound](std::size_t) { return _mm256_set1_ps(bound); };
  return select(values, bounds_at, first, last, tag, out);
}

std::size_t select_below_each(const float* values, const float* bounds, std::size_t first, std::size_t last,
                              std::uint32_t tag, std::uint32_t* out) {
  const auto bounds_at = [bounds](std::size_t j) { return _mm256_loadu_ps(bounds + j); };
  return select(values, bounds_at, first, last, tag, out);
}

void butterfly(__m256& low, __m256& high) {
  const __m256 sum = _mm256_add_ps(low, high);
  high = _mm256_sub_ps(low, high);
  low = sum;
}

/// The transform's first three stages. Each lane adds itself, or its negation, to its partner.
__m256 transform_lanes(__m256 x) {
  x = _mm256_fmadd_ps(x, _mm256_setr_ps(1, -1, 1, -1, 1, -1, 1, -1), _mm256_shuffle_ps(x, x, 0xB1));
  x = _mm256_fmadd_ps(x, _mm256_setr_ps(1, 1, -1, -1, 1, 1, -1, -1), _mm256_shuffle_ps(x, x, 0x4E));
  return _mm256_fmadd_ps(x, _mm256_setr_ps(1, 1, 1, 1, -1, -1, -1, -1), _mm256_permute2f128_ps(x, x, 1));
}

/// The stages `span` and 2 * `span` in one pass, over the lanes that `read` gives for each index.
template <typename Read>
void transform_two_stages(float* values, std::size_t length, std::size_t span, Read read) {
  for (std::size_t start = 0; start < length; start += 4 * span) {
    for (std::size_t i = start; i < start + span; i += kLanes) {
      __m256 x[4] = {read(i), read(i + span), read(i + 2 * span), read(i + 3 * span)};
      butterfly(x[0], x[1]);
      butterfly(x[2], x[3]);
      butterfly(x[0], x[2]);
      butterfly(x[1], x[3]);
      for (std::size_t k = 0; k < 4; ++k) _mm256_storeu_ps(values + i + k * span, x[k]);
    }
  }
}

void hadamard(float* values, const float* factors, std::size_t length) {
  transform_two_stages(values, length, kLanes, [=](std::size_t i) {
    return transform_lanes(_mm256_mul_ps(_mm256_loadu_ps(values + i), _mm256_loadu_ps(factors + i)));
  });
  std::size_t span = 4 * kLanes;
  for (; 4 * span <= length; span *= 4) {
    transform_two_stages(values, length, span, [=](std::size_t i) { return _mm256_loadu_ps(values + i); });
  }
  for (std::size_t i = 0; i + span < length; i += kLanes) {  // An odd number of stages leaves one.
    __m256 low = _mm256_loadu_ps(values + i);
    __m256 high = _mm256_loadu_ps(values + i + span);
    butterfly(low, high);
    _mm256_storeu_ps(values + i, low);
    _mm256_storeu_ps(values + i + span, high);
  }
}

EdgeSums encode_edge(const float* from, const float* to, const float* anchor, std::size_t length,
                     std::uint8_t* codes) {
  __m256 squares[2] = {};
  __m256 magnitudes[2] = {};
  __m256 along_anchor[2] = {};
  for (std::size_t start = 0; start < length; start += 2 * kLanes) {
    for (std::size_t k = 0; k < 2; ++k, codes += kEdges) {
      const std::size_t i = start + k * kLanes;
      const __m256 residual = _mm256_sub_ps(_mm256_loadu_ps(to + i), _mm256_loadu_ps(from + i));
      const __m256 signs = _mm256_and_ps(residual, _mm256_set1_ps(-0.0F));
      squares[k] = _mm256_fmadd_ps(residual, residual, squares[k]);
      magnitudes[k] = _mm256_add_ps(magnitudes[k], _mm256_xor_ps(residual, signs));
      along_anchor[k] = _mm256_add_ps(along_anchor[k], _mm256_xor_ps(_mm256_loadu_ps(anchor + i), signs));
      *codes = static_cast<std::uint8_t>(_mm256_movemask_ps(residual));
    }
  }
  return {.squares = sum_lanes(_mm256_add_ps(squares[0], squares[1])),
          .magnitudes = sum_lanes(_mm256_add_ps(magnitudes[0], magnitudes[1])),
          .along_anchor = sum_lanes(_mm256_add_ps(along_anchor[0], along_anchor[1]))};
}

/// Each edge's two table entries at one position, added: at most 254.
__m256i look_up(const std::uint8_t* codes, const std::uint8_t* tables) {
  const __m256i nibble = _mm256_set1_epi8(15);
  const __m256i both = load(codes);
  const __m256i low = _mm256_and_si256(both, nibble);
  const __m256i high = _mm256_and_si256(_mm256_srli_epi16(both, 4), nibble);
  return _mm256_add_epi8(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load_half(tables)), low),
                         _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load_half(tables + 16)), high));
}

void scan_codes(const std::uint8_t* codes, const std::uint8_t* tables, std::size_t positions,
                std::int32_t* sums) {
  constexpr std::size_t kRun = 256;  // Positions whose sum fits in 16 bits.
  __m256i totals[4] = {};
  for (std::size_t start = 0; start < positions; start += kRun) {
    // A 16-bit lane holds an even and an odd edge. Summing it whole and taking the odd edge's share out
    // afterwards saves masking at every position.
    __m256i mixed = _mm256_setzero_si256();
    __m256i odd = _mm256_setzero_si256();
    const std::size_t end = smaller(start + kRun, positions);
    for (std::size_t p = start; p < end; p += 2) {
      const __m256i first = look_up(codes + p * kEdges, tables + p * 32);
      const __m256i second = look_up(codes + (p + 1) * kEdges, tables + (p + 1) * 32);
      mixed = _mm256_add_epi16(mixed, _mm256_add_epi16(first, second));
      odd =
          _mm256_add_epi16(odd, _mm256_add_epi16(_mm256_srli_epi16(first, 8), _mm256_srli_epi16(second, 8)));
    }
    const __m256i even = _mm256_sub_epi16(mixed, _mm256_slli_epi16(odd, 8));
    const __m256i low = _mm256_unpacklo_epi16(even, odd);   // Edges 0-7 and 16-23.
    const __m256i high = _mm256_unpackhi_epi16(even, odd);  // Edges 8-15 and 24-31.
    const __m128i words[4] = {_mm256_castsi256_si128(low), _mm256_castsi256_si128(high),
                              _mm256_extracti128_si256(low, 1), _mm256_extracti128_si256(high, 1)};
    for (std::size_t k = 0; k < 4; ++k)
      totals[k] = _mm256_add_epi32(totals[k], _mm256_cvtepu16_epi32(words[k]));
  }
  for (std::size_t k = 0; k < 4; ++k) store(sums + k * kLanes, totals[k]);
}

}  // namespace

constinit const Kernels kAvx2Kernels = {
    .name = "avx2",
    .squared_l2 = squared_l2,
    .dot = dot,
    .dot_bytes = dot_bytes,
    .tile = tile,
    .select_below = select_below,
    .select_below_each = select_below_each,
    .hadamard = hadamard,
    .encode_edge = encode_edge,
    .scan_codes = scan_codes,
};

}  // namespace nnmdb::query
