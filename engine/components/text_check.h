#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "query/postings/inverter.h"
#include "query/postings/posting_cursor.h"
#include "query/postings/text_index.h"

namespace nnmdb::engine {

/// Checks a stored text index against its rows, by the sums of the postings' hashes. Of an index that another
/// analyser has made, it checks only that the parts agree. Faults throw ErrorKind::corrupt.
class TextCheck {
 public:
  /// There is nothing to check if the index is not stored.
  explicit TextCheck(const query::TextIndex& index);

  /// Each of its rows in turn.
  void add(std::string_view attributes);
  void finish();

 private:
  void sum_inverted();
  void check_word(query::WordHash word, query::PostingCursor& cursor, query::TableReader& reader);
  void expect(bool sound, const char* fault) const;

  const query::TextTable* table_;
  std::optional<query::Inverter> inverter_;
  Slot row_ = 0;
  std::uint64_t sum_ = 0;
};

}  // namespace nnmdb::engine
