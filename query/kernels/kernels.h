#pragma once

// The inner loops, once per instruction set. The files that implement them are compiled with that set's
// flags, so they must not instantiate inline functions or templates that other files use too: the linker
// could keep the copy that this CPU cannot run. That is why this interface has pointers, not spans.

#include <cstddef>
#include <cstdint>

namespace nnmdb::query {

/// Edges in a search record. One scan estimates them all.
inline constexpr std::size_t kEdges = 32;
/// Byte vectors and rotated vectors are padded to a multiple of this many dimensions.
inline constexpr std::size_t kDimensionStep = 32;
/// A tile's rows are padded to a multiple of this many columns.
inline constexpr std::size_t kTileStep = 16;

/// One side of a tile. Values lie in [-64, 63]: with 7 bits, AVX2 can add two byte products in 16 bits.
struct TileSide {
  const std::int8_t* const* rows;
  const std::int32_t* sums;  ///< Of each row's values.
  const float* biases;
  const float* weights;
  std::size_t count;  ///< At least 1. `biases` and `weights` are readable up to a multiple of kTileStep.
};

/// out[i * stride + j] = (bias[i] + bias[j] - weight[i] * weight[j] * dot(left[i], right[j])) * gain
struct TileJob {
  TileSide left;
  TileSide right;
  std::size_t dimensions;  ///< A multiple of kDimensionStep.
  float gain;
  bool upper;          ///< Only cells with j > i are wanted. The others may hold anything.
  std::uint8_t* pack;  ///< Scratch, 64-byte aligned: dimensions * kTileStep bytes.
  float* out;          ///< Cells from right.count up to `stride` may be overwritten.
  std::size_t stride;  ///< right.count padded to kTileStep, or more.
};

/// One side of a tile of floats: each row stands for its values times its scale.
struct FloatSide {
  const float* const* rows;
  const float* scales;
  std::size_t count;  ///< At least 1.
};

/// As TileJob, but out[i * stride + j] is the squared distance of the two rows, or their negated product.
struct FloatTileJob {
  FloatSide left;
  FloatSide right;
  std::size_t dimensions;  ///< At least 1.
  bool products;
  bool upper;
  float* out;
  std::size_t stride;
};

/// Sums over the residual r = to - from of one edge.
struct EdgeSums {
  float squares;       ///< Sum of r^2.
  float magnitudes;    ///< Sum of |r|.
  float along_anchor;  ///< Sum of anchor, negated where r's sign bit is set.
};

/// Scores a query against a stored vector of any length. Only squared_l2 uses `scale`, as Kernels::squared_l2
/// does.
using RowScore = float (*)(const float* query, const void* row, float scale, std::size_t length);

struct ElementKernels {
  RowScore squared_l2;
  RowScore negated_dot;
  RowScore l1;
  RowScore chi2;
  void (*decode)(const void* row, std::size_t length, float* out);
};

struct RowKernels {
  ElementKernels by_type[4];  ///< f32, f16, i8 and u8.
  std::uint32_t (*differing_bits)(const std::uint32_t* a, const std::uint32_t* b, std::size_t words);
  std::uint32_t (*l1_bytes)(const std::uint8_t* a, const std::uint8_t* b, std::size_t length);
  /// Of two strictly ascending arrays of u32, at any alignment.
  std::uint32_t (*shared_members)(const void* a, std::size_t a_count, const void* b, std::size_t b_count);
};

/// For any length. Values are finite, and no two arrays overlap.
struct VectorKernels {
  /// out = values * scale - centre
  void (*shift)(const float* values, float scale, const float* centre, std::size_t length, float* out);
  /// Turns each pair of the two halves by 45 degrees, into its sum and its difference.
  void (*mix_halves)(float* front, float* back, std::size_t half);
  /// The largest |value|, and the largest sum of them in a whole group of four.
  float (*largest)(const float* values, std::size_t length);
  float (*largest_four)(const float* values, std::size_t length);
  /// Rounds values * factor, and keeps the low byte.
  void (*to_bytes)(const float* values, float factor, std::size_t length, std::int8_t* out);
};

/// The nearest few of a row, by ascending score. Unused places have infinite scores, and slots that no row
/// has.
struct Best {
  static constexpr std::size_t kSize = 16;

  float scores[kSize];
  std::uint32_t slots[kSize];
};

/// Lanes that lie within a bound after NearestKernels::tighten. 12 of 16 let about 22 scores through.
inline constexpr std::size_t kNearestLanes = 12;

/// A tile, and a bound for each of its rows and columns. The bounds are padded to kTileStep.
struct TightenJob {
  float* scores;  ///< Cells that are not wanted may be overwritten.
  std::size_t rows;
  std::size_t columns;
  std::size_t stride;
  bool upper;  ///< As in TileJob. The rows are then the first columns, and have their bounds.
  float* row_bounds;
  float* column_bounds;
  float* lanes;  ///< Scratch: kTileStep * (stride + rows padded to kTileStep) values.
};

/// These bound the few least of many scores cheaply. The scores are dealt into kTileStep *lanes*, and each
/// lane keeps its least. At least n scores are then at most the n-th least lane.
struct NearestKernels {
  /// scores *= weights
  void (*weigh)(float* scores, const float* weights, std::size_t length);
  /// A value just above the count-th least lane of one row of a tile, whose padding it overwrites.
  float (*bound)(float* scores, std::size_t length, std::size_t count);
  /// Lowers each bound to just above lane number kNearestLanes of its row or column, if that is less.
  void (*tighten)(const TightenJob& job);
  /// Offers `best` the score and the slot of each of these columns. A slot that it holds is passed over.
  void (*keep_best)(const float* scores, const std::uint32_t* slots, const std::uint32_t* columns,
                    std::size_t count, Best& best);
};

/// What turns the sums of one scan into estimates.
struct EstimateTerms {
  const float* offsets;
  const std::uint16_t* slopes;  ///< bfloat16.
  std::int32_t total;
  float step;
  float gain;
  float score;
};

struct WalkKernels {
  /// For every four steps, a table of 16 bytes. Entry e is the sum of |steps[b]| over the b whose sign agrees
  /// with bit b of e, where set means negative. It must fit a byte. Returns the sum of all |steps|.
  std::int32_t (*write_tables)(const std::int8_t* steps, std::size_t length, std::uint8_t* tables);

