#pragma once

// What View::query() takes beyond a search's options, and what it gives.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/types.h"

namespace nnmdb {

/// How a hybrid query makes one score of two.
enum class Fusion : std::uint8_t {
  scores,  ///< Scales each from 0 to 1 over the candidates, and takes their weighted mean.
  ranks,   ///< Reciprocal rank: the sum of 1 / (60 + rank), in which each side counts by twice its weight.
};

/// "scores" or "ranks". Throws ErrorKind::invalid_argument for any other text.
[[nodiscard]] Fusion parse_fusion(std::string_view name);

/// What BM25 knows of all rows for one text query. Those of databases with the same text index add up.
struct TextStatistics {
  std::uint64_t rows = 0;
  std::uint64_t length = 0;              ///< Of all their texts, in words.
  std::vector<std::uint64_t> term_rows;  ///< For each term of the query, the rows that have it.
};

/// Fields are named by their keys, joined by dots. ASCII letters match in either case, as in a filter.
struct QueryOptions {
  /// Only these fields of the attributes, with the objects around them. An empty list reads none.
  std::optional<std::vector<std::string>> select = std::nullopt;

  /// Gives the k values of this field that have the nearest rows, each with its nearest `group_size` rows.
  /// Rows without a value are one group. A list or an object is one value.
  std::string group_by = {};
  std::size_t group_size = 1;

  /// Above 0 and up to 1, reranks by maximal marginal relevance. The nearest row comes first, and then each
  /// time the one with the least (1 - diversity) * its distance - diversity * its distance to the nearest of
  /// those before it. Groups go by their nearest rows.
  double diversity = 0;
  /// The nearest rows, or groups, that `diversity` chooses from. 0 takes 4 k, and at least 20. A hybrid query
  /// takes as many from each side, or by default 2 k groups, and at least 20.
  std::size_t candidates = 0;

  /// From 0 to 1: the share of the words in a hybrid score.
  double text_weight = 0.5;
  Fusion fusion = Fusion::scores;
  /// One for each text, in place of this database's own, so that the scores of several databases compare.
  std::vector<TextStatistics> statistics = {};
};

struct QueryHit {
  Id id;
  float distance = 0;  ///< Infinity if no vector was given.
  /// Higher is better: 1 - distance under cosine and jaccard, the inner product under dot, and otherwise
  /// 1 / (1 + distance). For words alone it is their BM25, and for a hybrid query the fusion of both.
  float score = 0;
  std::string attributes = {};  ///< A JSON object, or empty for none.
  std::string group = {};       ///< The value of `group_by` as JSON, or empty for none.
  // The parts of the score of a query with a text, before fusion.
  std::optional<float> vector_score = std::nullopt;
  std::optional<float> text_score = std::nullopt;  ///< 0 for a row that only the vector has found.

  friend bool operator==(const QueryHit&, const QueryHit&) = default;
};

/// The best first, unless `diversity` has reranked them. The rows of a group follow each other.
using QueryHits = std::vector<QueryHit>;

/// How the words of a query went through one segment, or through the buffer.
struct TextStep {
  std::string segment;  ///< Its file. Empty for the buffer.
  std::uint64_t rows = 0;
  std::uint64_t postings = 0;        ///< A row that has two of the words has two.
  std::uint64_t scored = 0;          ///< Rows. The others could not be among the best.
  std::uint64_t phrase_checks = 0;   ///< Rows whose text was read for a phrase.
  std::uint64_t unindexed_rows = 0;  ///< Those whose text was read since no index has it yet.
};

struct WordCount {
  std::string word;  ///< Folded and stemmed.
  std::uint64_t rows = 0;
};

struct QueryExplanation {
  QueryHits hits;
  std::vector<SearchStep> steps;  ///< A search for groups may go through each part more than once.
  std::vector<std::string> warnings = {};
  std::vector<TextStep> text_steps = {};
  std::vector<WordCount> words = {};  ///< Those that score.
};

/// The part of a row's text that has the most of a query's words.
struct Passage {
  std::string field;
  /// Plain text and matching words in turn, so the second, the fourth and so on are to be marked. An ellipsis
  /// stands for what was cut off. Empty if the row has no text.
  std::vector<std::string> pieces;
};

}  // namespace nnmdb
