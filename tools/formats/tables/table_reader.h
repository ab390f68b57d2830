#pragma once

#include <memory>

#include "tools/formats/text/text_input.h"
#include "tools/formats/text/text_rows.h"

namespace nnmdb::formats {

/// Reads CSV, TSV and their kin. The delimiter of the `named` format wins if the text shows no other. Throws
/// InputFault.
[[nodiscard]] std::unique_ptr<TextRows> open_table(TextInput text, InputFormat named,
                                                   const InputOptions& options);

}  // namespace nnmdb::formats
