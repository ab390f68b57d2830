#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <type_traits>

#include "base/bytes.h"
#include "storage/runtime/budget.h"

namespace nnmdb::storage {

/// The alignment of Memory, and the largest that O_DIRECT is expected to ask for.
inline constexpr std::size_t kPage = 4096;
inline constexpr std::size_t kCacheLine = 64;
inline constexpr std::size_t kHugePage = 2 * kMiB;

/// Zeroed pages that are charged to a budget. They come from the kernel and go back to it: memory that
/// malloc keeps after a free would stay in the resident size, unaccounted.
///
/// A forked child does not get them. Any of them may be a buffer for O_DIRECT, and a fork during such a read
/// or write can corrupt it (see open(2)).
class Memory {
 public:
  Memory() = default;
  Memory(Budget& budget, std::size_t bytes) : Memory(budget.charge(whole_pages(bytes)), bytes) {}
  /// For a caller that has made the charge.
  Memory(Charge charge, std::size_t bytes);
  Memory(Memory&& other) noexcept;
  Memory& operator=(Memory&& other) noexcept;
  ~Memory();

  /// Empty at first. A forked child does get a copy of these, so they must never be used for O_DIRECT.
  static Memory inherited_by_children();

  [[nodiscard]] std::byte* data() const { return data_; }
  [[nodiscard]] std::size_t size() const { return size_; }

  /// Keeps the contents; the address may change. `more` pays for the growth.
  void grow(Charge more, std::size_t bytes);

 private:
  static std::size_t whole_pages(std::size_t bytes);

  Charge charge_;
  std::byte* data_ = nullptr;
  std::size_t size_ = 0;
  bool inherited_ = false;
  std::uint64_t born_ = 0;  // The fork_count() when the pages were mapped.
};

/// The size of `count` items. Throws ErrorKind::budget if no machine could hold them.
std::size_t bytes_for(std::size_t count, std::size_t item_bytes);

/// A fixed number of zeroed values in Memory.
template <class T>
class Array {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Array() = default;
  Array(Budget& budget, std::size_t count) : memory_(budget, bytes_for(count, sizeof(T))) {}

  [[nodiscard]] T* data() const { return as<T>(memory_.data()); }
  [[nodiscard]] std::size_t size() const { return memory_.size() / sizeof(T); }
  [[nodiscard]] T* begin() const { return data(); }
  [[nodiscard]] T* end() const { return data() + size(); }
  [[nodiscard]] std::span<T> span() const { return {data(), size()}; }
  T& operator[](std::size_t index) const { return data()[index]; }

 private:
  Memory memory_;
};

/// Asks the CPU to start loading bytes that will be read soon.
inline void prefetch(const std::byte* bytes, std::size_t size) {
  for (std::size_t offset = 0; offset < size; offset += kCacheLine) __builtin_prefetch(bytes + offset);
  __builtin_prefetch(bytes + size - 1);
}

}  // namespace nnmdb::storage
