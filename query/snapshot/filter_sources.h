#pragma once

// The parts of a snapshot, as filters read them.

#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "query/filter/filter.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// Of one sheet (query/segment/revisions.h). What it says counts only for the rows that are current there.
std::unique_ptr<FilterSource> filter_source(const LiveSegment& part, std::size_t sheet);
std::unique_ptr<FilterSource> filter_source(const Buffer& buffer);
/// The rows' slots are below `size`. It says nothing true of other slots.
std::unique_ptr<FilterSource> filter_source(const RecentRows& rows, std::size_t size);

/// Visits each sheet of a segment.
void for_each_source(const LiveSegment& part, const std::function<void(FilterSource&, Current)>& visit);
/// Visits the buffer, if it has rows, and each sheet of each segment, with a test for live, current rows.
void for_each_source(
    const Snapshot& snapshot,
    const std::function<void(FilterSource&, const std::function<bool(Slot)>& counts)>& visit);

/// Gives the rows of a source that pass.
using RowTest = std::function<storage::Bitmap(FilterSource&)>;

/// The rows of a segment, dead ones included, whose current details pass.
storage::Bitmap test_rows(const LiveSegment& part, const RowTest& test);
/// The same, where each sheet remembers its answer under `key`. After an update only the new sheets are
/// asked.
std::shared_ptr<const Matches> matches_in(const LiveSegment& part, std::string_view key, const RowTest& test,
                                          storage::Budget& budget);

/// Whether a live row has one of the facts in a field of this name, which has no subscripts.
bool has_field(const Snapshot& snapshot, const FieldName& name, const TextRange& facts = facts_of_values());

/// Those that the name may stand for in any part, ascending.
std::vector<Field> fields_of(const Snapshot& snapshot, const FieldName& name);

/// What the text means in this snapshot. Throws as Filter does.
Filter filter_for(const Snapshot& snapshot, std::string_view text, const Params& params);

}  // namespace nnmdb::query
