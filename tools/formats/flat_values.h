#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "tools/formats/arrays/npy_header.h"
#include "tools/formats/streams/input_stream.h"
#include "tools/formats/text/text_decoder.h"

namespace nnmdb::formats {

/// Reads the numbers or strings of an .npy or IDX file one by one. Throws InputFault.
class FlatValues {
 public:
  [[nodiscard]] static bool suits(InputStream& input);

  explicit FlatValues(std::unique_ptr<InputStream> input);

  [[nodiscard]] const FlatArray& layout() const { return layout_; }
  [[nodiscard]] bool has_more() const { return read_ < layout_.values; }

  /// A string as it is, or a number with the digits that NumPy prints.
  [[nodiscard]] std::string next();

 private:
  std::unique_ptr<InputStream> input_;
  FlatArray layout_;
  std::optional<TextDecoder> decoder_;
  std::string block_;
  std::string_view rest_;  // Of the block.
  std::uint64_t read_ = 0;
};

}  // namespace nnmdb::formats
