#pragma once

// The parts of a snapshot, as filters read them.

#include <cstdint>
#include <memory>
#include <string_view>

#include "query/filter/filter.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

std::unique_ptr<FilterSource> filter_source(const Segment& segment);
std::unique_ptr<FilterSource> filter_source(const Buffer& buffer);

/// Visits the buffer, if it has rows, and each segment, with its dead rows.
void for_each_source(const Snapshot& snapshot,
                     const std::function<void(FilterSource&, const storage::SlotSet& dead)>& visit);

/// Whether a live row has one of the facts in a field of this name.
bool has_field(const Snapshot& snapshot, const FieldName& name, const TextRange& facts = facts_of_values());

/// What the text means in this snapshot. Throws as Filter does.
Filter filter_for(const Snapshot& snapshot, std::string_view text, const Params& params);

}  // namespace nnmdb::query
