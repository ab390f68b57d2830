// The kernels for NEON as every ARMv8-A CPU has it, which is without the dot-product instructions.

#include <arm_neon.h>

#include <algorithm>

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

constexpr std::size_t kLanes = 4;

/// Reads `count` values, at most kLanes, and zeroes the other lanes.
float32x4_t load_first(const float* source, std::size_t count) {
  float lanes[kLanes] = {};
  std::copy_n(source, count, lanes);
  return vld1q_f32(lanes);
}

/// Folds sum = step(a's lanes, b's lanes, sum) over both vectors. Lanes past the end read as zero.
template <typename Step>
float fold(const float* a, const float* b, std::size_t length, Step step) {
  float32x4_t sums[4] = {};
  std::size_t i = 0;
  for (; i + 4 * kLanes <= length; i += 4 * kLanes) {
    for (std::size_t k = 0; k < 4; ++k) {
      sums[k] = step(vld1q_f32(a + i + k * kLanes), vld1q_f32(b + i + k * kLanes), sums[k]);
    }
  }
  for (; i + kLanes <= length; i += kLanes) sums[0] = step(vld1q_f32(a + i), vld1q_f32(b + i), sums[0]);
  if (i < length) sums[1] = step(load_first(a + i, length - i), load_first(b + i, length - i), sums[1]);
  return vaddvq_f32(vaddq_f32(vaddq_f32(sums[0], sums[1]), vaddq_f32(sums[2], sums[3])));
}

float squared_l2(const float* a, const float* b, float scale, std::size_t length) {
  return fold(a, b, length, [scale](float32x4_t x, float32x4_t y, float32x4_t sum) {
    const float32x4_t difference = vsubq_f32(x, vmulq_n_f32(y, scale));
    return vfmaq_f32(sum, difference, difference);
  });
}

float dot(const float* a, const float* b, std::size_t length) {
  return fold(a, b, length,
              [](float32x4_t x, float32x4_t y, float32x4_t sum) { return vfmaq_f32(sum, x, y); });
}

/// The 16 products, two to a lane.
int16x8_t multiply(int8x16_t a, int8x16_t b) {
  return vmlal_high_s8(vmull_s8(vget_low_s8(a), vget_low_s8(b)), a, b);
}

int16x8_t multiply_add(int16x8_t sum, int8x16_t a, int8x16_t b) {
  return vmlal_high_s8(vmlal_s8(sum, vget_low_s8(a), vget_low_s8(b)), a, b);
}

std::int32_t dot_bytes(const std::int8_t* a, const std::int8_t* b, std::size_t length) {
  int32x4_t sums[2] = {};
  for (std::size_t i = 0; i < length; i += kDimensionStep) {
    sums[0] = vpadalq_s16(sums[0], multiply(vld1q_s8(a + i), vld1q_s8(b + i)));
    sums[1] = vpadalq_s16(sums[1], multiply(vld1q_s8(a + i + 16), vld1q_s8(b + i + 16)));
  }
  return vaddvq_s32(vaddq_s32(sums[0], sums[1]));
}

/// Left rows that share each load of the right rows. More would spill their sums.
constexpr std::size_t kBlockRows = 3;

/// The cells of `Rows` left rows with the kLanes right rows that start at `column`.
template <std::size_t Rows>
void multiply_block(const TileJob& job, std::size_t row, std::size_t column) {
  const std::int8_t* const* left = job.left.rows + row;
  const std::int8_t* right[kLanes];
  for (std::size_t c = 0; c < kLanes; ++c)
    right[c] = job.right.rows[std::min(column + c, job.right.count - 1)];
  int32x4_t sums[Rows][kLanes] = {};
  for (std::size_t d = 0; d < job.dimensions; d += kDimensionStep) {
    for (std::size_t c = 0; c < kLanes; ++c) {
      for (std::size_t r = 0; r < Rows; ++r) {
        // Four products of 7-bit values fit in 16 bits.
        const int16x8_t half = multiply(vld1q_s8(left[r] + d), vld1q_s8(right[c] + d));
        const int16x8_t whole = multiply_add(half, vld1q_s8(left[r] + d + 16), vld1q_s8(right[c] + d + 16));
        sums[r][c] = vpadalq_s16(sums[r][c], whole);
      }
    }
  }
  const float32x4_t biases = vld1q_f32(job.right.biases + column);
  const float32x4_t weights = vld1q_f32(job.right.weights + column);
  for (std::size_t r = 0; r < Rows; ++r) {
    const int32x4_t dots = vpaddq_s32(vpaddq_s32(sums[r][0], sums[r][1]), vpaddq_s32(sums[r][2], sums[r][3]));
    const float32x4_t bias = vaddq_f32(vdupq_n_f32(job.left.biases[row + r]), biases);
    const float32x4_t weight = vmulq_n_f32(weights, job.left.weights[row + r]);
    const float32x4_t cells = vsubq_f32(bias, vmulq_f32(weight, vcvtq_f32_s32(dots)));
    vst1q_f32(job.out + (row + r) * job.stride + column, vmulq_n_f32(cells, job.gain));
  }
}

