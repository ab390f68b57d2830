#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace nnmdb::formats {

/// Finds where each row of a JSON file starts and ends, so that a parser need not hold more than one. Rows
/// are lines, or the items of one array, or values that follow each other over any number of lines.
class JsonSplitter {
 public:
  struct Step {
    std::size_t skipped = 0;  ///< Bytes before the row.
    std::size_t size = 0;     ///< 0 if no row is complete after those.
  };

  /// `start` is the start of the file. With `of_scalars`, a list there is the array and not a row.
  JsonSplitter(std::string_view start, bool of_scalars);

  /// Looks for a row in the text that follows the last step, which is the rest of the file if `all`.
  Step next(std::string_view text, bool all);

  /// What is wrong after the skipped bytes of the last step, or null.
  [[nodiscard]] const char* fault() const { return fault_; }

 private:
  enum class Expect : std::uint8_t { line, value, open, first_item, item, comma, end };

  /// Passes over one character between rows, or returns false.
  bool skip(char c);

  Expect expect_ = Expect::line;
  const char* fault_ = nullptr;
};

}  // namespace nnmdb::formats
