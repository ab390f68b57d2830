#pragma once

// Rows by a field. A term index has its values in order, so a listing starts at the cursor's term and reads
// postings until it has enough. The rows of one value go by id.

#include <span>

#include "query/filter/field_name.h"
#include "query/listing/first_rows.h"
#include "query/snapshot/eligible.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// Offers the eligible rows of a part or of the buffer that have a boolean, a number or a text in the field.
/// A row with several may also come with those that order_key_of_row() does not choose. `fields` are the
/// name's.
void offer_by_value(const Snapshot& snapshot, const Eligible& rows, const FieldName& name,
                    std::span<const Field> fields, FirstRows& first, storage::Budget& budget);

}  // namespace nnmdb::query
