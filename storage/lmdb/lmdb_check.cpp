#include "storage/lmdb/lmdb_check.h"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "nnmdb/error.h"

namespace nnmdb::storage {
namespace {

/// MDB_NOSUBDIR and MDB_INTEGERKEY.
constexpr std::uint16_t kFreeTreeFlags = 0x4008;

/// Pages that a commit took and gave back may never have been written, and so lie beyond the file's end.
constexpr std::uint64_t kMostUnwrittenPages = 65536;

enum class Holds { free_pages, trees, values };

/// Follows the trees of one commit.
class TreeCheck {
 public:
  TreeCheck(const File& file, const MetaPage& meta)
      : file_(file), page_bytes_(meta.page_bytes()), file_pages_(file.size() / page_bytes_) {
    expect(meta.last_page > 0 && meta.last_page < file_pages_ + kMostUnwrittenPages, 0, "counts pages");
    used_.resize(meta.last_page + 1);
    use(0, 2);
  }

  /// Returns the tree's last key.
  std::string check(const Tree& tree, Holds holds) {
    expect(tree.flags == (holds == Holds::free_pages ? kFreeTreeFlags : 0) && tree.depth <= kDeepestTree &&
               (tree.root == kNoRoot) == (tree.depth == 0),
           0, "describes a tree");
    Progress progress{holds};
    if (tree.root != kNoRoot) check_page(tree.root, tree.depth, progress);
    expect(progress.entries == tree.entries, tree.root, "counts entries");
    return progress.last_key;
  }

 private:
  struct Progress {
    Holds holds;
    std::uint64_t entries = 0;
    std::string last_key = {};
    std::string least_key = {};  // From the branches above.
  };

  void expect(bool sound, std::uint64_t page, const char* what) const {
    if (!sound) throw_damaged(file_.name(), fmt::format("page {} {} wrongly", page, what));
  }

  void use(std::uint64_t first, std::uint64_t count) {
    expect(first < used_.size() && count <= used_.size() - first, first, "is referred to");
    for (std::uint64_t page = first; page < first + count; ++page) {
      expect(!used_[page], page, "is referred to");
      used_[page] = true;
    }
  }

  [[nodiscard]] std::vector<std::byte> read(std::uint64_t page, std::size_t size) const {
    if (page >= file_pages_ || divide_up(size, page_bytes_) > file_pages_ - page)
      throw_damaged(file_.name(), fmt::format("it ends before page {}", page));
    std::vector<std::byte> bytes(size);
    file_.read(page * page_bytes_, bytes);
    return bytes;
  }

  void check_page(std::uint64_t number, std::size_t depth, Progress& progress) {
    use(number, 1);
    const std::vector<std::byte> page = read(number, page_bytes_);
    const auto head = load<PageHead>(page.data());
    expect(head.number == number && head.kind == (depth == 1 ? kLeafPage : kBranchPage) &&
               head.lower > sizeof head && head.lower % 2 == 0 && head.lower <= head.upper &&
               head.upper <= page_bytes_,
           number, "begins");
    std::vector<std::pair<std::size_t, std::size_t>> extents;
    for (std::size_t at = sizeof head; at < head.lower; at += sizeof(std::uint16_t)) {
      const std::size_t offset = load<std::uint16_t>(&page[at]);
      expect(offset + sizeof(NodeHead) <= page_bytes_, number, "places a node");
      const auto node = load<NodeHead>(&page[offset]);
      const std::size_t value_size =
          depth > 1 ? 0 : (node.flags == kOverflowNode ? sizeof(std::uint64_t) : node.size);
      const std::size_t end = offset + round_up(sizeof node + node.key_size + value_size, 2);
      expect(end <= page_bytes_, number, "places a node");
      extents.emplace_back(offset, end);

      const std::byte* rest = page.data() + offset + sizeof node;
      std::string key(as<char>(rest), node.key_size);
      if (progress.holds == Holds::free_pages) std::reverse(key.begin(), key.end());
      // A branch's first key is not used.
      if (depth == 1 || at > sizeof head) {
        expect(key > progress.last_key && key >= progress.least_key &&
                   (progress.holds == Holds::trees || key.size() == sizeof(std::uint64_t)),
               number, "orders its keys");
        (depth == 1 ? progress.last_key : progress.least_key) = key;
      }
      if (depth == 1) {
        check_value(number, node, {rest + node.key_size, value_size}, progress.holds);
        ++progress.entries;
      } else {
        check_page(node.child(), depth - 1, progress);
      }
    }
    std::sort(extents.begin(), extents.end());
    std::size_t end = head.upper;
    for (const auto& extent : extents)
      expect(extent.first == std::exchange(end, extent.second), number, "packs nodes");
    expect(end == page_bytes_, number, "packs nodes");
  }

