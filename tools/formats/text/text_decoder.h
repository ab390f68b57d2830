#pragma once

#include <iconv.h>

#include <string>
#include <string_view>

namespace nnmdb::formats {

/// The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one. Or empty.
[[nodiscard]] std::string_view marked_encoding(std::string_view start);

/// Turns text of another encoding into UTF-8.
class TextDecoder {
 public:
  /// Throws InputFault for a name that iconv does not know.
  explicit TextDecoder(std::string encoding);
  TextDecoder(const TextDecoder&) = delete;
  TextDecoder& operator=(const TextDecoder&) = delete;
  ~TextDecoder() { ::iconv_close(converter_); }

  /// Appends the characters that `bytes` complete. Empty `bytes` mark the end. A bad character throws
  /// InputFault from the next call, so that the text before it is read first.
  void decode(std::string_view bytes, std::string& out);

 private:
  std::string encoding_;
  iconv_t converter_;
  std::string pending_;
  bool stuck_ = false;
};

}  // namespace nnmdb::formats
