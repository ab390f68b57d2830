#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "query/filter/word_matching.h"

namespace nnmdb::query {

/// Picks the texts that an index covers out of rows' attributes. For one thread.
class IndexedTexts {
 public:
  explicit IndexedTexts(const storage::TextSettings& settings) {
    for (const TextField& field : settings.fields)
      fields_.push_back(FieldName::parse(field.name, "a text field"));
  }

  /// Calls visit(field, text), by ascending field. The text lasts until that returns.
  template <class Visit>
  void for_each(std::string_view attributes, const Visit& visit) {
    for (std::size_t field = 0; field < fields_.size(); ++field)
      for_each_text(fields_[field], attributes, scratch_, [&](std::string_view text) { visit(field, text); });
  }

  /// Has the finder look at a new row.
  void show(std::string_view attributes, ClauseFinder& finder) {
    finder.start_row();
    for_each(attributes, [&](std::size_t /*field*/, std::string_view text) { finder.read(text); });
  }

 private:
  std::vector<FieldName> fields_;
  std::string scratch_;
};

}  // namespace nnmdb::query
