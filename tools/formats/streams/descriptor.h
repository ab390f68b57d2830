#pragma once

#include <string_view>
#include <utility>

namespace nnmdb::formats {

/// Owns a file descriptor. A negative number stands for none.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) noexcept : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor();

  [[nodiscard]] int get() const noexcept { return number_; }
  [[nodiscard]] bool is_open() const noexcept { return number_ >= 0; }

 private:
  int number_;
};

/// Throws an Error that reads "<name>: cannot <action>: <what errno says>".
[[noreturn]] void throw_errno(std::string_view name, std::string_view action);

}  // namespace nnmdb::formats
