#pragma once

#include "engine/lsm/ledger.h"

namespace nnmdb::engine {

/// Reads the latest commit anew from its files. Throws ErrorKind::corrupt with the first fault of each.
void verify(Ledger& ledger);

/// The part of that which concerns one segment.
void verify_segment(const query::Segment& segment, IdKind ids);

}  // namespace nnmdb::engine
