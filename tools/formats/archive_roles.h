#pragma once

#include <span>

#include "tools/formats/arrays/archive.h"
#include "tools/formats/tables/columns.h"

namespace nnmdb::formats {

/// Which arrays hold the vectors, the ids and the attributes, by the flags or else by their names and shapes.
/// Throws InputFault, with the flag that settles it, where there is more than one likely reading.
[[nodiscard]] Roles choose_arrays(std::span<const ArchivedArray> arrays, const InputOptions& options);

}  // namespace nnmdb::formats
