// The graph algorithms as the public API has them.

#include <gmock/gmock.h>

#include <array>
#include <atomic>
#include <cmath>
#include <set>

#include "nnmdb/graph.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

/// The parameter says whether the algorithms are literal.
class Knn : public ::testing::TestWithParam<bool> {
 protected:
  static constexpr std::size_t kSize = 4000;

  Dataset dataset(Metric metric = Metric::l2) {
    Dataset all(metric, rows.dimensions);
    all.add(rows.part(0, 300));
    all.add(rows.part(300, rows.size()));
    return all;
  }

  /// Recall@10 of 100 rows. Also checks the lists.
  double recall(const KnnGraph& graph, Metric metric = Metric::l2) {
    EXPECT_EQ(graph.size(), rows.size());
    double sum = 0;
    for (std::size_t row = 0; row < graph.size(); row += graph.size() / 100) {
      Hits hits;
      std::set<std::size_t> distinct{row};
      for (const Neighbor& neighbor : graph[row]) {
        const double expected = true_distance(metric, rows[row], rows[neighbor.row]);
        EXPECT_NEAR(neighbor.distance, expected, 1e-4 * std::abs(expected) + 1e-6);
        EXPECT_TRUE(hits.empty() || hits.back().distance <= neighbor.distance);
        hits.push_back({neighbor.row, neighbor.distance});
        distinct.insert(neighbor.row);
      }
      EXPECT_EQ(distinct.size(), options.k + 1);
      sum += recall_of(metric, rows, rows[row], hits, 10, static_cast<std::int64_t>(row));
    }
    return sum / 100;
  }

  Sample rows = realistic(kSize + 100, 24, 1);
  Sample queries = rows.hold_out(100);
  GraphOptions options{.k = 16, .literal = GetParam()};
};

INSTANTIATE_TEST_SUITE_P(Forms, Knn, ::testing::Bool(),
                         [](const auto& instance) { return instance.param ? "Literal" : "Fast"; });

TEST_P(Knn, MergesAreAsGoodAsOneBuildAndCheaper) {
  const Dataset all = dataset();
  const KnnGraph whole = nn_descent(all, options);
  const std::array halves{nn_descent(all.part(0, 1500), options), nn_descent(all.part(1500, 2500), options)};
  const KnnGraph symmetric = s_merge(all, halves, options);
  const KnnGraph joint = j_merge(all, halves[0], options);
  EXPECT_GE(recall(whole), 0.97);
  EXPECT_NEAR(recall(symmetric), recall(whole), 0.03);
  EXPECT_NEAR(recall(joint), recall(whole), 0.03);
  EXPECT_LT(symmetric.distances, joint.distances);
  EXPECT_LT(joint.distances, whole.distances);
  EXPECT_DOUBLE_EQ(whole.scanning_rate(), static_cast<double>(whole.distances) / (kSize * (kSize - 1) / 2.0));
}

TEST_P(Knn, WorksUnderEveryMetric) {
  const Sample given = rows;
  for (const auto& [metric, type] : {std::pair{Metric::cosine, ElementType::f32},
                                     {Metric::l1, ElementType::f32},
                                     {Metric::chi2, ElementType::f32},
                                     {Metric::hamming, ElementType::bits},
                                     {Metric::jaccard, ElementType::set}}) {
    rows = fitted(type == ElementType::f32 ? given : realistic(2000, 450, 1), metric, type);
    const Dataset all = dataset(metric);
    EXPECT_GE(recall(j_merge(all, nn_descent(all.part(0, 1000), options), options), metric), 0.95)
        << to_string(metric);
  }
}

TEST_P(Knn, TakesTheCallersFunctionAndCountsEveryCall) {
  std::atomic<std::uint64_t> calls = 0;
  const Dataset all(kSize, [&](std::size_t a, std::size_t b) {
    ++calls;
    return static_cast<float>(true_distance(Metric::l1, rows[a], rows[b]));
  });
  const std::array halves{nn_descent(all.part(0, 2000), options), nn_descent(all.part(2000, 2000), options)};
  calls = 0;
  const KnnGraph merged = s_merge(all, halves, options);
  EXPECT_EQ(merged.distances, calls);
  EXPECT_GE(recall(merged, Metric::l1), 0.95);
}

