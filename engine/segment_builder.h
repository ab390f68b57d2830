#pragma once

#include <cstddef>
#include <cstdint>

#include "engine/build_input.h"
#include "engine/store.h"

namespace nnmdb::engine {

/// The most rows that a build could keep in memory now.
std::size_t rows_that_fit(const Store& store);

/// Writes and syncs the segment file `number`, from an input that has a live row. It works in memory if the
/// budget allows, and otherwise through spill files. The caller removes the file after a failure.
storage::SegmentEntry build_segment(Store& store, BuildInput input, std::uint64_t number);

}  // namespace nnmdb::engine
