#include "storage/lmdb/tree_reader.h"

#include <fmt/core.h>

#include <algorithm>

namespace nnmdb::storage {

void TreeReader::for_each(std::string_view part, std::string_view first, std::string_view last,
                          const Visit& visit) {
  const Tree& tree = tree_named(part);
  descend(tree.root, tree.depth, first, last, visit);
}

const Tree& TreeReader::tree_named(std::string_view part) {
  if (trees_.empty()) {
    descend(header_.names.root, header_.names.depth, "", "\xff", [&](std::string_view name, Bytes value) {
      expect(value.size() == sizeof(Tree), header_.names.root);
      trees_.emplace(name, load<Tree>(value.data()));
    });
  }
  const auto found = trees_.find(part);
  if (found == trees_.end()) throw_damaged(file_.name(), fmt::format("it has no part \"{}\"", part));
  return found->second;
}

void TreeReader::descend(std::uint64_t number, std::size_t depth, std::string_view first,
                         std::string_view last, const Visit& visit) {
  if (number == kNoRoot) return;
  const Page& page = page_at(number, depth);
  const std::size_t nodes =
      (load<PageHead>(page.bytes.data()).lower - sizeof(PageHead)) / sizeof(std::uint16_t);
  // The last node whose key is at most `first`, or else the first. A branch's first key is not used.
  std::size_t start = 0;
  for (std::size_t end = nodes; end - start > 1;) {
    const std::size_t middle = (start + end) / 2;
    (node_at(page, middle).key <= first ? start : end) = middle;
  }
  for (std::size_t index = start; index < nodes; ++index) {
    const Node node = node_at(page, index);
    if ((depth == 1 || index > 0) && node.key > last) return;
    if (depth > 1) {
      descend(node.head.child(), depth - 1, first, last, visit);
    } else if (node.key >= first) {
      visit(node.key, value_of(page, node));
    }
  }
}

const TreeReader::Page& TreeReader::page_at(std::uint64_t number, std::size_t depth) {
  expect(depth > 0 && depth <= kDeepestTree && number <= header_.last_page, number);
  Page& page = pages_[depth];
  if (page.number == number) return page;
  page.number = kNoRoot;
  page.bytes.resize(header_.page_bytes());
  file_.read(number * page.bytes.size(), page.bytes);
  const auto head = load<PageHead>(page.bytes.data());
  expect(head.number == number && head.kind == (depth == 1 ? kLeafPage : kBranchPage) &&
             head.lower > sizeof head && head.lower <= page.bytes.size(),
         number);
  page.number = number;
  return page;
}

TreeReader::Node TreeReader::node_at(const Page& page, std::size_t index) const {
  const Bytes bytes = page.bytes;
  const std::size_t offset = load<std::uint16_t>(&bytes[sizeof(PageHead) + index * sizeof(std::uint16_t)]);
  expect(offset + sizeof(NodeHead) <= bytes.size(), page.number);
  const auto head = load<NodeHead>(&bytes[offset]);
  const Bytes rest = bytes.subspan(offset + sizeof head);
  expect(head.key_size <= rest.size(), page.number);
  return {head, as_text(rest.first(head.key_size)), rest.subspan(head.key_size)};
}

Bytes TreeReader::value_of(const Page& page, const Node& node) {
  const bool overflows = node.head.flags == kOverflowNode;
  expect((overflows ? sizeof(std::uint64_t) : node.head.size) <= node.rest.size(), page.number);
  if (!overflows) return node.rest.first(node.head.size);

  const auto start = load<std::uint64_t>(node.rest.data());
  const std::size_t bytes = sizeof(PageHead) + node.head.size;
  expect(start <= header_.last_page && bytes <= (header_.last_page + 1 - start) * header_.page_bytes(),
         page.number);
  overflow_.resize(bytes);
  file_.read(start * header_.page_bytes(), overflow_);
  const auto head = load<PageHead>(overflow_.data());
  expect(head.number == start && head.kind == kOverflowPage, start);
  return Bytes(overflow_).subspan(sizeof head);
}

void TreeReader::expect(bool sound, std::uint64_t page) const {
  if (!sound) throw_damaged(file_.name(), fmt::format("page {} is not what its tree says", page));
}

}  // namespace nnmdb::storage