TEST_P(Knn, MergesSeveralGraphsOfAnotherTool) {
  const Dataset all = dataset();
  std::vector<KnnGraph> graphs;
  // As other tools have them: without distances, the row itself first, and here unsorted, padded and with a
  // repeat.
  for (std::size_t first = 0; first < kSize; first += 1000) {
    const KnnGraph built = nn_descent(all.part(first, 1000), {.k = 12});
    std::vector<std::int64_t> table;
    for (std::size_t row = 0; row < built.size(); ++row) {
      table.insert(table.end(), {static_cast<std::int64_t>(row), -1, built[row][3].row});
      for (std::size_t rank = 12; rank-- > 0;) table.push_back(built[row][rank].row);
    }
    graphs.emplace_back(table, 15);
  }
  EXPECT_GE(recall(s_merge(all, graphs, options)), 0.95);
}

TEST_P(Knn, HMergeDoublesItsLayersWhichGuideASearch) {
  const Dataset all = dataset();
  std::vector<KnnGraph> layers = h_merge(all, options);
  ASSERT_GE(layers.size(), 4);
  EXPECT_GE(recall(layers.back()), 0.97);
  const KnnGraph& upper = layers[layers.size() - 2];
  std::size_t members = 0;
  for (std::size_t row = 0; row < kSize; ++row) {
    if (upper[row].empty()) continue;
    ++members;
    ASSERT_EQ(upper[row].size(), options.literal ? 8 : 16);
    for (const Neighbor& neighbor : upper[row]) ASSERT_FALSE(upper[neighbor.row].empty());
  }
  EXPECT_EQ(members, kSize / 2);

  for (KnnGraph& layer : layers) layer = diversify(all, layer);
  for (const GraphSearch& search : {GraphSearch(layers), GraphSearch({layers.back()})}) {
    double sum = 0;
    for (std::size_t query = 0; query < queries.size(); ++query) {
      const GraphHits found = search.search(all.distance_to(queries[query]), 10, 30);
      EXPECT_LT(found.distances, kSize / 4);
      Hits hits;
      for (const Neighbor& neighbor : found.neighbors) hits.push_back({neighbor.row, neighbor.distance});
      sum += recall_of(Metric::l2, rows, queries[query], hits, 10);
    }
    EXPECT_GE(sum / 100, 0.95);
  }
}

TEST_P(Knn, ListsEveryOtherRowOfATinyDataset) {
  const Dataset all = dataset();
  for (const std::size_t size : {0, 1, 2, 3, 9}) {
    const Dataset few = all.part(5, size);
    const std::array halves{nn_descent(few.part(0, size / 2), options),
                            nn_descent(few.part(size / 2, size - size / 2), options)};
    for (const KnnGraph& graph : {nn_descent(few, options), s_merge(few, halves, options),
                                  j_merge(few, halves[0], options), h_merge(few, options).back()}) {
      ASSERT_EQ(graph.size(), size);
      for (std::size_t row = 0; row < size; ++row) EXPECT_EQ(graph[row].size(), size - 1);
    }
  }
}

