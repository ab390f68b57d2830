#pragma once

#include <vector>

#include "query/kernels/kernels.h"

namespace nnmdb::query {

/// The kernels that this CPU can run, fastest first.
std::vector<const Kernels*> supported_kernels();

/// The fastest supported kernels, or those that the environment variable NNMDB_KERNEL names. Decided on
/// first use. Throws ErrorKind::invalid_argument for a name that is unknown or that this CPU cannot run.
const Kernels& kernels();

}  // namespace nnmdb::query
