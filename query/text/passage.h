#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "query/text/text_query.h"

namespace nnmdb::query {

/// Finds where some texts answer a query best: the stretch with the most of its terms.
class PassageFinder {
 public:
  /// It borrows both.
  PassageFinder(const TextQuery& query, Analyser& analyser, std::size_t characters);

  /// Says whether it is the best so far. Of equals, that is the first.
  bool offer(std::string_view text);
  /// See Passage::pieces.
  [[nodiscard]] std::vector<std::string> pieces() && { return std::move(pieces_); }

 private:
  /// Bytes of the text.
  struct Match {
    std::size_t begin;
    std::size_t end;
    std::size_t term;
  };

  [[nodiscard]] std::vector<Match> matches_in(std::string_view text);
  void cut(std::string_view text, const std::vector<Match>& matches, std::size_t begin, std::size_t end);

  Analyser& analyser_;
  std::size_t characters_;
  std::vector<std::string_view> terms_;  // Ascending.
  std::size_t best_ = 0;
  std::vector<std::string> pieces_;
};

}  // namespace nnmdb::query
