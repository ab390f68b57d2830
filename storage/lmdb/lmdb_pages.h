#pragma once

// The pages of an LMDB file, in the layout of LMDB 0.9.

#include <array>
#include <cstdint>

#include "storage/io/file.h"

namespace nnmdb::storage {

struct PageHead {
  std::uint64_t number;
  std::uint16_t padding;
  std::uint16_t kind;
  std::uint16_t lower;  // The end of the node offsets. With `upper`, the length of a run of overflow pages.
  std::uint16_t upper;  // The start of the nodes.
};
inline constexpr std::uint16_t kBranchPage = 1;
inline constexpr std::uint16_t kLeafPage = 2;
inline constexpr std::uint16_t kOverflowPage = 4;
inline constexpr std::uint16_t kMetaPage = 8;

struct NodeHead {
  [[nodiscard]] std::uint64_t child() const { return std::uint64_t{flags} << 32 | size; }

  std::uint32_t size;  // Of the value. With `flags`, a branch's page number.
  std::uint16_t flags;
  std::uint16_t key_size;
};
inline constexpr std::uint16_t kOverflowNode = 1;
inline constexpr std::uint16_t kTreeNode = 2;

struct Tree {
  std::uint32_t page_bytes;  // In the tree of free pages.
  std::uint16_t flags;
  std::uint16_t depth;
  std::array<std::uint64_t, 3> page_counts;
  std::uint64_t entries;
  std::uint64_t root;
};
inline constexpr std::uint64_t kNoRoot = ~std::uint64_t{0};
inline constexpr std::uint16_t kDeepestTree = 32;

/// A header. Commit n writes page n % 2.
struct MetaPage {
  [[nodiscard]] std::size_t page_bytes() const { return free_pages.page_bytes; }

  PageHead head;
  std::uint32_t magic;
  std::uint32_t version;
  std::uint64_t address;
  std::uint64_t map_bytes;
  Tree free_pages;
  Tree names;
  std::uint64_t last_page;
  std::uint64_t commit;
};
inline constexpr std::uint32_t kLmdbMagic = 0xbeefc0de;

/// A copy of both headers.
class Headers {
 public:
  /// Throws ErrorKind::corrupt unless the file has two, or ErrorKind::incompatible.
  explicit Headers(const File& file);

  [[nodiscard]] const MetaPage& latest() const { return pages_[pages_[1].commit > pages_[0].commit ? 1 : 0]; }
  [[nodiscard]] const MetaPage& earlier() const { return pages_[1 - latest().head.number]; }

  bool operator==(const Headers& other) const;

 private:
  std::array<MetaPage, 2> pages_;
};

}  // namespace nnmdb::storage
