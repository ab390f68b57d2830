#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tools/formats/input_stream.h"

namespace nnmdb::formats {

/// The lines of a UTF-8 text, without a byte-order mark or their ends. Throws InputFault.
class LineReader {
 public:
  LineReader(InputStream& input, std::size_t longest) : input_(input), longest_(longest) {}

  /// Valid until the next call. Nothing at the end.
  std::optional<std::string_view> next();

  /// Of the last line, or of the one that failed, counted from 1.
  [[nodiscard]] std::uint64_t number() const { return number_; }

 private:
  InputStream& input_;
  std::size_t longest_;
  std::uint64_t number_ = 0;
  std::string held_;
  std::size_t first_ = 0;
};

}  // namespace nnmdb::formats
