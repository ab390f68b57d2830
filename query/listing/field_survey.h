#pragma once

#include <functional>

#include "nnmdb/listing.h"
#include "query/snapshot/selection.h"

namespace nnmdb::query {

/// See View::fields(). Terms have only hashes of the names, so this reads every selected row's attributes.
void survey_fields(const Snapshot& snapshot, const Selection& selection, storage::Budget& budget,
                   const std::function<void(const FieldInfo&)>& visit);

}  // namespace nnmdb::query
