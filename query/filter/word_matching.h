#pragma once

// Finding words and phrases by reading a row's text.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "base/json_fields.h"
#include "query/filter/field_name.h"
#include "query/text/text_query.h"
#include "storage/catalog/text_settings.h"

namespace nnmdb::query {

/// Calls visit(std::string_view) for each text that a field has as a value, or as a member of a list. Says
/// whether it has any value.
template <class Visit>
bool for_each_text(const FieldName& field, std::string_view attributes, std::string& scratch,
                   const Visit& visit) {
  bool has_value = false;
  field.find_value(attributes, [&](std::string_view json) {
    has_value |= json != "null";
    if (json.starts_with('"')) visit(json_unquoted(json, scratch));
    for (JsonItems members(json.starts_with('[') ? json : ""); members.next();) {
      if (members.value().starts_with('"')) visit(json_unquoted(members.value(), scratch));
    }
    return false;
  });
  return has_value;
}

/// What `field MATCH 'words'` asks for.
struct WordTest {
  WordTest(const FieldName& name, std::string_view typed, storage::TextSettings of_index);

  storage::TextSettings index;
  std::string language;
  std::optional<std::size_t> field;  ///< Its place in the index, if that has it.
  TextQuery query;
};

/// Tells which clauses of a query, which it borrows, the texts of one row have.
class ClauseFinder {
 public:
  ClauseFinder(const TextQuery& query, std::string_view language);

  void start_row() { found_.assign(query_.clauses.size(), false); }
  /// No phrase goes from one text into the next.
  void read(std::string_view text);

  [[nodiscard]] bool has(std::size_t clause) const { return found_[clause]; }
  /// As a filter takes a query: it has every clause but for the excluded ones, and none of those.
  [[nodiscard]] bool passes() const;

 private:
  [[nodiscard]] bool has_in_text(std::size_t clause) const;

  const TextQuery& query_;
  Analyser analyser_;
  std::unordered_map<std::string_view, std::uint32_t> numbers_;  // Of the distinct terms.
  std::vector<std::vector<std::uint32_t>> terms_;                // Those numbers, by clause.
  std::vector<std::vector<std::uint32_t>> positions_;            // By number, in the text at hand.
  std::vector<bool> found_;
};

}  // namespace nnmdb::query
