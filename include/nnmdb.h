/* nnmdb for C, and for the languages that bind to C. nnmdb/database.h has the full contracts.
 *
 * A function that can fail returns a status. It has then changed nothing, has set a handle that it would have
 * returned to NULL, and nnmdb_error_message() says why. Any number of threads may share an nnmdb_db. All text
 * is UTF-8 and ends with a zero byte. */

#ifndef NNMDB_H
#define NNMDB_H

#include "nnmdb/c/analysis.h"
#include "nnmdb/c/base.h"
#include "nnmdb/c/database.h"
#include "nnmdb/c/helpers.h"
#include "nnmdb/c/listing.h"
#include "nnmdb/c/query.h"
#include "nnmdb/c/search.h"
#include "nnmdb/c/text.h"
#include "nnmdb/c/upkeep.h"
#include "nnmdb/c/writes.h"

#endif
