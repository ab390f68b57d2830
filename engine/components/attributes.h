#pragma once

#include <string>
#include <string_view>

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The index of the attributes, which filters use.
const Component& attributes_component();

/// Takes terms in order, each with one of its rows. It writes no section unless there is one.
class TermWriter {
 public:
  explicit TermWriter(storage::SegmentWriter& writer) : writer_(writer) {}

  void add(std::string_view term, Slot slot) {
    if (term != last_) {
      last_.empty() ? open() : end_term();
      texts_->append(text_bytes(last_ = term));
    }
    postings_->append(bytes_of(slot));
  }

  void close() {
    if (last_.empty()) return;
    end_term();
    for (auto* section : {texts_, postings_, ends_}) section->close();
  }

 private:
  void open() {
    texts_ = &writer_.add_section(query::kTermSection, 1, storage::Section::kLookupChunk);
    postings_ = &writer_.add_section(query::kPostingSection, sizeof(Slot), storage::Section::kLookupChunk);
    ends_ =
        &writer_.add_section(query::kTermEndSection, sizeof(query::TermEnds), storage::Section::kLookupChunk);
  }

  void end_term() { ends_->append(bytes_of(query::TermEnds{texts_->size(), postings_->size()})); }

  storage::SegmentWriter& writer_;
  storage::SegmentWriter::SectionWriter* texts_ = nullptr;
  storage::SegmentWriter::SectionWriter* postings_ = nullptr;
  storage::SegmentWriter::SectionWriter* ends_ = nullptr;
  std::string last_;
};

}  // namespace nnmdb::engine
