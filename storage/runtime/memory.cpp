#include "storage/runtime/memory.h"

#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "nnmdb/error.h"
#include "storage/runtime/fork.h"

namespace nnmdb::storage {
namespace {

/// Beyond any address space, and far enough from overflow that sizes can be rounded and added.
constexpr std::size_t kMostBytes = std::size_t{1} << 60;

std::byte* checked(void* address, std::size_t bytes) {
  if (address == MAP_FAILED) {
    throw Error(
        ErrorKind::budget,
        fmt::format("the system refused {}M of memory: set a smaller memory budget", divide_up(bytes, kMiB)));
  }
  // Merges read these arrays at random, so huge pages save most of their TLB misses.
  if (bytes >= kHugePage) madvise(address, bytes, MADV_HUGEPAGE);
  return static_cast<std::byte*>(address);
}

void* fresh_pages(std::size_t bytes) {
  return mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
}

void* resized_pages(void* pages, std::size_t before, std::size_t bytes) {
#if defined(NNMDB_THREAD_SANITIZER)
  // The sanitizer does not follow mremap, and would take the next user of an address for a rival of the last.
  void* moved = fresh_pages(bytes);
  if (moved == MAP_FAILED) return moved;
  std::memcpy(moved, pages, std::min(before, bytes));
  munmap(pages, before);
  return moved;
#else
  return mremap(pages, before, bytes, MREMAP_MAYMOVE);
#endif
}

}  // namespace

Memory::Memory(Charge charge, std::size_t bytes) { grow(std::move(charge), bytes); }

Memory::Memory(Memory&& other) noexcept
    : charge_(std::move(other.charge_)),
      data_(std::exchange(other.data_, nullptr)),
      size_(std::exchange(other.size_, 0)),
      inherited_(other.inherited_),
      born_(other.born_) {}

Memory& Memory::operator=(Memory&& other) noexcept {
  Memory taken(std::move(other));
  std::swap(charge_, taken.charge_);
  std::swap(data_, taken.data_);
  std::swap(size_, taken.size_);
  std::swap(inherited_, taken.inherited_);
  std::swap(born_, taken.born_);
  return *this;
}

Memory::~Memory() {
  // A child may have something else at the address.
  if (data_ != nullptr && (inherited_ || born_ == fork_count())) munmap(data_, size_);
}

Memory Memory::inherited_by_children() {
  Memory memory;
  memory.inherited_ = true;
  return memory;
}

std::size_t Memory::whole_pages(std::size_t bytes) { return round_up(bytes_for(bytes, 1), kPage); }

std::size_t bytes_for(std::size_t count, std::size_t item_bytes) {
  if (item_bytes == 0 || count <= kMostBytes / item_bytes) return count * item_bytes;
  throw Error(ErrorKind::budget, fmt::format("{:.3g} bytes are more than any memory budget holds",
                                             static_cast<double>(count) * static_cast<double>(item_bytes)));
}

void Memory::grow(Charge more, std::size_t bytes) {
  if (bytes == 0) return;
  data_ = checked(data_ == nullptr ? fresh_pages(bytes) : resized_pages(data_, size_, bytes), bytes);
  size_ = bytes;
  born_ = fork_count();
  if (!inherited_) madvise(data_, size_, MADV_DONTFORK);
  charge_.absorb(std::move(more));
}

}  // namespace nnmdb::storage
