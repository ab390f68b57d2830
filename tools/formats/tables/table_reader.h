#pragma once

#include <memory>

#include "tools/formats/text/text_input.h"
#include "tools/formats/text/text_rows.h"

namespace nnmdb::formats {

/// Reads CSV, TSV and their kin. `usual_delimiter` wins if the text shows no other. Throws InputFault.
[[nodiscard]] std::unique_ptr<TextRows> open_table(TextInput text, char usual_delimiter,
                                                   const InputOptions& options);

}  // namespace nnmdb::formats
