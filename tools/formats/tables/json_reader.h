#pragma once

#include <memory>

#include "tools/formats/text/text_input.h"
#include "tools/formats/text/text_rows.h"

namespace nnmdb::formats {

/// Reads JSON Lines or a JSON array. A row is an object, or a bare list of numbers. Throws InputFault.
[[nodiscard]] std::unique_ptr<TextRows> open_json(TextInput text, const InputOptions& options);

}  // namespace nnmdb::formats
