#include <gmock/gmock.h>

#include <atomic>
#include <limits>
#include <map>
#include <random>
#include <thread>

#include "tests/engine/measures.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using Vector = std::vector<float>;
using Model = std::map<Id, Vector>;

Model rows_of(const Database& db) {
  Model rows;
  db.scan([&](Id id, std::span<const float> vector) {
    EXPECT_TRUE(rows.empty() || rows.rbegin()->first < id);
    rows[id].assign(vector.begin(), vector.end());
  });
  return rows;
}

class Databases : public ::testing::Test {
 protected:
  Database create(const std::string& name, const Model& rows = {}, Metric metric = Metric::l2) {
    Database db = Database::open(sandbox / name, {.dimensions = 2, .metric = metric});
    for (const auto& row : rows) db.put(row.first, row.second);
    return db;
  }

  Sandbox sandbox;
};

TEST_F(Databases, AnEmptyOneAnswersEverything) {
  Database db = create("db");
  db.begin_import().commit();
  db.compact();
  create("other");
  db.merge(sandbox / "other");
  EXPECT_THAT(db.search(Vector{1, 2}), IsEmpty());
  EXPECT_FALSE(db.get(0));
  EXPECT_FALSE(db.highest_id());
  EXPECT_THAT(rows_of(db), IsEmpty());
  EXPECT_THAT(db.info().segments, IsEmpty());
  db.graph(3, [](Id /*id*/, std::span<const Hit> /*hits*/) { FAIL(); });
  EXPECT_THAT(failure_of(ErrorKind::not_found, [&] { static_cast<void>(db.neighbors(4)); }),
              HasSubstr("id 4"));
}

TEST_F(Databases, OneRowHasNoNeighboursInTheBufferOrInASegment) {
  Database db = create("db", {{-7, {3, 4}}});
  for (int pass = 0; pass < 2; ++pass, db.compact()) {
    EXPECT_THAT(db.search(Vector{0, 0}), ElementsAre(Hit{-7, 5}));
    EXPECT_THAT(db.neighbors(-7), IsEmpty());
    EXPECT_EQ(db.highest_id(), -7);
  }
}

TEST_F(Databases, DistancesFollowTheMetricAndTiesGoById) {
  const Model rows = {{9, {0, 2}}, {1, {0, -4}}, {5, {-1, 0}}, {7, {3, 0}}};
  const std::map<Metric, Hits> expected = {
      {Metric::l2, {{7, 0}, {9, std::sqrt(13.0F)}, {5, 4}, {1, 5}}},
      {Metric::cosine, {{7, 0}, {1, 1}, {9, 1}, {5, 2}}},
      {Metric::dot, {{7, -9}, {1, 0}, {9, 0}, {5, 3}}},
  };
  for (const auto& [metric, hits] : expected) {
    Database db = create(std::string(to_string(metric)), rows, metric);
    for (int pass = 0; pass < 2; ++pass, db.compact()) {
      EXPECT_EQ(db.search(Vector{3, 0}, {.k = std::numeric_limits<std::size_t>::max()}), hits);
      EXPECT_EQ(db.neighbors(7), Hits(hits.begin() + 1, hits.end()));
      EXPECT_EQ(rows_of(db), rows);
    }
  }
}

TEST_F(Databases, TheExtremeIdsAreOrdinary) {
  const Model rows = {
      {std::numeric_limits<Id>::min(), {0, 0}}, {-1, {1, 0}}, {std::numeric_limits<Id>::max(), {3, 0}}};
  Database db = create("db", rows);
  db.compact();
  EXPECT_EQ(rows_of(db), rows);
  EXPECT_THAT(db.neighbors(-1), ElementsAre(Hit{rows.begin()->first, 1}, Hit{rows.rbegin()->first, 2}));
}

TEST_F(Databases, ThousandsOfEqualRowsStillGiveKResults) {
  for (const Metric metric : {Metric::l2, Metric::dot}) {
    Database db =
        Database::open(sandbox / std::string(to_string(metric)), {.dimensions = 1, .metric = metric});
    const Sample zeros{1, Vector(5000)};
    import_rows(db, zeros, 0, zeros.size());
    EXPECT_EQ(search_recall(db, zeros, gaussian(5, 1, 1)), 1);
    EXPECT_EQ(graph_recall(db, zeros), 1);
  }
}

