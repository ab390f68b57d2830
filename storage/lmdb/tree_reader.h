#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <string_view>
#include <vector>

#include "storage/lmdb/lmdb_pages.h"

namespace nnmdb::storage {

/// Reads the trees of one commit of an LMDB file. LMDB's own reads cannot serve readers that take no lock:
/// they choose the commit themselves, trust every page, and go through a map, which on overlayfs keeps
/// showing the lower file. Whatever the pages hold, this one at worst throws ErrorKind::corrupt.
class TreeReader {
 public:
  /// The bytes last until the next call of the reader, which a visitor must not make.
  using Visit = std::function<void(std::string_view key, Bytes value)>;

  TreeReader(const File& file, const MetaPage& header) : file_(file), header_(header) {}

  /// Visits the keys of a sub-database from `first` to `last`, both included.
  void for_each(std::string_view part, std::string_view first, std::string_view last, const Visit& visit);

 private:
  struct Page {
    std::uint64_t number = kNoRoot;
    std::vector<std::byte> bytes;
  };
  struct Node {
    NodeHead head;
    std::string_view key;
    Bytes rest;  // Of the page.
  };

  const Tree& tree_named(std::string_view part);
  void descend(std::uint64_t number, std::size_t depth, std::string_view first, std::string_view last,
               const Visit& visit);
  const Page& page_at(std::uint64_t number, std::size_t depth);
  [[nodiscard]] Node node_at(const Page& page, std::size_t index) const;
  Bytes value_of(const Page& page, const Node& node);
  void expect(bool sound, std::uint64_t page) const;

  const File& file_;
  MetaPage header_;
  std::map<std::string, Tree, std::less<>> trees_;
  std::array<Page, kDeepestTree + 1> pages_;  // The last that was read at each height.
  std::vector<std::byte> overflow_;
};

}  // namespace nnmdb::storage
