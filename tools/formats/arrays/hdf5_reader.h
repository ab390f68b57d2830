#pragma once

#include <memory>

#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

/// Reads one dataset of an HDF5 file: the one that the options name, or the one that ann-benchmarks has for
/// the purpose, or the only one. Throws InputFault.
[[nodiscard]] std::unique_ptr<RowReader> open_hdf5(std::unique_ptr<InputStream> input,
                                                   const InputOptions& options);

}  // namespace nnmdb::formats
