#pragma once

#include <memory>

#include "tools/formats/text/text_input.h"
#include "tools/formats/text/text_rows.h"

namespace nnmdb::formats {

/// Reads one set from each line, as parse_members() takes it. An empty line is the empty set.
[[nodiscard]] std::unique_ptr<TextRows> open_sets(TextInput text, const InputOptions& options);

}  // namespace nnmdb::formats
