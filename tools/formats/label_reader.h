#pragma once

#include <memory>

#include "tools/formats/text/text_rows.h"

namespace nnmdb::formats {

/// Reads an .npy or IDX array as one attribute of each row: a value, or a list if a row has several. Throws
/// InputFault.
[[nodiscard]] std::unique_ptr<TextRows> open_labels(std::unique_ptr<InputStream> input,
                                                    const InputOptions& options);

}  // namespace nnmdb::formats
