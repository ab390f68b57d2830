#pragma once

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/id.h"
#include "tools/formats/element.h"
#include "tools/formats/line_reader.h"

namespace nnmdb::formats {

/// A decimal id. 010 is ten.
[[nodiscard]] std::optional<std::int64_t> parse_integer_id(std::string_view text);

/// Streams ids from a text file that has one on each line, or from an .npy array of integers.
class IdReader {
 public:
  IdReader(const std::filesystem::path& path, IdKind kind);

  /// Some more ids, valid until the next call, or none at the end. Throws an Error that names the place.
  [[nodiscard]] Ids next();

 private:
  void read_header();
  void read_numbers();
  void read_lines();
  void take_line(std::string_view line);

  InputStream input_;
  IdKind kind_;
  std::optional<Element> element_;  // Of an .npy file.
  std::uint64_t values_left_ = 0;
  LineReader lines_;
  std::vector<Id> ids_;
};

}  // namespace nnmdb::formats
