#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The rows' text ids, attributes and whole sets by slot, and the text ids in order.
const Component& details_component();

/// Takes the encoded details of one row after another.
class DetailWriter {
 public:
  explicit DetailWriter(storage::SegmentWriter& writer)
      : bytes_(writer.add_section(query::kDetailSection, 1, storage::Section::kLookupChunk)),
        ends_(writer.add_section(query::kDetailEndSection, sizeof(std::uint64_t),
                                 storage::Section::kLookupChunk)) {}

  void add(std::string_view encoded) {
    add_piece(encoded);
    end_rows_before(ends_.size() + 1);
  }

  // The same in steps.
  void add_piece(std::string_view piece) { bytes_.append(text_bytes(piece)); }
  void end_rows_before(std::size_t slot) {
    while (ends_.size() < slot) ends_.append(bytes_of(bytes_.size()));
  }

  void close() {
    bytes_.close();
    ends_.close();
  }

 private:
  storage::SegmentWriter::SectionWriter& bytes_;
  storage::SegmentWriter::SectionWriter& ends_;
};

}  // namespace nnmdb::engine