void tile(const TileJob& job) {
  for (std::size_t column = 0; column < job.right.count; column += kLanes) {
    const std::size_t rows = job.upper ? std::min(job.left.count, column + kLanes - 1) : job.left.count;
    std::size_t row = 0;
    for (; row + kBlockRows <= rows; row += kBlockRows) multiply_block<kBlockRows>(job, row, column);
    for (; row < rows; ++row) multiply_block<1>(job, row, column);
  }
}

/// One bit for each of 8 comparison results, the first lowest.
unsigned to_bits(uint32x4_t low, uint32x4_t high) {
  constexpr std::uint16_t kBits[8] = {1, 2, 4, 8, 16, 32, 64, 128};
  return vaddvq_u16(vandq_u16(vmovn_high_u32(vmovn_u32(low), high), vld1q_u16(kBits)));
}

template <typename Bounds>
std::size_t select(const float* values, Bounds bounds_at, std::size_t first, std::size_t last,
                   std::uint32_t tag, std::uint32_t* out) {
  std::size_t count = 0;
  for (std::size_t j = first; j < last; j += 8) {
    const unsigned below = to_bits(vcltq_f32(vld1q_f32(values + j), bounds_at(j)),
                                   vcltq_f32(vld1q_f32(values + j + kLanes), bounds_at(j + kLanes)));
    const unsigned mask = below & ((1U << std::min<std::size_t>(last - j, 8)) - 1);
    const uint16x8_t lanes = vmovl_u8(vld1_u8(kSetBits.of[mask]));
    const uint32x4_t tags = vdupq_n_u32(tag + static_cast<std::uint32_t>(j));
    vst1q_u32(out + count, vaddw_u16(tags, vget_low_u16(lanes)));
    vst1q_u32(out + count + kLanes, vaddw_high_u16(tags, lanes));
    count += static_cast<std::size_t>(__builtin_popcount(mask));
  }
  return count;
}

std::size_t select_below(const float* values, float bound, std::size_t first, std::size_t last,
                         std::uint32_t tag, std::uint32_t* out) {
  const auto bounds_at = [bound](std::size_t) { return vdupq_n_f32(bound); };
  return select(values, bounds_at, first, last, tag, out);
}

std::size_t select_below_each(const float* values, const float* bounds, std::size_t first, std::size_t last,
                              std::uint32_t tag, std::uint32_t* out) {
  const auto bounds_at = [bounds](std::size_t j) { return vld1q_f32(bounds + j); };
  return select(values, bounds_at, first, last, tag, out);
}

/// The transform's first two stages. Each lane adds itself, or its negation, to its partner.
float32x4_t transform_lanes(float32x4_t x) {
  constexpr float kSigns[2][kLanes] = {{1, -1, 1, -1}, {1, 1, -1, -1}};
  x = vfmaq_f32(vrev64q_f32(x), x, vld1q_f32(kSigns[0]));
  return vfmaq_f32(vextq_f32(x, x, 2), x, vld1q_f32(kSigns[1]));
}

/// The stage `span`, over the lanes that `read` gives for each index.
template <typename Read>
void transform_stage(float* values, std::size_t length, std::size_t span, Read read) {
  for (std::size_t start = 0; start < length; start += 2 * span) {
    for (std::size_t i = start; i < start + span; i += kLanes) {
      const float32x4_t low = read(i);
      const float32x4_t high = read(i + span);
      vst1q_f32(values + i, vaddq_f32(low, high));
      vst1q_f32(values + i + span, vsubq_f32(low, high));
    }
  }
}

void hadamard(float* values, const float* factors, std::size_t length) {
  transform_stage(values, length, kLanes, [=](std::size_t i) {
    return transform_lanes(vmulq_f32(vld1q_f32(values + i), vld1q_f32(factors + i)));
  });
  for (std::size_t span = 2 * kLanes; span < length; span *= 2) {
    transform_stage(values, length, span, [=](std::size_t i) { return vld1q_f32(values + i); });
  }
}

