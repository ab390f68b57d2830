#include "storage/runtime/memory.h"

#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <utility>

#include "nnmdb/error.h"

namespace nnmdb::storage {
namespace {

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
      size_(std::exchange(other.size_, 0)) {}

Memory& Memory::operator=(Memory&& other) noexcept {
  Memory taken(std::move(other));
  std::swap(charge_, taken.charge_);
  std::swap(data_, taken.data_);
  std::swap(size_, taken.size_);
  return *this;
}

Memory::~Memory() {
  if (data_ != nullptr) munmap(data_, size_);
}

void Memory::grow(Charge more, std::size_t bytes) {
  if (bytes == 0) return;
  data_ = checked(data_ == nullptr ? fresh_pages(bytes) : resized_pages(data_, size_, bytes), bytes);
  size_ = bytes;
  charge_.absorb(std::move(more));
}

}  // namespace nnmdb::storage
