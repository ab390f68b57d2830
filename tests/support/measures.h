#pragma once

// Filling a database with a sample, and measuring its recall.

#include <gtest/gtest.h>

#include <algorithm>
#include <limits>
#include <set>

#include "nnmdb/database.h"
#include "tests/support/samples.h"

namespace nnmdb::testing {

inline void import_rows(Database& db, const Sample& sample, std::size_t first, std::size_t last,
                        const ImportOptions& options = {}) {
  Import rows = db.begin_import(options);
  rows.add(ids_between(first, last), sample.part(first, last));
  rows.commit();
}

/// Compares hits with exact ones, of which there must be as many.
class Tally {
 public:
  void add(const Hits& found, std::span<const Hit> exact) {
    ASSERT_EQ(found.size(), exact.size());
    for (const Hit& hit : found) correct_ += hit.distance <= exact.back().distance ? 1 : 0;
    wanted_ += exact.size();
  }
  [[nodiscard]] double recall() const { return static_cast<double>(correct_) / static_cast<double>(wanted_); }

 private:
  std::size_t correct_ = 0;
  std::size_t wanted_ = 0;
};

/// Recall@10. Also checks that hits are in order and their distances exact.
inline double search_recall(const Database& db, const Sample& rows, const Sample& queries,
                            const SearchOptions& options = {}) {
  const Metric metric = db.info().metric;
  const std::vector<Hits> results = db.search(queries.all(), options);
  double sum = 0;
  for (std::size_t query = 0; query < queries.size(); ++query) {
    const Hits& hits = results[query];
    EXPECT_EQ(hits.size(), options.k);
    EXPECT_TRUE(std::is_sorted(hits.begin(), hits.end(), [](const Hit& a, const Hit& b) {
      return std::tie(a.distance, a.id) < std::tie(b.distance, b.id);
    }));
    for (const Hit& hit : hits) {
      const double expected = true_distance(metric, queries[query], rows.of(hit.id));
      // Huge products can cancel, and leave their rounding errors.
      const double cancelled =
          metric == Metric::dot ? magnitude_of_products(queries[query], rows.of(hit.id)) : 0;
      EXPECT_NEAR(hit.distance, expected,
                  1e-4 * std::abs(expected) + 1e-6 + cancelled * std::numeric_limits<float>::epsilon());
    }
    sum += recall_of(metric, rows, queries[query], hits, options.k);
  }
  return sum / static_cast<double>(queries.size());
}

/// Recall@10 of about 300 rows of graph(). Also checks every list, and that neighbors() agrees.
inline double graph_recall(const Database& db, const Sample& rows) {
  constexpr std::size_t kK = 10;
  const Metric metric = db.info().metric;
  const auto spacing = static_cast<std::int64_t>(rows.size() / 300 + 1);
  std::int64_t next = 0;
  double sum = 0;
  double count = 0;
  db.graph(kK, [&](const Id& listed, std::span<const Hit> hits) {
    const std::int64_t id = listed.number();
    EXPECT_EQ(id, next++);
    std::set<Id> distinct{id};
    for (const Hit& hit : hits) distinct.insert(hit.id);
    EXPECT_EQ(distinct.size(), kK + 1) << id;
    if (id % spacing != 0) return;
    const auto row = rows.of(id);
    const double recall = recall_of(metric, rows, row, hits, kK, id);
    if (const Hits alone = db.neighbors(id, kK);
        !std::equal(alone.begin(), alone.end(), hits.begin(), hits.end()))
      EXPECT_GE(recall_of(metric, rows, row, alone, kK, id) + 0.21, recall);
    sum += recall;
    ++count;
  });
  EXPECT_EQ(next, rows.size());
  return sum / count;
}

}  // namespace nnmdb::testing
