#pragma once

#include "storage/lmdb/lmdb_pages.h"

namespace nnmdb::storage {

// Together these throw ErrorKind::corrupt unless LMDB can safely open, read and write a file. LMDB trusts its
// pages: a damaged one can crash it, and a damaged commit number makes it serve an older state. The caller
// keeps the pages from being reused.

/// No commit was under way when the headers were read.
void check_lmdb_headers(const File& file, const Headers& headers);
/// Reads every page of one commit's trees. Reading needs no list of free pages.
void check_lmdb_trees(const File& file, const MetaPage& header, bool for_writing);

/// LMDB undoes a header that it failed to sync by restoring only its commit number. This restores enough of
/// the rest that check_lmdb_headers() does not take it for a damaged header of the latest commit.
void retract_failed_commit(const File& file);

}  // namespace nnmdb::storage
