#pragma once

// The loops for stored rows of every element type. They are plain enough for the compiler to vectorise, and
// each instruction set's file compiles its own copy. So all here has internal linkage: see kernels.h.

#include <cstring>

#include "query/kernels/kernels.h"

namespace nnmdb::query::row_loops {

/// IEEE binary16, finite.
struct Half {
  std::uint16_t bits;
};

template <class Element>
static inline float widen(Element value) {
  return static_cast<float>(value);
}

static inline float widen(Half value) {
  const std::int32_t magnitude = value.bits & 0x7fff;
  const auto subnormal = __builtin_bit_cast(std::int32_t, static_cast<float>(magnitude) * 0x1p-24F);
  const std::int32_t normal = (magnitude << 13) + (112 << 23);
  const std::int32_t is_subnormal = -static_cast<std::int32_t>(magnitude < 0x400);
  const auto size = static_cast<std::uint32_t>((subnormal & is_subnormal) | (normal & ~is_subnormal));
  return __builtin_bit_cast(float, size | (value.bits & 0x8000U) << 16);
}

enum class Term { squared_l2, negated_dot, l1, chi2 };

template <Term Kind>
static inline float term(float a, float b, float scale) {
  if constexpr (Kind == Term::squared_l2) return (a - scale * b) * (a - scale * b);
  if constexpr (Kind == Term::negated_dot) return -(a * b);
  if constexpr (Kind == Term::l1) return __builtin_fabsf(a - b);
  // The least normal float changes no other sum, and makes 0 / 0 into 0.
  return (a - b) * ((a - b) / (a + b + 0x1p-126F));
}

template <class Element, Term Kind>
static float score(const float* query, const void* row, float scale, std::size_t length) {
  // Separate sums let the compiler use vector registers without reordering any addition.
  constexpr std::size_t kSums = 32;
  const auto* values = static_cast<const Element*>(row);
  float sums[kSums] = {};
  std::size_t first = 0;
  for (; first + kSums <= length; first += kSums) {
    for (std::size_t lane = 0; lane < kSums; ++lane)
      sums[lane] += term<Kind>(query[first + lane], widen(values[first + lane]), scale);
  }
  constexpr std::size_t kFewSums = 8;
  float few[kFewSums];
  for (std::size_t lane = 0; lane < kFewSums; ++lane)
    few[lane] = (sums[lane] + sums[lane + 8]) + (sums[lane + 16] + sums[lane + 24]);
  for (; first + kFewSums <= length; first += kFewSums) {
    for (std::size_t lane = 0; lane < kFewSums; ++lane)
      few[lane] += term<Kind>(query[first + lane], widen(values[first + lane]), scale);
  }
  float sum = ((few[0] + few[4]) + (few[2] + few[6])) + ((few[1] + few[5]) + (few[3] + few[7]));
  for (; first < length; ++first) sum += term<Kind>(query[first], widen(values[first]), scale);
  return sum;
}

template <class Element>
static void decode(const void* row, std::size_t length, float* __restrict out) {
  const auto* values = static_cast<const Element*>(row);
  for (std::size_t index = 0; index < length; ++index) out[index] = widen(values[index]);
}

static inline std::uint32_t differing_bits(const std::uint32_t* a, const std::uint32_t* b,
                                           std::size_t words) {
  int count = words % 2 == 0 ? 0 : __builtin_popcount(a[words - 1] ^ b[words - 1]);
  for (std::size_t word = 0; word + 1 < words; word += 2) {
    std::uint64_t pairs[2];
    std::memcpy(&pairs[0], a + word, sizeof pairs[0]);
    std::memcpy(&pairs[1], b + word, sizeof pairs[1]);
    count += __builtin_popcountll(pairs[0] ^ pairs[1]);
  }
  return static_cast<std::uint32_t>(count);
}

static inline std::uint32_t l1_bytes(const std::uint8_t* a, const std::uint8_t* b, std::size_t length) {
  int sum = 0;
  for (std::size_t index = 0; index < length; ++index) sum += __builtin_abs(a[index] - b[index]);
  return static_cast<std::uint32_t>(sum);
}

#if defined(__AVX2__)
using Lanes = std::int32_t __attribute__((vector_size(32)));
#else
using Lanes = std::int32_t __attribute__((vector_size(16)));
#endif

static inline std::uint32_t word_at(const void* words, std::size_t index) {
  std::uint32_t word = 0;
  std::memcpy(&word, static_cast<const char*>(words) + index * sizeof word, sizeof word);
  return word;
}

// A merge of blocks, in which all pairs of two blocks meet. The last block of a side overlaps the one before.
static inline std::uint32_t shared_members(const void* a, std::size_t a_count, const void* b,
                                           std::size_t b_count) {
  constexpr std::size_t kLanes = sizeof(Lanes) / sizeof(std::uint32_t);
  std::uint32_t shared = 0;
  std::size_t left = 0;
  std::size_t right = 0;
  if (a_count < kLanes || b_count < kLanes) {
    while (left < a_count && right < b_count) {
      const std::uint32_t x = word_at(a, left);
      const std::uint32_t y = word_at(b, right);
      shared += x == y ? 1 : 0;
      left += x <= y ? 1 : 0;
      right += y <= x ? 1 : 0;
    }
    return shared;
  }
  Lanes numbers{};
  for (std::size_t lane = 0; lane < kLanes; ++lane) numbers[lane] = static_cast<std::int32_t>(lane);
  Lanes counts{};
  Lanes found{};  // Of a's block so far.
  while (left < a_count && right < b_count) {
    const std::size_t a_first = left + kLanes < a_count ? left : a_count - kLanes;
    const std::size_t b_first = right + kLanes < b_count ? right : b_count - kLanes;
    Lanes block;
    std::memcpy(&block, static_cast<const char*>(a) + a_first * sizeof(std::uint32_t), sizeof block);
    Lanes equal{};
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      equal |= block == static_cast<std::int32_t>(word_at(b, b_first + lane));
    found |= equal & (numbers >= static_cast<std::int32_t>(left - a_first));
    const std::uint32_t a_last = word_at(a, a_first + kLanes - 1);
    const std::uint32_t b_last = word_at(b, b_first + kLanes - 1);
    const std::int32_t a_is_done = -static_cast<std::int32_t>(a_last <= b_last);
    counts -= found & a_is_done;
    found &= ~a_is_done;
    left += kLanes * static_cast<std::size_t>(a_last <= b_last);
    right += kLanes * static_cast<std::size_t>(b_last <= a_last);
  }
  for (std::size_t lane = 0; lane < kLanes; ++lane)
    shared += static_cast<std::uint32_t>(counts[lane] - found[lane]);
  return shared;
}

template <class Element>
static constexpr ElementKernels element_kernels() {
  return {score<Element, Term::squared_l2>, score<Element, Term::negated_dot>, score<Element, Term::l1>,
          score<Element, Term::chi2>, decode<Element>};
}

static constexpr RowKernels all() {
  return {{element_kernels<float>(), element_kernels<Half>(), element_kernels<std::int8_t>(),
           element_kernels<std::uint8_t>()},
          differing_bits,
          l1_bytes,
          shared_members};
}

}  // namespace nnmdb::query::row_loops
