#pragma once

#include <memory>
#include <optional>
#include <string>

#include "tools/formats/flat_values.h"
#include "tools/formats/text/text_rows.h"
#include "tools/formats/values/json_text.h"

namespace nnmdb::formats {

/// An .npy or IDX array as one attribute of each row: a value, or a list if a row has several. Throws
/// InputFault.
class Labels {
 public:
  Labels(std::unique_ptr<InputStream> input, std::string name);

  /// Moves on to the next row. False at the end.
  bool next();
  /// Adds nothing for NaN. Returns a warning for the first infinity.
  std::optional<std::string> add_to(ObjectBuilder& attributes);

 private:
  void append(const std::string& value);

  FlatValues values_;
  std::string name_;
  std::uint64_t width_ = 1;
  std::string json_;
  bool has_warned_ = false;
  std::optional<std::string> warning_;
};

/// Reads a file that has only those.
[[nodiscard]] std::unique_ptr<TextRows> open_labels(std::unique_ptr<InputStream> input,
                                                    const InputOptions& options);

}  // namespace nnmdb::formats