  /// For each edge: out = score + gain * (offset + slope * (2 * sum - total) * step). `out` overlaps nothing.
  void (*estimate)(const std::int32_t* sums, const EstimateTerms& terms, float* out);
};

/// Cells of a pool that share a floor.
inline constexpr std::uint32_t kPoolGroup = 32;
inline constexpr std::uint32_t kEmptyCell = ~0U;

struct PoolTable {
  std::uint64_t* cells;  ///< A slot or kEmptyCell, and above it the standard error of its score, as a float.
  float* scores;         ///< Infinite where a cell is empty, or its row was taken.
  /// For each group, a bound that none of its cells within the horizon ranks below. It starts as the largest
  /// value.
  std::int64_t* floors;
  std::uint32_t groups;
};

/// The edges of one record.
struct PoolOffer {
  const std::uint32_t* slots;
  const float* estimates;
  const std::uint16_t* slopes;  ///< bfloat16.
  float error_per_slope;
  /// A row's score is the mean of its estimates, less this many standard errors.
  float optimism;
  float useless;  ///< An estimate of exactly this is ignored.
  float horizon;  ///< No row at or above this score will be taken.
};

struct PoolKernels {
  void (*offer)(const PoolTable& table, const PoolOffer& edges);
  /// The cell with the least score, if that was within the horizon when it was offered.
  std::uint32_t (*best)(const PoolTable& table);
  void (*remove)(const PoolTable& table, std::uint32_t cell);
};

/// A run of a query is padded with zeros to a multiple of this many values.
inline constexpr std::size_t kRunStep = 64;
/// Codes are scored this many at a time.
inline constexpr std::size_t kCodeStep = 4;

/// Products of a query with codes of `bits` bits a dimension. A byte has 8 / bits fields, the lowest first,
/// and field f of byte j is dimension f * bytes + j. With 8 bits, values are at most 127.
struct CodeJob {
  const std::uint8_t* codes;
  std::size_t bytes;  ///< Of one code. A multiple of 4.
  unsigned bits;      ///< 1, 2, 4 or 8.
  /// A run for each field, of `bytes` values in [-127, 127] and then the padding.
  const std::int8_t* query;
  const std::uint32_t* picks;  ///< The places of the codes to score.
  std::size_t count;           ///< A multiple of kCodeStep.
  std::int32_t* sums;
};

struct Kernels {
  const char* name;

  /// Sum of (a - scale * b)^2, for any length. The product is rounded before the subtraction, so a vector
  /// that was scaled beforehand is at exactly 0 from its source.
  float (*squared_l2)(const float* a, const float* b, float scale, std::size_t length);

  /// Any length.
  float (*dot)(const float* a, const float* b, std::size_t length);

  /// Values lie in [-127, 127]; `length` is a multiple of kDimensionStep.
  std::int32_t (*dot_bytes)(const std::int8_t* a, const std::int8_t* b, std::size_t length);

  void (*tile)(const TileJob& job);
  void (*float_tile)(const FloatTileJob& job);

  /// Writes `tag + j` to `out` for each j in [first, last) with values[j] < bound, in order, and returns
  /// how many. May read kTileStep values, and write kTileStep entries, past the end.
  std::size_t (*select_below)(const float* values, float bound, std::size_t first, std::size_t last,
                              std::uint32_t tag, std::uint32_t* out);

  /// As select_below, for values[j] < bounds[j].
  std::size_t (*select_below_each)(const float* values, const float* bounds, std::size_t first,
                                   std::size_t last, std::uint32_t tag, std::uint32_t* out);

  /// Multiplies by `factors`, then applies the unnormalised Walsh-Hadamard transform in place, in natural
  /// order. `length` is a power of two, at least kDimensionStep.
  void (*hadamard)(float* values, const float* factors, std::size_t length);

  /// Codes the residual to - from: bit b of codes[p * kEdges] is the sign bit of its dimension 8p + b.
  /// `length` is a multiple of kDimensionStep.
  EdgeSums (*encode_edge)(const float* from, const float* to, const float* anchor, std::size_t length,
                          std::uint8_t* codes);

  /// FastScan. For each edge e, with c = codes[p * kEdges + e]:
  ///   sums[e] = sum over p < positions of tables[32p + (c & 15)] + tables[32p + 16 + (c >> 4)]
  /// Table entries are at most 127. `positions` is a multiple of 4, at most kMaxDimensions / 8.
  void (*scan_codes)(const std::uint8_t* codes, const std::uint8_t* tables, std::size_t positions,
                     std::int32_t* sums);

  void (*score_codes)(const CodeJob& job);

  RowKernels rows;
  VectorKernels vectors;
  NearestKernels nearest;
  WalkKernels walk;
  PoolKernels pool;
};

extern const Kernels kPortableKernels;
#if defined(__x86_64__)
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;
extern const Kernels kAvx512VnniKernels;
#elif defined(__aarch64__)
extern const Kernels kNeonKernels;
#endif

}  // namespace nnmdb::query
