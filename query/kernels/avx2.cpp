// The kernels for AVX2 with FMA. Nothing from the standard library's inline code may be used: see kernels.h.

#include <immintrin.h>

#include <cstring>

#include "query/kernels/code_loops.h"
#include "query/kernels/float_tile.h"
#include "query/kernels/kernels.h"
#include "query/kernels/nearest_loops.h"
#include "query/kernels/pool_loops.h"
#include "query/kernels/row_loops.h"
#include "query/kernels/set_bits.h"
#include "query/kernels/vector_loops.h"
#include "query/kernels/walk_loops.h"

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

/// The mask of the first `count` lanes, where `count` is at most kLanes.
__m256i first_lanes(std::size_t count) {
  return _mm256_cmpgt_epi32(_mm256_set1_epi32(static_cast<int>(count)),
                            _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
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
    const __m256i mask = first_lanes(length - i);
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

// A tile is computed in panels of kLanes columns. Its multiply instruction wants one unsigned factor, so one
// side gets kOffset added, and kOffset times the other side's sum is taken off the result.

constexpr int kOffset = 64;

/// For running sums: GCC copies a __m256i on every iteration, since the intrinsics change its type.
using Ints = std::int32_t __attribute__((vector_size(32)));

Ints as_ints(__m256i lanes) { return reinterpret_cast<Ints>(lanes); }
__m256i as_lanes(Ints ints) { return reinterpret_cast<__m256i>(ints); }
__m256i add_offset(__m256i bytes) { return _mm256_add_epi8(bytes, _mm256_set1_epi8(kOffset)); }

/// In each lane, the 8 products of a with x and of b with y. Four fit in 16 bits: 4 * 127 * 64 < 2^15.
Ints multiply(__m256i a, __m256i x, __m256i b, __m256i y) {
  return as_ints(widen_pairs(_mm256_add_epi16(_mm256_maddubs_epi16(a, x), _mm256_maddubs_epi16(b, y))));
}

/// Columns [first, end) of a tile. It is computed kLanes wide even if it is narrower.
struct Panel {
  std::size_t first;
  std::size_t end;
};

/// The partial panel comes first, where the upper triangle has the fewest rows.
Panel first_panel(const TileJob& job) { return {0, (job.right.count - 1) % kLanes + 1}; }
Panel next(Panel panel) { return {panel.end, panel.end + kLanes}; }

std::size_t wanted_rows(const TileJob& job, Panel panel) {
  return job.upper ? smaller(job.left.count, panel.end - 1) : job.left.count;
}

/// Lanes past the last column repeat it.
const std::int8_t* right_row(const TileJob& job, std::size_t column) {
  return job.right.rows[smaller(column, job.right.count - 1)];
}

/// Turns a panel's dot products into cells. It copies what it needs of the job, which the compiler would
/// otherwise read again after every store.
class CellWriter {
 public:
  CellWriter(const TileJob& job, Panel panel)
      : biases_(_mm256_loadu_ps(job.right.biases + panel.first)),
        weights_(_mm256_loadu_ps(job.right.weights + panel.first)),
        gain_(_mm256_set1_ps(job.gain)),
        left_biases_(job.left.biases),
        left_weights_(job.left.weights),
        out_(job.out + panel.first),
        stride_(job.stride) {}

  void write(std::size_t row, Ints dots) const {
    const __m256 bias = _mm256_add_ps(_mm256_set1_ps(left_biases_[row]), biases_);
    const __m256 weight = _mm256_mul_ps(_mm256_set1_ps(left_weights_[row]), weights_);
    const __m256 cells = _mm256_sub_ps(bias, _mm256_mul_ps(weight, _mm256_cvtepi32_ps(as_lanes(dots))));
    _mm256_storeu_ps(out_ + row * stride_, _mm256_mul_ps(cells, gain_));
  }

 private:
  __m256 biases_;
  __m256 weights_;
  __m256 gain_;
  const float* left_biases_;
  const float* left_weights_;
  float* out_;
  std::size_t stride_;
};

/// Lane c of the result is the sum of the lanes of sums[c].
Ints sum_each(const Ints (&sums)[kLanes]) {
  __m256i pairs[4];
  for (std::size_t k = 0; k < 4; ++k) {
    const __m256i a = as_lanes(sums[2 * k]);
    const __m256i b = as_lanes(sums[2 * k + 1]);
    pairs[k] = _mm256_add_epi32(_mm256_blend_epi32(a, b, 0xAA),
                                _mm256_shuffle_epi32(_mm256_blend_epi32(b, a, 0xAA), 0xB1));
  }
  const auto merge = [](__m256i a, __m256i b) {
    return _mm256_add_epi32(_mm256_blend_epi32(a, b, 0xCC), _mm256_alignr_epi8(b, a, 8));
  };
  const __m256i low = merge(pairs[0], pairs[1]);
  const __m256i high = merge(pairs[2], pairs[3]);
  return as_ints(
      _mm256_add_epi32(_mm256_blend_epi32(low, high, 0xF0), _mm256_permute2x128_si256(low, high, 0x21)));
}

/// Computes the panel's rows from `first_row` on. Reading the right rows where they are spares the packing,
/// but every cell needs a horizontal sum.
void multiply_unpacked(const TileJob& job, Panel panel, std::size_t first_row) {
  const std::size_t rows = wanted_rows(job, panel);
  if (first_row >= rows) return;
  const std::int8_t* right[kLanes];
  for (std::size_t c = 0; c < kLanes; ++c) right[c] = right_row(job, panel.first + c);
  const Ints excess = kOffset * as_ints(_mm256_maskload_epi32(job.right.sums + panel.first,
                                                              first_lanes(panel.end - panel.first)));
  const std::size_t dimensions = job.dimensions;
  const CellWriter cells(job, panel);
  for (std::size_t row = first_row; row < rows; ++row) {
    const std::int8_t* left = job.left.rows[row];
    Ints sums[kLanes];
    for (Ints& sum : sums) sum = Ints{};
    std::size_t d = dimensions % 64;
    if (d != 0) {
      const __m256i a = add_offset(load(left));
      for (std::size_t c = 0; c < kLanes; ++c)
        sums[c] = as_ints(widen_pairs(_mm256_maddubs_epi16(a, load(right[c]))));
    }
    for (; d < dimensions; d += 64) {
      const __m256i a = add_offset(load(left + d));
      const __m256i b = add_offset(load(left + d + 32));
      for (std::size_t c = 0; c < kLanes; ++c)
        sums[c] += multiply(a, load(right[c] + d), b, load(right[c] + d + 32));
    }
    cells.write(row, sum_each(sums) - excess);
  }
}

/// A packed panel has one register for every four dimensions. Lane c holds those bytes of column c.
void pack(const TileJob& job, Panel panel, std::uint8_t* packed) {
  const std::int8_t* right[kLanes];
  for (std::size_t c = 0; c < kLanes; ++c) right[c] = right_row(job, panel.first + c);
  const std::size_t dimensions = job.dimensions;
  for (std::size_t d = 0; d < dimensions; d += 16, packed += 16 * kLanes) {
    __m256i pairs[4];
    for (std::size_t c = 0; c < 4; ++c) {
      pairs[c] = add_offset(_mm256_set_m128i(load_half(right[c + 4] + d), load_half(right[c] + d)));
    }
    const __m256i low01 = _mm256_unpacklo_epi32(pairs[0], pairs[1]);
    const __m256i low23 = _mm256_unpacklo_epi32(pairs[2], pairs[3]);
    const __m256i high01 = _mm256_unpackhi_epi32(pairs[0], pairs[1]);
    const __m256i high23 = _mm256_unpackhi_epi32(pairs[2], pairs[3]);
    store(packed, _mm256_unpacklo_epi64(low01, low23));
    store(packed + 32, _mm256_unpackhi_epi64(low01, low23));
    store(packed + 64, _mm256_unpacklo_epi64(high01, high23));
    store(packed + 96, _mm256_unpackhi_epi64(high01, high23));
  }
}

/// The most left rows whose sums with two panels fit the 16 registers beside their factors.
constexpr std::size_t kBlockRows = 3;

/// Computes the first `rows` rows, a multiple of kBlockRows, of `panel` and of the next.
void multiply_packed(const TileJob& job, Panel panel, std::size_t rows) {
  const std::size_t dimensions = job.dimensions;
  std::uint8_t* const packed[2] = {job.pack, job.pack + dimensions * kLanes};
  pack(job, panel, packed[0]);
  pack(job, next(panel), packed[1]);
  const CellWriter cells[2] = {{job, panel}, {job, next(panel)}};
  for (std::size_t row = 0; row < rows; row += kBlockRows) {
    Ints dots[kBlockRows][2];
    for (std::size_t r = 0; r < kBlockRows; ++r) {
      dots[r][0] = dots[r][1] = as_ints(_mm256_set1_epi32(-kOffset * job.left.sums[row + r]));
    }
    const std::int8_t* const* left = job.left.rows + row;
    for (std::size_t d = 0; d < dimensions; d += 8) {
      for (std::size_t r = 0; r < kBlockRows; ++r) {
        const __m256i x = broadcast_four_bytes(left[r] + d);
        const __m256i y = broadcast_four_bytes(left[r] + d + 4);
        for (std::size_t p = 0; p < 2; ++p) {
          dots[r][p] += multiply(load(packed[p] + d * kLanes), x, load(packed[p] + (d + 4) * kLanes), y);
        }
      }
    }
    for (std::size_t p = 0; p < 2; ++p) {
      for (std::size_t r = 0; r < kBlockRows; ++r) cells[p].write(row + r, dots[r][p]);
    }
  }
}

/// Packing this many dimensions costs about as much as one left row's horizontal sums.
constexpr std::size_t kDimensionsPerSum = 16;

/// The whole blocks of rows that cover `panel`, or none if they would not repay the packing.
std::size_t rows_worth_packing(const TileJob& job, Panel panel) {
  const std::size_t blocks = smaller(wanted_rows(job, panel) + kBlockRows - 1, job.left.count) / kBlockRows;
  const std::size_t rows = blocks * kBlockRows;
  return rows * kDimensionsPerSum > job.dimensions ? rows : 0;
}

void tile(const TileJob& job) {
  Panel panel = first_panel(job);
  if ((job.right.count - panel.end) % (2 * kLanes) == 0) {  // An odd number of panels leaves one unpaired.
    multiply_unpacked(job, panel, 0);
    panel = next(panel);
  }
  for (; panel.end < job.right.count; panel = next(next(panel))) {
    const std::size_t packed_rows = rows_worth_packing(job, panel);
    if (packed_rows > 0) multiply_packed(job, panel, packed_rows);
    multiply_unpacked(job, panel, packed_rows);
    multiply_unpacked(job, next(panel), packed_rows);
  }
}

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

/// A shift of 16-bit lanes, done by the multipliers because the shifters are busy with the look-ups.
template <int Bits>
__m256i shift_right(__m256i words) {
  return _mm256_mulhi_epu16(words, _mm256_set1_epi16(1 << (16 - Bits)));
}

/// Each edge's two table entries at one position, added: at most 254.
__m256i look_up(const std::uint8_t* codes, const std::uint8_t* tables) {
  const __m256i nibble = _mm256_set1_epi8(15);
  const __m256i both = load(codes);
  const __m256i low = _mm256_and_si256(both, nibble);
  const __m256i high = _mm256_and_si256(shift_right<4>(both), nibble);
  return _mm256_add_epi8(_mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load_half(tables)), low),
                         _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load_half(tables + 16)), high));
}

