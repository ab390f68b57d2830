#pragma once

// The vector's side of a query: its nearest rows, or groups.

#include <cstddef>
#include <functional>
#include <optional>
#include <vector>

#include "nnmdb/query.h"
#include "query/answer/groups.h"
#include "query/search/searcher.h"

namespace nnmdb::query {

/// What all threads of one call share. The options have passed their checks.
struct Question {
  /// The rows, or groups, to find before any are reranked or fused.
  [[nodiscard]] std::size_t candidates() const;
  [[nodiscard]] GroupFinder::Wanted groups() const;
  [[nodiscard]] bool is_grouped() const { return !options.group_by.empty(); }

  Searcher& searcher;
  const Snapshot& snapshot;
  const SearchOptions& search;
  const QueryOptions& options;
  storage::Budget& budget;
  /// Is told how it went, if there is one. There is then only one query.
  QueryExplanation* explanation = nullptr;
  bool is_hybrid = false;
};

/// Completes the searches of one thread. Scores are distances, and all rows are within the radius.
class NearestRows {
 public:
  NearestRows(const Question& question, Selection& selection, HitNamer& namer);

  /// Repeats a search that was made in another selection.
  void search_again(Search& one);

  std::vector<Nearest::Entry> rows(Search& one);
  std::vector<Group> groups(Search& one);

  [[nodiscard]] Selection& selection() const { return selection_; }
  [[nodiscard]] HitNamer& namer() const { return namer_; }

 private:
  [[nodiscard]] std::vector<Nearest::Entry> ranking_of(const Search& one) const;

  const Question& question_;
  Selection& selection_;
  HitNamer& namer_;
  std::optional<GroupFinder> groups_;
};

/// Starts a search for each query, on all threads, and has `finish` take it from there.
void search_each(const Question& question, const Points& queries,
                 const std::function<void(std::size_t query, Search&, NearestRows&)>& finish);

}  // namespace nnmdb::query
