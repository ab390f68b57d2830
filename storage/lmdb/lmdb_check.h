#pragma once

#include "storage/io/file.h"

namespace nnmdb::storage {

/// Throws ErrorKind::corrupt unless LMDB can safely open, read and write this file. LMDB trusts its pages:
/// a damaged one can crash it, and a damaged commit number makes it serve an older state. This reads every
/// page of the latest trees, in the layout of LMDB 0.9. Nobody may commit meanwhile. Reading needs no list of
/// free pages.
void check_lmdb_file(const File& file, bool for_writing = true);

/// LMDB undoes a header that it failed to sync by restoring only its commit number. This restores enough of
/// the rest that check_lmdb_file() does not take it for a damaged header of the latest commit.
void retract_failed_commit(const File& file);

}  // namespace nnmdb::storage