  void check_value(std::uint64_t page, const NodeHead& node, Bytes value, Holds holds) {
    if (holds == Holds::trees) {
      expect(node.flags == kTreeNode && value.size() == sizeof(Tree), page, "describes a tree");
      check(load<Tree>(value.data()), Holds::values);
      return;
    }
    expect(node.flags == 0 || node.flags == kOverflowNode, page, "marks a value");
    std::vector<std::byte> run;
    if (node.flags == kOverflowNode) {
      page = load<std::uint64_t>(value.data());
      const auto head = load<PageHead>(read(page, sizeof(PageHead)).data());
      const std::uint64_t count = std::uint64_t{head.upper} << 16 | head.lower;
      expect(
          head.number == page && head.kind == kOverflowPage && sizeof head + node.size <= count * page_bytes_,
          page, "begins");
      use(page, count);
      if (count > file_pages_ - page)
        throw_damaged(file_.name(), fmt::format("it ends within the value at page {}", page));
      if (holds == Holds::free_pages)
        value = Bytes(run = read(page, sizeof head + node.size)).subspan(sizeof head);
    }
    if (holds == Holds::free_pages) check_free_pages(page, value);
  }

  /// A count, and then that many page numbers, descending.
  void check_free_pages(std::uint64_t page, Bytes list) {
    const auto at = [&](std::size_t index) { return load<std::uint64_t>(&list[index * sizeof page]); };
    expect(list.size() >= sizeof page && at(0) < list.size() / sizeof page, page, "lists free pages");
    for (std::size_t index = 1; index <= at(0); ++index) {
      expect(index == 1 || at(index) < at(index - 1), page, "lists free pages");
      use(at(index), 1);
    }
  }

  const File& file_;
  std::size_t page_bytes_;
  std::uint64_t file_pages_;
  std::vector<bool> used_;
};

/// The free pages are listed by the commit that freed them, so their last key tells which commit a header
/// is really of. Nothing for a header whose pages have been reused since.
std::optional<std::uint64_t> true_commit(const File& file, const MetaPage& meta) {
  try {
    const std::string key = TreeCheck(file, meta).check(meta.free_pages, Holds::free_pages);
    if (!key.empty()) return __builtin_bswap64(load<std::uint64_t>(text_bytes(key).data()));
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::corrupt) throw;
  }
  return std::nullopt;
}

}  // namespace

void retract_failed_commit(const File& file) {
  const Headers headers(file);
  const MetaPage& latest = headers.latest();
  if (true_commit(file, headers.earlier()) != latest.commit + 1) return;
  file.write(headers.earlier().head.number * latest.page_bytes() + offsetof(MetaPage, free_pages),
             bytes_of(latest.free_pages));
}

void check_lmdb_headers(const File& file, const Headers& headers) {
  if (file.size() < 2 * headers.latest().page_bytes())
    throw_damaged(file.name(), "it ends within its headers");
  const std::uint64_t latest = headers.latest().commit;
  if (latest != headers.earlier().commit + 1 || true_commit(file, headers.earlier()) == latest + 1)
    throw_damaged(file.name(), "its two headers are not of consecutive commits");
}

void check_lmdb_trees(const File& file, const MetaPage& header, bool for_writing) {
  TreeCheck trees(file, header);
  trees.check(header.names, Holds::trees);
  if (for_writing) trees.check(header.free_pages, Holds::free_pages);
}

}  // namespace nnmdb::storage
