#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <new>
#include <span>
#include <vector>

namespace nnmdb::query {

/// An array that ends at an unmapped page, so that reading or writing past it kills the test. Unlike a
/// sanitizer, this also works under emulation.
template <typename T>
class Fenced {
 public:
  explicit Fenced(const std::vector<T>& values) {
    const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
    const std::size_t usable = (values.size() * sizeof(T) / page + 1) * page;
    void* start = mmap(nullptr, usable + page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED || mprotect(start, usable, PROT_READ | PROT_WRITE) != 0) throw std::bad_alloc();
    map_ = {static_cast<std::byte*>(start), usable + page};
    values_ = {reinterpret_cast<T*>(map_.data() + usable) - values.size(), values.size()};
    std::copy(values.begin(), values.end(), values_.begin());
  }
  Fenced(std::size_t count, T value) : Fenced(std::vector<T>(count, value)) {}
  Fenced(const Fenced&) = delete;
  Fenced& operator=(const Fenced&) = delete;
  ~Fenced() { munmap(map_.data(), map_.size()); }

  [[nodiscard]] T* data() const { return values_.data(); }
  T& operator[](std::size_t index) const { return values_[index]; }

 private:
  std::span<std::byte> map_;
  std::span<T> values_;
};

}  // namespace nnmdb::query