TEST_P(Knn, RefusesBadInputAndPassesOnTheCallersException) {
  const Dataset few = dataset().part(0, 3);
  const auto refusal = [&](const Dataset& of, const std::vector<std::int64_t>& table) {
    return failure_of(ErrorKind::invalid_argument,
                      [&] { static_cast<void>(s_merge(of, std::array{KnnGraph(table, 1)}, options)); });
  };
  EXPECT_EQ(refusal(few, {1, 0}), "there are lists for 2 rows, but the dataset has 3");
  EXPECT_EQ(refusal(few, {1, 3, 0}), "row 1: its list has row 3, but its graph has 3 rows");
  EXPECT_EQ(refusal(few, {1, 0, -2}), "row 2: -2 is not the number of a row");
  EXPECT_THAT(refusal({3, [](std::size_t, std::size_t) { return NAN; }}, {1, 0, 0}),
              ::testing::HasSubstr("is nan"));
  const Dataset throwing(3000, [](std::size_t a, std::size_t b) {
    return a + b > 5000 ? throw std::out_of_range("mine") : 1.0F;
  });
  EXPECT_THROW(static_cast<void>(nn_descent(throwing, options)), std::out_of_range);
  options.interrupted = [] { return true; };
  failure_of(ErrorKind::cancelled, [&] { static_cast<void>(nn_descent(dataset(), options)); });
  failure_of(ErrorKind::budget,
             [&] { static_cast<void>(nn_descent(dataset(), {.literal = GetParam(), .memory = 100'000})); });
}

TEST_P(Knn, StopsSoonAfterAnInterruption) {
  constexpr std::size_t kAllowed = 200'000;
  std::atomic<std::size_t> calls = 0;
  const Dataset counting(rows.size(), [&](std::size_t a, std::size_t b) {
    ++calls;
    return static_cast<float>(true_distance(Metric::l2, rows[a], rows[b]));
  });
  options.threads = 2;
  options.interrupted = [&] { return calls > kAllowed; };
  failure_of(ErrorKind::cancelled, [&] { static_cast<void>(nn_descent(counting, options)); });
  // The whole takes millions.
  EXPECT_LT(calls, 2 * kAllowed);
}

TEST(FastKnn, FindsTheVeryNearestWithListsOfOne) {
  const Sample rows = realistic(3000, 24, 1);
  Dataset all(Metric::l2, 24);
  all.add(rows.all());
  const std::array halves{nn_descent(all.part(0, 1500), {.k = 1}),
                          nn_descent(all.part(1500, 1500), {.k = 1})};
  const KnnGraph merged = s_merge(all, halves, {.k = 1});
  double sum = 0;
  for (std::int64_t row = 0; row < 500; ++row)
    sum += recall_of(Metric::l2, rows, rows.of(row), Hits{{merged[row][0].row, 0}}, 1, row);
  EXPECT_GE(sum / 500, 0.995);
}

TEST(FastKnn, TakesMoreRoundsForListsLongerThanItsJoins) {
  const Sample rows = realistic(6000, 24, 1);
  Dataset all(Metric::l2, 24);
  all.add(rows.all());
  const auto rounds = [&](std::size_t k) {
    std::set<std::string> phases;
    const auto note = [&](const Progress& progress) {
      if (progress.phase.starts_with("joining")) phases.emplace(progress.phase);
    };
    EXPECT_EQ(nn_descent(all, {.k = k, .progress = note}).size(), rows.size());
    return phases.size();
  };
  EXPECT_GT(rounds(64), rounds(32));
}

/// Recall@10 of 300 rows.
double sampled_recall(const Sample& rows, const KnnGraph& graph) {
  constexpr std::size_t kSampled = 300;
  double sum = 0;
  for (std::size_t row = 0; row < kSampled; ++row) {
    Hits hits;
    for (const Neighbor& neighbor : graph[row]) hits.push_back({neighbor.row, neighbor.distance});
    sum += recall_of(Metric::l2, rows, rows[row], hits, 10, static_cast<std::int64_t>(row));
  }
  return sum / kSampled;
}

TEST(FastKnn, GoesOnWhereTheDataIsHard) {
  const Sample rows = gaussian(20000, 100, 1);
  Dataset all(Metric::l2, 100);
  all.add(rows.all());
  // Joins that do not widen reach 0.79.
  EXPECT_GE(sampled_recall(rows, nn_descent(all, {.k = 16})), 0.82);
}

TEST(LiteralKnn, JoinsTheListsAsTheyWereAtTheStartOfARound) {
  const Sample rows = gaussian(8000, 50, 1);
  Dataset all(Metric::l2, 50);
  all.add(rows.all());
  const GraphOptions options{.k = 16, .literal = true};
  const std::array halves{nn_descent(all.part(0, 4000), options), nn_descent(all.part(4000, 4000), options)};
  const KnnGraph merged = s_merge(all, halves, options);
  // Lists that change meanwhile, with one cap on reverse neighbours, give 0.14 and 0.91.
  EXPECT_NEAR(merged.scanning_rate(), 0.18, 0.01);
  EXPECT_GE(sampled_recall(rows, merged), 0.92);
}

TEST(LiteralKnn, SeedsOnlyTheShareOfEachListThatItDoesNotKeep) {
  const Sample rows = realistic(2000, 24, 1);
  Dataset all(Metric::l2, 24);
  all.add(rows.all());
  const std::array halves{nn_descent(all.part(0, 1000)), nn_descent(all.part(1000, 1000))};
  const auto merged = [&](double kept_share) {
    return s_merge(all, halves, {.literal = true, .kept_share = kept_share});
  };
  // With none kept the seeds have nothing to meet, since rows of one side are not compared.
  EXPECT_EQ(merged(0).distances, 2000 * 20);
  EXPECT_GT(merged(0.5).distances, 10 * 2000 * 20);
  // With all of them kept there is no seed, so nothing is compared.
  EXPECT_EQ(merged(1).distances, 0);
  EXPECT_EQ(merged(1)[7][0].row, halves[0][7][0].row);
}

TEST(Diversify, KeepsOnlyTheEdgesThatNoNearerOneOccludes) {
  Dataset line(Metric::l1, 1);
  line.add({std::vector<float>{0, 1, 3, 7}, 1});
  const KnnGraph edges = diversify(line, nn_descent(line));
  EXPECT_THAT(edges[0], ::testing::ElementsAre(Neighbor{1, 1}));
  EXPECT_THAT(edges[2], ::testing::ElementsAre(Neighbor{1, 2}, Neighbor{3, 4}));
}

}  // namespace
}  // namespace nnmdb::testing
