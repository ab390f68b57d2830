#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "query/snapshot/selection.h"
#include "storage/runtime/memory.h"

namespace nnmdb::analysis {

/// A row's place among those that an analysis is about, which count in the order in which they are stored. So
/// near rows tend to be near nodes.
using Node = std::uint32_t;

inline constexpr Node kNoNode = std::numeric_limits<Node>::max();

/// In a forest where a root is its own parent. It shortens the way for the next time.
inline Node root_of(std::span<Node> parents, Node node) {
  while (parents[node] != node) node = parents[node] = parents[parents[node]];
  return node;
}

/// Numbers the rows of a selection, in two bits for each stored row. Thread-safe.
class RowNumbers {
 public:
  RowNumbers(const query::Selection& selection, storage::Budget& budget);

  [[nodiscard]] std::size_t size() const { return size_; }

  /// kNoNode for a row that is not selected.
  [[nodiscard]] Node node_of(query::Place place) const {
    const Word& word = words_[first_words_[std::min<std::size_t>(place.part, buffer_)] + place.slot / 64];
    const unsigned bit = place.slot % 64;
    if (word.rows == ~std::uint64_t{0}) return word.first + bit;
    if ((word.rows >> bit & 1) == 0) return kNoNode;
    return word.first + static_cast<Node>(std::popcount(word.rows & ((std::uint64_t{1} << bit) - 1)));
  }
  [[nodiscard]] query::Place place_of(Node node) const;

 private:
  struct Word {
    std::uint64_t rows;
    Node first;
  };

  std::vector<std::size_t> first_words_;  // Of each part, and last of the buffer.
  std::size_t buffer_ = 0;
  storage::Array<Word> words_;
  std::size_t size_ = 0;
};

}  // namespace nnmdb::analysis
