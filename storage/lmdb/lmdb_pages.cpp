#include "storage/lmdb/lmdb_pages.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "nnmdb/error.h"

namespace nnmdb::storage {
namespace {

constexpr std::size_t kSmallestPage = 4 * kKiB;
constexpr std::size_t kLargestPage = 32 * kKiB;

void check_header(const File& file, const MetaPage& meta, std::uint64_t number, std::size_t page_bytes) {
  // LMDB 1.0 has a longer page header, so its magic number is where that of 0.9 has a null address.
  if (meta.magic != kLmdbMagic && static_cast<std::uint32_t>(meta.address) == kLmdbMagic) {
    throw Error(
        ErrorKind::incompatible,
        fmt::format("{} has the file format of LMDB 1.0, but nnmdb needs that of LMDB 0.9", file.name()));
  }
  if (meta.head.number != number || meta.head.kind != kMetaPage || meta.magic != kLmdbMagic ||
      meta.version != 1 || meta.commit % 2 != number || meta.page_bytes() != page_bytes ||
      !std::has_single_bit(page_bytes) || page_bytes < kSmallestPage || page_bytes > kLargestPage) {
    throw_damaged(file.name(), fmt::format("page {} is not an LMDB header", number));
  }
}

}  // namespace

// Every call of the API comes here, so with the usual pages it is one read.
Headers::Headers(const File& file) {
  std::array<std::byte, kSmallestPage + sizeof(MetaPage)> start;
  file.read(0, start);
  pages_ = {load<MetaPage>(start.data()), load<MetaPage>(&start[kSmallestPage])};
  const std::size_t page_bytes = pages_[0].page_bytes();
  check_header(file, pages_[0], 0, page_bytes);
  if (page_bytes != kSmallestPage) file.read(page_bytes, std::as_writable_bytes(std::span(&pages_[1], 1)));
  check_header(file, pages_[1], 1, page_bytes);
}

bool Headers::operator==(const Headers& other) const {
  return as_text(bytes_of(pages_)) == as_text(bytes_of(other.pages_));
}

}  // namespace nnmdb::storage
