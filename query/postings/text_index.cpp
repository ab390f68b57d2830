#include "query/postings/text_index.h"

#include <algorithm>

#include "query/text/analyser.h"

namespace nnmdb::query {

const TextTable* TextIndex::stored() const {
  if (!is_stored_) return nullptr;
  const std::lock_guard lock(mutex_);
  return table_ ? &*table_ : &table_.emplace(file_, rows_);
}

const TextTable* TextIndex::fitting(const storage::TextSettings& settings) const {
  const TextTable* table = stored();
  if (table == nullptr || !table->header().settings.has_same_words(settings)) return nullptr;
  const std::lock_guard lock(mutex_);
  if (!same_analyser_) same_analyser_ = table->header().analyser == analyser_version(settings.language);
  return *same_analyser_ ? table : nullptr;
}

std::size_t TextIndex::bytes() const {
  std::size_t total = 0;
  for (const storage::Section& section : file_.sections()) {
    if (section.name == kTextHeaderSection ||
        std::ranges::find(kTableSections, section.name, &TableSection::name) != kTableSections.end())
      total += section.chunks() * section.chunk_bytes();
  }
  return total;
}

}  // namespace nnmdb::query
