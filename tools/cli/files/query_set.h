#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "nnmdb/database.h"
#include "tools/cli/files/spool.h"
#include "tools/cli/session/context.h"
#include "tools/formats/rows/row_reader.h"

namespace nnmdb::cli {

/// How many of the true nearest rows were found.
struct Tally {
  std::uint64_t found = 0;
  std::uint64_t wanted = 0;

  /// NaN if there was nothing to find.
  [[nodiscard]] double recall() const { return static_cast<double>(found) / static_cast<double>(wanted); }
};

struct QueryBatch {
  Points points;
  std::span<const Id> rows;  ///< The row that each query was taken from. Empty for queries from a file.
};

/// Queries and their true k nearest rows, for repeated passes in bounded memory. First add the queries,
/// then the truth.
class QuerySet {
 public:
  QuerySet(const Database& database, std::size_t k, Context& context);

  /// Takes the first `limit` rows.
  void read_queries(std::unique_ptr<formats::RowReader> file, std::uint64_t limit);

  /// Takes `limit` stored rows at random, the same on every run. A row is no answer to itself.
  void sample_rows(std::uint64_t limit);

  /// Takes the truth from exact search. A hit as near as the last true one then counts as true.
  void compute_truth();

  /// Takes the truth from the first k ids in each row of `file`.
  void read_truth(formats::RowReader& file);

  [[nodiscard]] std::uint64_t size() const { return size_; }

  /// The hits to ask for, which leaves room for a sampled row to find itself.
  [[nodiscard]] std::size_t search_k() const { return file_ ? k_ : k_ + 1; }

  /// One pass over the queries, shown as `phase`.
  void for_each(std::string_view phase, const std::function<void(const QueryBatch&)>& visit);

  /// One pass that compares the hits that `answer` gives for each batch with the truth.
  [[nodiscard]] Tally score(std::string_view phase,
                            const std::function<std::vector<Hits>(const QueryBatch&)>& answer);

 private:
  void add_query(Point query);
  void keep_answers(Hits& hits, const QueryBatch& batch, std::size_t query) const;
  void write_truth(std::vector<std::int64_t>& ids, float last_distance);

  const Database& database_;
  Info info_;
  std::size_t k_;
  Context& context_;
  std::unique_ptr<formats::RowReader> file_;  // Kept to name a query that the database refuses.
  std::uint64_t size_ = 0;
  Spool vectors_;
  Spool rows_;
  Spool truth_;
};

}  // namespace nnmdb::cli
