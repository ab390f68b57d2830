#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "tools/formats/streams/input_stream.h"
#include "tools/formats/text/text_decoder.h"

namespace nnmdb::formats {

/// A text file as UTF-8 without a byte-order mark, whatever its encoding, and with \n in the end of each
/// line. Views of it last until the next call that reads. Throws InputFault.
class TextInput {
 public:
  /// The largest vector or set, spelled out, beside the largest attributes.
  static constexpr std::size_t kLongestRow = std::size_t{5} << 20;

  /// Without an `encoding`, unmarked text is passed on as it is. A small budget of `memory` allows only
  /// shorter rows, since parsing one can take ten times its size.
  explicit TextInput(std::unique_ptr<InputStream> input, const std::string& encoding = {},
                     std::uint64_t memory = 0);

  [[nodiscard]] const InputStream& stream() const { return *input_; }

  [[nodiscard]] std::size_t longest_row() const { return longest_row_; }
  /// Throws InputFault if a row cannot be this long.
  void check_row_size(std::size_t bytes) const;

  /// What has been read and not consumed.
  [[nodiscard]] std::string_view held() const { return std::string_view(text_).substr(first_); }
  /// Whether held() is all that is left.
  [[nodiscard]] bool ended() const { return ended_; }
  /// Of the first held byte, counted from 1.
  [[nodiscard]] std::uint64_t line() const { return line_; }

  /// Reads on. False if the end had been reached before. Throws if more than longest_row() is held.
  bool read_more();
  /// The same for a caller that then starts over: it reads as much again as is held, which keeps time linear.
  bool read_as_much_again();
  void consume(std::size_t bytes);

  /// Consumes a line, and returns it without its end. Nothing at the end of the file.
  std::optional<std::string_view> next_line();

  /// The next few hundred KiB, or the next few lines if they are longer. It may stop within a line.
  std::string_view sample();

 private:
  void mend_start(std::size_t fresh);

  std::unique_ptr<InputStream> input_;
  std::unique_ptr<TextDecoder> decoder_;
  std::size_t longest_row_;
  std::string raw_;
  std::string text_;
  std::size_t first_ = 0;
  std::uint64_t line_ = 1;
  bool started_ = false;
  bool ended_ = false;
  char line_end_ = 0;  // Until the first one is seen.
};

}  // namespace nnmdb::formats
