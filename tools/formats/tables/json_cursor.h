#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>

namespace nnmdb::formats {

/// Walks over the items of one JSON list or object, which may be larger than memory. It only matches brackets
/// and quotes.
class JsonCursor {
 public:
  /// Copies bytes from an offset, and returns how many: 0 only at the end.
  using Source = std::function<std::size_t(std::uint64_t, std::span<char>)>;

  struct Item {
    std::string key;    ///< With its quotes. Empty in a list.
    std::string value;  ///< Its start, if it is longer than was asked for.
    std::uint64_t offset = 0;
  };

  /// `source` must outlive the cursor, and has the opening bracket at `offset`, perhaps after spaces.
  JsonCursor(const Source& source, std::uint64_t offset, std::size_t buffer_bytes)
      : source_(&source), offset_(offset), buffer_bytes_(buffer_bytes) {}

  /// Reads the next item, and keeps up to `limit` bytes of its value. False after the last. Throws
  /// InputFault, and `item` then has what was read of it.
  bool next(Item& item, std::size_t limit);

  /// Whether only spaces follow the closing bracket.
  [[nodiscard]] bool ends_source() { return peek_token() < 0; }

 private:
  /// Negative at the end.
  int peek();
  int peek_token();
  void read_value(std::string& out, std::size_t limit);

  const Source* source_;
  std::uint64_t offset_;  // Of the buffer.
  std::size_t buffer_bytes_;
  std::string buffer_;
  std::size_t at_ = 0;
  char close_ = 0;  // Once the opening bracket is read.
  bool is_closed_ = false;
};

/// `text` must outlive the source.
[[nodiscard]] JsonCursor::Source source_of(std::string_view text);

}  // namespace nnmdb::formats
