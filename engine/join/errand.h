#pragma once

// Work that another process does: see include/nnmdb/helpers.h.

#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/bytes.h"
#include "engine/join/context.h"
#include "nnmdb/helpers.h"

namespace nnmdb::graph {

/// Gives the builds of this thread helpers, or none, for a scope.
class HelpScope {
 public:
  explicit HelpScope(const Helpers* helpers) : before_(std::exchange(current, helpers)) {}
  HelpScope(const HelpScope&) = delete;
  HelpScope& operator=(const HelpScope&) = delete;
  ~HelpScope() { current = before_; }

  /// Those of the scope around it.
  [[nodiscard]] const Helpers* before() const { return before_; }

 private:
  static inline thread_local const Helpers* current = nullptr;

  const Helpers* before_;
};

/// Writes values as frames with checksums, which start from `seed`.
class FrameWriter {
 public:
  FrameWriter(const WriteBytes& write, std::uint64_t seed);

  void append(Bytes bytes);
  template <class T>
  void put(const T& value) {
    static_assert(std::is_trivially_copyable_v<T>);
    append(bytes_of(value));
  }
  template <class T>
  void put_array(std::span<T> values) {
    put(values.size());
    append(std::as_bytes(values));
  }
  void flush();

 private:
  const WriteBytes& write_;
  std::uint64_t seed_;
  std::vector<std::byte> frame_;
};

/// Reads what a FrameWriter wrote. Anything else is reported as damage to `name`.
class FrameReader {
 public:
  FrameReader(const ReadBytes& read, std::uint64_t seed, std::string name)
      : read_(read), seed_(seed), name_(std::move(name)) {}

  void take(std::span<std::byte> out);
  template <class T>
  T get() {
    T value;
    take(std::as_writable_bytes(std::span(&value, 1)));
    return value;
  }
  template <class T>
  std::vector<T> get_array() {
    std::vector<T> values(get<std::size_t>());
    take(std::as_writable_bytes(std::span(values)));
    return values;
  }

 private:
  void fill(std::span<std::byte> out) const;
  void next_frame();

  const ReadBytes& read_;
  std::uint64_t seed_;
  std::string name_;
  std::vector<std::byte> frame_;
  std::size_t taken_ = 0;
};

enum class ErrandKind : std::uint8_t { route, part };

/// What every errand starts with, after the library's version.
struct ErrandHead {
  std::uint64_t answer_seed;
  std::size_t memory;
  std::size_t threads;
  ErrandKind kind;
};

/// Throws ErrorKind::incompatible for an errand of another version.
ErrandHead read_head(FrameReader& errand);

/// The errands of one step of a build, whose context has helpers.
class Errands {
 public:
  using TakeAnswer = std::function<void(FrameReader&)>;

  explicit Errands(const Context& context);

  /// Begins the next one, which may use `memory` bytes. The writer lasts until start().
  FrameWriter& begin(ErrandKind kind, std::size_t memory);
  /// Answers are taken in the order of the errands, here or in finish().
  void start(TakeAnswer take);
  void finish();

 private:
  void take_earliest();

  const Context& context_;
  const Helpers& helpers_;
  std::optional<FrameWriter> writer_;
  std::deque<TakeAnswer> running_;
  std::uint64_t
      answered_;  // Counts from a random number, so that no answer passes for that to another errand.
};

}  // namespace nnmdb::graph
