#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The index of the words in some fields, if the database has one.
const Component& text_component();

/// What indexing text anew can use for each byte of the details: enough for its runs to stay in memory.
inline constexpr std::size_t kMemoryToIndexByte = 2;

/// Gives a copy of a segment the features of the original, but for that of a text index, which it has only if
/// it is to have one.
void keep_features(const query::Segment& original, const storage::TextSettings& text,
                   storage::SegmentWriter& writer);

}  // namespace nnmdb::engine