void scan_codes(const std::uint8_t* codes, const std::uint8_t* tables, std::size_t positions,
                std::int32_t* sums) {
  constexpr std::size_t kRun = 256;  // Positions whose sum fits in 16 bits.
  std::size_t p = 0;
  do {
    const bool first_run = p == 0;
    // A 16-bit lane holds an even and an odd edge. Summing it whole and taking the odd edge's share out
    // afterwards saves masking at every position.
    __m256i mixed = _mm256_setzero_si256();
    __m256i odd = _mm256_setzero_si256();
    for (const std::size_t end = smaller(p + kRun, positions); p < end; p += 2) {
      const __m256i a = look_up(codes + p * kEdges, tables + p * 32);
      const __m256i b = look_up(codes + (p + 1) * kEdges, tables + (p + 1) * 32);
      mixed = _mm256_add_epi16(mixed, _mm256_add_epi16(a, b));
      odd = _mm256_add_epi16(odd, _mm256_add_epi16(shift_right<8>(a), shift_right<8>(b)));
    }
    const __m256i even = _mm256_sub_epi16(mixed, _mm256_slli_epi16(odd, 8));
    const __m256i low = _mm256_unpacklo_epi16(even, odd);   // Edges 0-7 and 16-23.
    const __m256i high = _mm256_unpackhi_epi16(even, odd);  // Edges 8-15 and 24-31.
    const __m128i words[4] = {_mm256_castsi256_si128(low), _mm256_castsi256_si128(high),
                              _mm256_extracti128_si256(low, 1), _mm256_extracti128_si256(high, 1)};
    for (std::size_t k = 0; k < 4; ++k) {
      const __m256i run = _mm256_cvtepu16_epi32(words[k]);
      store(sums + k * kLanes, first_run ? run : _mm256_add_epi32(run, load(sums + k * kLanes)));
    }
  } while (p < positions);
}