TEST_F(Databases, TheLongestVectorsAndTheShortestListsWork) {
  const Sample rows = gaussian(450, kMaxDimensions, 1);
  Database db = Database::open(sandbox / "db", {.dimensions = kMaxDimensions, .graph_k = 1});
  import_rows(db, rows, 0, rows.size());
  EXPECT_EQ(db.search(rows[17], {.k = 1})[0], (Hit{17, 0}));
  EXPECT_EQ(db.neighbors(17, 2).size(), 2);
}

TEST_F(Databases, MergeSettlesASharedIdAsAsked) {
  create("b", {{2, {20, 0}}, {3, {30, 0}}}).compact();
  create("c", {{3, {31, 0}}, {4, {41, 0}}});
  const std::vector others = {sandbox / "b", sandbox / "c"};
  const Model own = {{1, {1, 0}}, {2, {2, 0}}};

  Database refused = create("refused", own);
  EXPECT_THAT(failure_of(ErrorKind::conflict, [&] { refused.merge(others); }), HasSubstr("id 2 is in both"));
  EXPECT_EQ(rows_of(refused), own);
  EXPECT_THAT(failure_of(ErrorKind::conflict, [&] { create("empty").merge(others); }),
              HasSubstr("id 3 is in both"));

  Database replaced = create("replaced", own);
  replaced.merge(others, {OnConflict::replace});
  EXPECT_EQ(rows_of(replaced), (Model{{1, {1, 0}}, {2, {20, 0}}, {3, {31, 0}}, {4, {41, 0}}}));
  Database kept = create("kept", own);
  kept.merge(others, {OnConflict::keep});
  EXPECT_EQ(rows_of(kept), (Model{{1, {1, 0}}, {2, {2, 0}}, {3, {30, 0}}, {4, {41, 0}}}));
  EXPECT_EQ(kept.highest_id(), 4);
}

TEST_F(Databases, MergeTakesGraphsOfAnotherListLength) {
  const Sample rows = realistic(3000, 20, 1);
  for (const std::size_t part : {0, 1, 2}) {
    Database db = Database::open(sandbox / std::to_string(part),
                                 {.dimensions = 20, .graph_k = std::array{20U, 4U, 100U}[part]});
    import_rows(db, rows, part * 1000, part * 1000 + 1000);
  }
  Database db = Database::open(sandbox / "0");
  db.merge(std::vector{sandbox / "1", sandbox / "2"});
  EXPECT_GE(graph_recall(db, rows), 0.98);
  EXPECT_GE(recall_of(Metric::l2, rows, rows[5], db.neighbors(5, 200), 200, 5), 0.95);
}

TEST_F(Databases, AnImportIsInvisibleUntilItCommitsAndNothingIfItDoesNot) {
  Database db = create("db", {{1, {1, 1}}});
  const Vector values = {5, 5};
  {
    Import dropped = db.begin_import();
    dropped.add(std::vector<Id>{8}, {values, 2});
  }
  Import rows = db.begin_import();
  rows.add(std::vector<Id>{1}, {values, 2});
  EXPECT_EQ(rows_of(db), (Model{{1, {1, 1}}}));
  rows.commit();
  EXPECT_EQ(rows_of(db), (Model{{1, {5, 5}}}));
  failure_of(ErrorKind::invalid_argument, [&] { rows.commit(); });
}

TEST_F(Databases, WorkCancelledAtAnyPhaseChangesNothing) {
  const Sample rows = realistic(2000, 8, 1);
  std::set<std::string> cancelled;
  bool armed = false;
  Database db = Database::open(sandbox / "db", {.dimensions = 8, .progress = [&](const Progress& progress) {
                                                  if (armed && cancelled.emplace(progress.phase).second)
                                                    throw std::domain_error("stop");
                                                }});
  import_rows(db, rows, 0, 1000);
  const auto before = contents_of(sandbox / "db");
  for (armed = true;;) {
    try {
      import_rows(db, rows, 500, 2000);
      break;
    } catch (const std::domain_error&) {
      ASSERT_TRUE(contents_of(sandbox / "db") == before);
    }
  }
  EXPECT_GE(cancelled.size(), 8);
  EXPECT_EQ(db.info().rows, 2000);
}

