#pragma once

#include <memory>

#include "tools/formats/text/text_input.h"
#include "tools/formats/text/text_rows.h"

namespace nnmdb::formats {

/// Reads JSON Lines, a JSON array or a table in one object. A row is an object or a list. Throws InputFault.
[[nodiscard]] std::unique_ptr<TextRows> open_json(TextInput text, const InputOptions& options);

}  // namespace nnmdb::formats
