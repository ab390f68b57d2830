#pragma once

#include <functional>
#include <string>

#include "nnmdb/listing.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// See View::scan(). options.after is of the snapshot's kind.
std::string list_rows(const Snapshot& snapshot, const RowMetric& measure, const ScanOptions& options,
                      storage::Budget& budget, const std::function<void(Row&)>& visit);

}  // namespace nnmdb::query