EdgeSums encode_edge(const float* from, const float* to, const float* anchor, std::size_t length,
                     std::uint8_t* codes) {
  float32x4_t squares[2] = {};
  float32x4_t magnitudes[2] = {};
  float32x4_t along_anchor[2] = {};
  for (std::size_t position = 0; position < length / 8; ++position) {
    uint32x4_t negative[2];
    for (std::size_t k = 0; k < 2; ++k) {
      const std::size_t i = 8 * position + k * kLanes;
      const float32x4_t residual = vsubq_f32(vld1q_f32(to + i), vld1q_f32(from + i));
      const float32x4_t anchors = vld1q_f32(anchor + i);
      negative[k] = vcltzq_s32(vreinterpretq_s32_f32(residual));
      squares[k] = vfmaq_f32(squares[k], residual, residual);
      magnitudes[k] = vaddq_f32(magnitudes[k], vabsq_f32(residual));
      along_anchor[k] = vaddq_f32(along_anchor[k], vbslq_f32(negative[k], vnegq_f32(anchors), anchors));
    }
    codes[position * kEdges] = static_cast<std::uint8_t>(to_bits(negative[0], negative[1]));
  }
  return {.squares = vaddvq_f32(vaddq_f32(squares[0], squares[1])),
          .magnitudes = vaddvq_f32(vaddq_f32(magnitudes[0], magnitudes[1])),
          .along_anchor = vaddvq_f32(vaddq_f32(along_anchor[0], along_anchor[1]))};
}

/// The two table entries of 16 edges at one position, added: at most 254.
uint8x16_t look_up(const std::uint8_t* codes, const std::uint8_t* tables) {
  const uint8x16_t both = vld1q_u8(codes);
  return vaddq_u8(vqtbl1q_u8(vld1q_u8(tables), vandq_u8(both, vdupq_n_u8(15))),
                  vqtbl1q_u8(vld1q_u8(tables + 16), vshrq_n_u8(both, 4)));
}

void scan_codes(const std::uint8_t* codes, const std::uint8_t* tables, std::size_t positions,
                std::int32_t* sums) {
  constexpr std::size_t kRun = 256;  // Positions whose sum fits in 16 bits.
  uint32x4_t totals[8] = {};
  for (std::size_t start = 0; start < positions; start += kRun) {
    uint16x8_t words[4] = {};
    const std::size_t end = std::min(start + kRun, positions);
    for (std::size_t p = start; p < end; ++p) {
      for (std::size_t k = 0; k < 2; ++k) {
        const uint8x16_t entries = look_up(codes + p * kEdges + 16 * k, tables + p * 32);
        words[2 * k] = vaddw_u8(words[2 * k], vget_low_u8(entries));
        words[2 * k + 1] = vaddw_high_u8(words[2 * k + 1], entries);
      }
    }
    for (std::size_t k = 0; k < 4; ++k) {
      totals[2 * k] = vaddw_u16(totals[2 * k], vget_low_u16(words[k]));
      totals[2 * k + 1] = vaddw_high_u16(totals[2 * k + 1], words[k]);
    }
  }
  for (std::size_t k = 0; k < 8; ++k) vst1q_s32(sums + k * kLanes, vreinterpretq_s32_u32(totals[k]));
}

template <unsigned kBits>
struct CodeStep {
  static void score(const CodeJob& job, const std::uint8_t* const* codes, std::int32_t* out) {
    const std::size_t run = code_loops::run_of(job);
    const uint8x16_t mask = vdupq_n_u8((1U << kBits) - 1);
    for (std::size_t k = 0; k < kCodeStep; ++k) {
      int32x4_t sums = vdupq_n_s32(0);
      const auto add = [&](std::size_t i, uint8x16_t fields) {
        // The products of all fields of two bytes fit in 16 bits.
        int16x8_t words = vdupq_n_s16(0);
        for (std::size_t field = 0; field < 8 / kBits; ++field) {
          words = vaddq_s16(words, multiply(vreinterpretq_s8_u8(vandq_u8(fields, mask)),
                                            vld1q_s8(job.query + field * run + i)));
          fields = vshrq_n_u8(fields, kBits);
        }
        sums = vpadalq_s16(sums, words);
      };
      std::size_t i = 0;
      for (; i + 16 <= job.bytes; i += 16) add(i, vld1q_u8(codes[k] + i));
      if (i < job.bytes) {
        std::uint8_t rest[16] = {};
        std::copy(codes[k] + i, codes[k] + job.bytes, rest);
        add(i, vld1q_u8(rest));
      }
      out[k] = vaddvq_s32(sums);
    }
  }
};

}  // namespace

constinit const Kernels kNeonKernels = {
    .name = "neon",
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
