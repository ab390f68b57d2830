// The kernels in plain C++, for any CPU.

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "query/kernels/code_loops.h"
#include "query/kernels/float_tile.h"
#include "query/kernels/kernels.h"
#include "query/kernels/nearest_loops.h"
#include "query/kernels/pool_loops.h"
#include "query/kernels/row_loops.h"
#include "query/kernels/vector_loops.h"
#include "query/kernels/walk_loops.h"

namespace nnmdb::query {
namespace {

/// Sums term(0) to term(length - 1). Independent partial sums let the compiler vectorise the loop, which it
/// may not do for a single chain of float additions.
template <typename Term>
float sum_terms(std::size_t length, Term term) {
  constexpr std::size_t kLanes = 16;
  std::array<float, kLanes> sums{};
  const std::size_t whole = length - length % kLanes;
  for (std::size_t i = 0; i < whole; i += kLanes) {
    for (std::size_t lane = 0; lane < kLanes; ++lane) sums[lane] += term(i + lane);
  }
  for (std::size_t lane = 0; lane < length % kLanes; ++lane) sums[lane] += term(whole + lane);
  return std::accumulate(sums.begin(), sums.end(), 0.0F);
}

float squared_l2(const float* a, const float* b, float scale, std::size_t length) {
  return sum_terms(length, [=](std::size_t i) {
    const float difference = a[i] - scale * b[i];
    return difference * difference;
  });
}

float dot(const float* a, const float* b, std::size_t length) {
  return sum_terms(length, [=](std::size_t i) { return a[i] * b[i]; });
}

std::int32_t dot_bytes(const std::int8_t* a, const std::int8_t* b, std::size_t length) {
  std::int32_t sum = 0;
  for (std::size_t i = 0; i < length; ++i) sum += a[i] * b[i];
  return sum;
}

void tile(const TileJob& job) {
  const TileSide& left = job.left;
  const TileSide& right = job.right;
  for (std::size_t i = 0; i < left.count; ++i) {
    for (std::size_t j = job.upper ? i + 1 : 0; j < right.count; ++j) {
      const auto product = static_cast<float>(dot_bytes(left.rows[i], right.rows[j], job.dimensions));
      job.out[i * job.stride + j] =
          (left.biases[i] + right.biases[j] - left.weights[i] * right.weights[j] * product) * job.gain;
    }
  }
}

template <typename Test>
std::size_t select(std::size_t first, std::size_t last, std::uint32_t tag, std::uint32_t* out, Test test) {
  std::size_t count = 0;
  for (std::size_t j = first; j < last; ++j) {
    out[count] = tag + static_cast<std::uint32_t>(j);
    count += test(j) ? 1 : 0;
  }
  return count;
}

std::size_t select_below(const float* values, float bound, std::size_t first, std::size_t last,
                         std::uint32_t tag, std::uint32_t* out) {
  return select(first, last, tag, out, [=](std::size_t j) { return values[j] < bound; });
}

std::size_t select_below_each(const float* values, const float* bounds, std::size_t first, std::size_t last,
                              std::uint32_t tag, std::uint32_t* out) {
  return select(first, last, tag, out, [=](std::size_t j) { return values[j] < bounds[j]; });
}

void hadamard(float* values, const float* factors, std::size_t length) {
  for (std::size_t i = 0; i < length; ++i) values[i] *= factors[i];
  for (std::size_t span = 1; span < length; span *= 2) {
    for (std::size_t start = 0; start < length; start += 2 * span) {
      for (std::size_t i = start; i < start + span; ++i) {
        const float low = values[i];
        const float high = values[i + span];
        values[i] = low + high;
        values[i + span] = low - high;
      }
    }
  }
}

EdgeSums encode_edge(const float* from, const float* to, const float* anchor, std::size_t length,
                     std::uint8_t* codes) {
  for (std::size_t position = 0; position < length / 8; ++position) {
    unsigned code = 0;
    for (std::size_t bit = 0; bit < 8; ++bit) {
      const std::size_t i = 8 * position + bit;
      code |= static_cast<unsigned>(std::signbit(to[i] - from[i])) << bit;
    }
    codes[position * kEdges] = static_cast<std::uint8_t>(code);
  }
  const auto magnitude = [=](std::size_t i) { return std::abs(to[i] - from[i]); };
  const auto signed_anchor = [=](std::size_t i) { return std::copysign(1.0F, to[i] - from[i]) * anchor[i]; };
  return {.squares = squared_l2(to, from, 1.0F, length),
          .magnitudes = sum_terms(length, magnitude),
          .along_anchor = sum_terms(length, signed_anchor)};
}

void scan_codes(const std::uint8_t* codes, const std::uint8_t* tables, std::size_t positions,
                std::int32_t* sums) {
  std::array<std::int32_t, kEdges> totals{};
  for (std::size_t position = 0; position < positions; ++position) {
    const std::uint8_t* table = tables + 32 * position;
    for (std::size_t edge = 0; edge < kEdges; ++edge) {
      const unsigned code = codes[position * kEdges + edge];
      totals[edge] += table[code & 15U] + table[16 + (code >> 4U)];
    }
  }
  std::copy(totals.begin(), totals.end(), sums);
}

template <unsigned kBits>
struct CodeStep {
  static void score(const CodeJob& job, const std::uint8_t* const* codes, std::int32_t* out) {
    const std::size_t run = code_loops::run_of(job);
    for (std::size_t k = 0; k < kCodeStep; ++k) {
      std::int32_t sum = 0;
      for (std::size_t field = 0; field < 8 / kBits; ++field) {
        for (std::size_t j = 0; j < job.bytes; ++j)
          sum += static_cast<int>(codes[k][j] >> field * kBits & ((1U << kBits) - 1)) *
                 job.query[field * run + j];
      }
      out[k] = sum;
    }
  }
};

}  // namespace

constinit const Kernels kPortableKernels = {
    .name = "portable",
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