template <unsigned kBits>
struct CodeStep {
  static void score(const CodeJob& job, const std::uint8_t* const* codes, std::int32_t* out) {
    const std::size_t run = code_loops::run_of(job);
    const __m256i mask = _mm256_set1_epi8(static_cast<char>((1U << kBits) - 1));
    __m256i sums[kCodeStep] = {};
    const auto add = [&](std::size_t i, const auto& load_code) {
      for (std::size_t k = 0; k < kCodeStep; ++k) {
        __m256i fields = load_code(codes[k] + i);
        // The products of all fields of two bytes fit in 16 bits.
        __m256i words = _mm256_setzero_si256();
        for (std::size_t field = 0; field < 8 / kBits; ++field) {
          words = _mm256_add_epi16(
              words, _mm256_maddubs_epi16(_mm256_and_si256(fields, mask), load(job.query + field * run + i)));
          fields = _mm256_srli_epi16(fields, kBits);
        }
        sums[k] = _mm256_add_epi32(sums[k], widen_pairs(words));
      }
    };
    std::size_t i = 0;
    for (; i + 32 <= job.bytes; i += 32) add(i, load);
    if (i < job.bytes) {
      const __m256i lanes = first_lanes((job.bytes - i) / 4);
      add(i,
          [&](const void* source) { return _mm256_maskload_epi32(static_cast<const int*>(source), lanes); });
    }
    const __m256i halves =
        _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
    const __m128i totals = _mm_add_epi32(_mm256_castsi256_si128(halves), _mm256_extracti128_si256(halves, 1));
    std::memcpy(out, &totals, sizeof totals);
  }
};

}  // namespace

constinit const Kernels kAvx2Kernels = {
    .name = "avx2",
    .squared_l2 = squared_l2,
    .dot = dot,
    .dot_bytes = dot_bytes,
    .tile = tile,
    .float_tile = float_tile::fill,
    .select_below = select_below,
    .select_below_each = select_below_each,
    .hadamard = hadamard,
    .encode_edge = encode_edge,
    .scan_codes = scan_codes,
    .score_codes = code_loops::score_with<CodeStep>,
    .rows = row_loops::all(),
    .vectors = vector_loops::all(),
    .nearest = nearest_loops::all(),
    .walk = walk_loops::all(),
    .pool = pool_loops::all(),
};

}  // namespace nnmdb::query