TEST_F(Databases, ReadersOfAnotherHandleSeeWholeBatchesWhileSegmentsComeAndGo) {
  constexpr std::size_t kBatch = 700;
  Database writer = create("db");
  const Database reader = Database::open(sandbox / "db", {.read_only = true});
  std::atomic<bool> done = false;
  const auto watch = [&] {
    while (!done) {
      // Each batch gives all rows one first value, so a mixture shows.
      const Model rows = rows_of(reader);
      ASSERT_TRUE(rows.empty() ||
                  (rows.size() == kBatch && rows.begin()->second[0] == rows.rbegin()->second[0]));
      ASSERT_GE(reader.search(Vector{0, 0}).size(), rows.empty() ? 0 : 10);
    }
  };
  std::thread first(watch);
  std::thread second(watch);
  Sample batch = gaussian(kBatch, 2, 1);
  for (int round = 0; round < 25; ++round) {
    for (std::size_t row = 0; row < kBatch; ++row) batch[row][0] = static_cast<float>(round);
    writer.put(ids_between(0, kBatch), batch.all());
  }
  done = true;
  first.join();
  second.join();
  EXPECT_EQ(reader.get(0)->vector[0], 24);
}

/// Random writes of every kind against a map, in memory and through spill files.
class RandomWrites : public ::testing::TestWithParam<const char*> {
 protected:
  static constexpr std::size_t kDimensions = 130;

  /// Ids repeat within a batch, too.
  void write(Database& db, Model& rows, bool bulk) {
    const Sample batch = gaussian(1 + random() % (random() % 3 == 0 ? 1500 : 30), kDimensions, random());
    std::vector<Id> ids;
    for (std::size_t row = 0; row < batch.size(); ++row) {
      ids.push_back(static_cast<Id>(random() % 3000) - 1000);
      rows[ids.back()].assign(batch[row].begin(), batch[row].end());
    }
    if (!bulk) return db.put(ids, batch.all());
    Import added = db.begin_import({.compact = random() % 2 == 0});
    added.add(ids, batch.all());
    added.commit();
  }

  void expect_agreement(const Database& db) {
    ASSERT_TRUE(rows_of(db) == model);
    ASSERT_EQ(db.info().rows, model.size());
    const auto& [id, vector] =
        *std::next(model.begin(), static_cast<std::ptrdiff_t>(random() % model.size()));
    EXPECT_EQ(db.get(id)->vector, vector);
    EXPECT_FALSE(db.get(2000));
    std::vector<std::pair<double, Id>> expected;
    for (const auto& row : model)
      expected.emplace_back(true_distance(Metric::l2, vector, row.second), row.first);
    std::sort(expected.begin(), expected.end());
    const Hits exact = db.search(vector, {.k = 3, .exact = true});
    ASSERT_EQ(exact.size(), std::min<std::size_t>(3, model.size()));
    for (std::size_t rank = 0; rank < exact.size(); ++rank) EXPECT_EQ(exact[rank].id, expected[rank].second);

    const Hits neighbors = db.neighbors(id);
    EXPECT_EQ(neighbors.size(), std::min<std::size_t>(10, model.size() - 1));
    for (const Hits& hits : {neighbors, db.search(vector, {.ef = 10})}) {
      for (const Hit& hit : hits)
        EXPECT_NEAR(hit.distance, true_distance(Metric::l2, vector, model.at(hit.id)), 1e-3);
    }
  }

  Variable window{"NNMDB_WINDOW_ROWS", GetParam()};
  Sandbox sandbox;
  std::mt19937 random{7};
  Model model;
};

INSTANTIATE_TEST_SUITE_P(WindowRows, RandomWrites, ::testing::Values("0", "700"));

TEST_P(RandomWrites, AgreeWithAMap) {
  const Options options{.dimensions = kDimensions, .graph_k = 12};
  Database db = Database::open(sandbox / "db", options);
  write(db, model, false);
  for (int step = 0; step < 40 && !HasFailure(); ++step) {
    const auto choice = random() % 10;
    if (choice < 7) write(db, model, choice < 2);
    if (choice == 7) db.compact();
    if (choice == 8) db = Database::open(sandbox / "db");
    if (choice == 9) {
      const auto path = sandbox / std::to_string(step);
      Database other = Database::open(path, options);
      Model rows;
      write(other, rows, true);
      write(other, rows, false);
      const bool keep = random() % 2 == 0;
      db.merge(path, {keep ? OnConflict::keep : OnConflict::replace});
      if (!keep) std::swap(rows, model);
      model.merge(rows);
    }
    expect_agreement(db);
  }
}

}  // namespace
}  // namespace nnmdb::testing
