#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "engine/join/context.h"
#include "query/kernels/kernels.h"
#include "storage/runtime/memory.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::graph {

using RowList = std::span<const std::byte* const>;

class Tile;

/// How rows compare. Rows are opaque bytes of one size, and a smaller score is nearer.
class Space {
 public:
  virtual ~Space() = default;

  [[nodiscard]] virtual std::size_t row_bytes() const = 0;

  /// Scores each of `left` against each of `right`, into a tile that has their shape. With `upper`, only
  /// the cells right of the diagonal are wanted.
  virtual void compare(RowList left, RowList right, bool upper, Tile& tile) const = 0;

  /// What compare() needs of Tile::scratch().
  [[nodiscard]] virtual std::size_t scratch_bytes() const = 0;

  /// A space on the same rows in which scores are squared distances, for grouping rows and for telling
  /// whether two edges lead the same way. Only the inner product needs another than itself.
  [[nodiscard]] virtual const Space& geometry() const { return *this; }

  [[nodiscard]] virtual bool has_means() const { return false; }
  /// If has_means(), writes a row at the mean of these, of which there is at least one.
  virtual void write_mean(RowList /*rows*/, std::byte* /*mean*/) const {}
};

/// The first `count` rows of a table, and how they compare.
struct Rows {
  const Space& space;
  const storage::SpillArray& table;
  std::size_t count;
};

/// One thread's matrix of scores. Its rows are padded for the kernels.
class Tile {
 public:
  /// The most rows on either side.
  static constexpr std::size_t kSide = 384;

  static std::size_t memory(const Space& space) {
    return kValues * sizeof(float) + space.scratch_bytes() + 2 * storage::kPage;
  }

  Tile(const Context& context, const Space& space)
      : space_(space),
        values_(context.scratch.budget, kValues),
        scratch_(context.scratch.budget, space.scratch_bytes()),
        distances_(context.distances) {}
  Tile(const Tile&) = delete;
  Tile& operator=(const Tile&) = delete;
  ~Tile() { distances_ += compared_; }

  /// `space` is the tile's own, or its geometry.
  void fill(const Space& space, RowList left, RowList right, bool upper = false) {
    stride_ = round_up(right.size(), query::kTileStep);
    compared_ += left.size() * right.size() - (upper ? left.size() * (left.size() + 1) / 2 : 0);
    space.compare(left, right, upper, *this);
  }
  void fill(RowList left, RowList right, bool upper = false) { fill(space_, left, right, upper); }

  float* operator[](std::size_t row) const { return values_.data() + row * stride_; }
  [[nodiscard]] std::size_t stride() const { return stride_; }
  [[nodiscard]] std::byte* scratch() const { return scratch_.data(); }

 private:
  static constexpr std::size_t kValues = kSide * kSide + query::kTileStep;

  const Space& space_;
  storage::Array<float> values_;
  storage::Memory scratch_;
  std::size_t stride_ = 0;
  std::uint64_t compared_ = 0;
  std::atomic<std::uint64_t>& distances_;
};

}  // namespace nnmdb::graph
