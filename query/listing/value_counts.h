#pragma once

#include <functional>

#include "nnmdb/listing.h"
#include "query/snapshot/selection.h"

namespace nnmdb::query {

/// See View::count_by().
void count_values(const Snapshot& snapshot, const Selection& selection, const FieldName& name,
                  storage::Budget& budget, const std::function<void(const ValueCount&)>& visit);

}  // namespace nnmdb::query
