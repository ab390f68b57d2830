#pragma once

// Results as the buffers of Arrow columns, which nnmdb._arrow.output hands to pyarrow.

#include "tools/python/module/stream.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {

/// The next few MiB of rows, or None: their ids, their attributes as lines of JSON, where the vector or the
/// members of each end as int32, and those.
[[nodiscard]] nb::object next_row_columns(Stream<Row>& stream);

void bind_columns(nb::module_& module);

}  // namespace nnmdb::python
