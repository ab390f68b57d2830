#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "nnmdb/error.h"

namespace nnmdb {

static_assert(std::endian::native == std::endian::little && sizeof(std::size_t) == 8,
              "the file format is that of 64-bit little-endian machines");

using Bytes = std::span<const std::byte>;

inline constexpr std::size_t kKiB = 1024;
inline constexpr std::size_t kMiB = 1024 * kKiB;

constexpr std::size_t divide_up(std::size_t value, std::size_t step) { return (value + step - 1) / step; }
constexpr std::size_t round_up(std::size_t value, std::size_t step) { return divide_up(value, step) * step; }
constexpr std::size_t round_down(std::size_t value, std::size_t step) { return value / step * step; }

/// Reads a value at any alignment.
template <class T>
T load(const std::byte* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <class T>
void store(std::byte* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
}

/// Views bytes that are aligned for T.
template <class T>
T* as(std::byte* bytes) {
  return reinterpret_cast<T*>(bytes);
}

template <class T>
const T* as(const std::byte* bytes) {
  return reinterpret_cast<const T*>(bytes);
}

template <class T>
Bytes bytes_of(const T& value) {
  return std::as_bytes(std::span(&value, 1));
}

inline Bytes text_bytes(std::string_view text) { return std::as_bytes(std::span(text)); }
inline std::string_view as_text(Bytes bytes) { return {as<char>(bytes.data()), bytes.size()}; }

/// Appends a number to a text so that texts sort as the numbers do.
template <class T>
void append_big_endian(std::string& text, T number) {
  static_assert(std::is_unsigned_v<T>);
  for (std::size_t byte = sizeof number; byte-- > 0;) text.push_back(static_cast<char>(number >> 8 * byte));
}

template <class T>
T load_big_endian(std::string_view text) {
  T number = 0;
  for (const char byte : text.substr(0, sizeof number))
    number = static_cast<T>(number << 8 | static_cast<unsigned char>(byte));
  return number;
}

/// Builds a stored value from numbers and arrays. An array is its 64-bit length, then its elements.
class Encoder {
 public:
  template <class T>
  Encoder& put(const T& value) {
    static_assert(std::is_arithmetic_v<T>);
    return append(bytes_of(value));
  }

  template <class Container>
  Encoder& put_array(const Container& values) {
    put(static_cast<std::uint64_t>(values.size()));
    return append(std::as_bytes(std::span(values)));
  }

  Encoder& append(Bytes more) {
    const std::size_t end = bytes_.size();
    bytes_.resize(end + more.size());
    if (!more.empty()) std::memcpy(&bytes_[end], more.data(), more.size());
    return *this;
  }

  [[nodiscard]] Bytes bytes() const { return bytes_; }

 private:
  std::vector<std::byte> bytes_;
};

/// Reads what an Encoder wrote. Running past the end is reported as damage to `file`.
class Decoder {
 public:
  Decoder(Bytes bytes, std::string file) : rest_(bytes), file_(std::move(file)) {}

  template <class T>
  T get() {
    return load<T>(take(1, sizeof(T)).data());
  }

  template <class Container>
  Container get_array() {
    const auto count = get<std::uint64_t>();
    const Bytes bytes = take(count, sizeof(typename Container::value_type));
    Container values(count, {});
    if (count != 0) std::memcpy(values.data(), bytes.data(), bytes.size());
    return values;
  }

  /// An array of single bytes, in place.
  std::string_view get_text() { return as_text(take(get<std::uint64_t>(), 1)); }

  [[nodiscard]] bool at_end() const { return rest_.empty(); }

  Bytes take(std::size_t count, std::size_t each) {
    if (count > rest_.size() / each) {
      throw Error(ErrorKind::corrupt, file_ + " is damaged: a stored value ends too early");
    }
    const Bytes taken = rest_.first(count * each);
    rest_ = rest_.subspan(taken.size());
    return taken;
  }

 private:
  Bytes rest_;
  std::string file_;
};

}  // namespace nnmdb
