#include <gmock/gmock.h>

#include <limits>
#include <map>

#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::IsEmpty;
using Vector = std::vector<float>;
using Points = std::map<Id, Vector>;

Points points_of(const View& db) {
  Points points;
  for (const auto& [id, row] : rows_of(db)) points[id] = row.vector;
  return points;
}

class Databases : public ::testing::Test {
 protected:
  Database create(const std::string& name, const Points& rows = {}, Metric metric = Metric::l2) {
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
  EXPECT_THAT(points_of(db), IsEmpty());
  EXPECT_THAT(db.info().segments, IsEmpty());
  db.graph(3, [](const Id& /*id*/, std::span<const Hit> /*hits*/) { FAIL(); });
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
  const Points rows = {{9, {0, 2}}, {1, {0, -4}}, {5, {-1, 0}}, {7, {3, 0}}};
  const std::map<Metric, Hits> expected = {
      {Metric::l2, {{7, 0}, {9, std::sqrt(13.0F)}, {5, 4}, {1, 5}}},
      {Metric::cosine, {{7, 0}, {1, 1}, {9, 1}, {5, 2}}},
      {Metric::dot, {{7, -9}, {1, 0}, {9, 0}, {5, 3}}},
  };
  for (const auto& [metric, hits] : expected) {
    Database db = create(std::string(to_string(metric)), rows, metric);
    for (int pass = 0; pass < 2; ++pass, db.compact()) {
      EXPECT_EQ(db.search(Vector{3, 0}, {.k = kMaxK}), hits);
      EXPECT_EQ(db.neighbors(7), Hits(hits.begin() + 1, hits.end()));
      EXPECT_EQ(points_of(db), rows);
    }
  }
}

TEST_F(Databases, TheExtremeIdsAreOrdinary) {
  const Points rows = {{std::numeric_limits<std::int64_t>::min(), {0, 0}},
                       {-1, {1, 0}},
                       {std::numeric_limits<std::int64_t>::max(), {3, 0}}};
  Database db = create("db", rows);
  db.compact();
  EXPECT_EQ(points_of(db), rows);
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
  const Points own = {{1, {1, 0}}, {2, {2, 0}}};

  Database refused = create("refused", own);
  EXPECT_THAT(failure_of(ErrorKind::conflict, [&] { refused.merge(others); }), HasSubstr("id 2 is in both"));
  EXPECT_EQ(points_of(refused), own);
  EXPECT_THAT(failure_of(ErrorKind::conflict, [&] { create("empty").merge(others); }),
              HasSubstr("id 3 is in both"));

  Database replaced = create("replaced", own);
  replaced.merge(others, {OnConflict::replace});
  EXPECT_EQ(points_of(replaced), (Points{{1, {1, 0}}, {2, {20, 0}}, {3, {31, 0}}, {4, {41, 0}}}));
  Database kept = create("kept", own);
  kept.merge(others, {OnConflict::keep});
  EXPECT_EQ(points_of(kept), (Points{{1, {1, 0}}, {2, {2, 0}}, {3, {30, 0}}, {4, {41, 0}}}));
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
  EXPECT_EQ(points_of(db), (Points{{1, {1, 1}}}));
  rows.commit();
  EXPECT_EQ(points_of(db), (Points{{1, {5, 5}}}));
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

}  // namespace
}  // namespace nnmdb::testing
