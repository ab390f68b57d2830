// Merges that change little of a large segment.

#include <gtest/gtest.h>

#include <random>

#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

struct PatchCase {
  const char* name;
  Layout layout;
  Metric metric;
  const char* window_rows;
  const char* read_path;
};

class Patches : public ::testing::TestWithParam<PatchCase> {
 protected:
  static constexpr std::size_t kAll = 10'000;

  Database create(const std::string& name, IdKind ids = IdKind::integer) {
    return Database::open(sandbox / name, {.dimensions = rows.dimensions,
                                           .metric = GetParam().metric,
                                           .ids = ids,
                                           .threads = 2,
                                           .background_compaction = false,
                                           .layout = GetParam().layout});
  }

  /// The same database, under the case's conditions.
  Database reopen(const std::string& name) {
    const Variable window("NNMDB_WINDOW_ROWS", GetParam().window_rows);
    const Variable read_path("NNMDB_READ_PATH", GetParam().read_path);
    return create(name, Database::open(sandbox / name).info().ids);
  }

  struct Quality {
    double graph;
    double search;
    double at_low_effort;
  };

  /// Against the database's own exact search, so it may have any of the rows.
  Quality quality_of(const Database& db) {
    Tally graph;
    for (std::size_t row = 0; row < kAll; row += 20) {
      if (db.get(row))
        graph.add(db.neighbors(row), without(row, db.search(rows[row], {.k = 11, .exact = true})));
    }
    const auto exact = db.search(queries.all(), {.exact = true});
    const auto recall = [&](const SearchOptions& options) {
      Tally tally;
      const auto found = db.search(queries.all(), options);
      for (std::size_t query = 0; query < found.size(); ++query) tally.add(found[query], exact[query]);
      return tally.recall();
    };
    return {graph.recall(), recall({}), recall({.ef = 30})};
  }

  static Hits without(std::size_t row, Hits hits) {
    std::erase_if(hits, [&](const Hit& hit) { return hit.id == Id(row); });
    hits.resize(10);
    return hits;
  }

  /// Returns the distances that the fresh import took.
  std::uint64_t expect_as_good_as_fresh(const Database& db) {
    db.verify();
    EXPECT_EQ(db.info().segments.size(), 1);
    Database fresh = create("fresh" + std::to_string(++imports));
    Import import = fresh.begin_import();
    db.scan([&](const Row& row) { import.add(std::vector{row.id}, std::span(&row, 1)); });
    import.commit();
    const std::uint64_t distances = fresh.stats().distances;
    const Quality found = quality_of(db);
    const Quality wanted = quality_of(fresh);
    EXPECT_GE(found.graph, wanted.graph - 0.01);
    EXPECT_GE(found.search, std::min(wanted.search - 0.01, 0.95));
    EXPECT_GE(found.at_low_effort, wanted.at_low_effort - 0.01);
    return distances;
  }

  Sandbox sandbox;
  Sample rows = realistic(kAll + 500, 40, 3);
  Sample queries = rows.hold_out(500);
  int imports = 0;
};

INSTANTIATE_TEST_SUITE_P(
    Layouts, Patches,
    ::testing::Values(PatchCase{"Fast", Layout::fast, Metric::l2, "0", "map"},
                      PatchCase{"Compact", Layout::compact, Metric::cosine, "0", "map"},
                      PatchCase{"FastOnDisk", Layout::fast, Metric::dot, "700", "io_uring"},
                      PatchCase{"CompactOnDisk", Layout::compact, Metric::l2, "700", "pread"}),
    [](const auto& instance) { return instance.param.name; });

TEST_P(Patches, AddAFewRowsAndDropAFewForAFractionOfAnImportsDistances) {
  {
    Database large = create("db");
    import_rows(large, rows, 0, kAll - 100);
    Database small = create("other");
    import_rows(small, rows, kAll - 100, kAll);
  }
  Database db = reopen("db");
  for (std::size_t row = 1; row < kAll - 100; row += 500) db.erase(ids_between(row, row + 19));
  db.merge(sandbox / "other");
  const std::uint64_t distances = db.stats().distances;
  EXPECT_EQ(db.info().segments[0].dead_rows, 0);
  EXPECT_EQ(db.count(), kAll - 20 * 19);
  EXPECT_LT(distances, expect_as_good_as_fresh(db) / 10);
  for (std::size_t row = kAll - 100; row < kAll && GetParam().metric != Metric::dot; ++row)
    EXPECT_EQ(db.search(rows[row], {.k = 1})[0].id, Id(row));
}

TEST_P(Patches, KeepTextIdsAttributesAndTheirIndex) {
  Model model;
  const auto put = [&](Database& db, std::size_t first, std::size_t last, std::size_t version) {
    std::vector<Id> ids;
    std::vector<std::string> attributes;
    for (std::size_t row = first; row < last; ++row) {
      ids.emplace_back("row " + std::to_string(row * 7919 % kAll));
      attributes.push_back(row % 3 == 0 ? ""
                                        : R"({"n":)" + std::to_string(row % 11) + R"(,"v":)" +
                                              std::to_string(version) + "}");
      model[ids.back()] = {ids.back(), {rows[row].begin(), rows[row].end()}, attributes.back()};
    }
    db.put(ids, rows.part(first, last), attributes);
  };
  {
    Database first = create("db", IdKind::text);
    put(first, 0, kAll - 50, 1);
  }
  Database db = reopen("db");
  put(db, kAll - 100, kAll, 2);
  db.compact();
  EXPECT_LT(db.stats().distances, 500 * kAll);
  db.verify();
  EXPECT_TRUE(rows_of(db) == model);
  EXPECT_EQ(db.count("v = 2"), 66);
  EXPECT_EQ(db.count("n = 4"), std::ranges::count_if(model, [](const auto& entry) {
              return entry.second.attributes.starts_with(R"({"n":4,)");
            }));
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(sandbox / "db"), {}), 3);
}

// The two sides have different centres, and each has a few rows that lie among the other's.
TEST_P(Patches, AdjoinRowsThatLieApartAndJoinTheStraysOfBothSides) {
  constexpr std::size_t kFirst = 8300;
  const std::vector<std::size_t> strays{17, 4001, 8299, kFirst, 9000, kAll - 1};
  const auto move_away = [](std::span<float> row, float sign) {
    for (std::size_t at = 0; at < row.size(); ++at) row[at] += at % 2 == 0 ? 9 * sign : 3;
  };
  for (std::size_t row = 0; row < kAll; ++row)
    move_away(rows[row], (row < kFirst) == (std::ranges::count(strays, row) == 0) ? 1 : -1);
  for (std::size_t query = 0; query < queries.size(); ++query)
    move_away(queries[query], query % 2 == 0 ? 1 : -1);
  // In memory the other's segment is taken as it is. On disk its rows are renamed, so it is written first.
  const bool renamed = GetParam().window_rows[0] != '0';
  {
    Database large = create("db");
    import_rows(large, rows, 0, kFirst);
    large.erase(ids_between(100, 130));
    Database other = create("other");
    other.put(ids_between(renamed ? 0 : kFirst, renamed ? kAll - kFirst : kAll), rows.part(kFirst, kAll));
    other.compact();
  }
  Database db = reopen("db");
  db.merge(std::vector{sandbox / "other"},
           {.id_offset = renamed ? std::int64_t{kFirst} : 0, .tag = renamed ? "from" : ""});
  const std::uint64_t distances = db.stats().distances;
  EXPECT_EQ(db.count(), kAll - 30);
  EXPECT_EQ(db.count("from IS NOT NULL"), renamed ? kAll - kFirst : 0);
  EXPECT_LT(distances, expect_as_good_as_fresh(db) / 8);

  Tally of_strays;
  for (const std::size_t row : strays) {
    const Hits exact = without(row, db.search(rows[row], {.k = 11, .exact = true}));
    of_strays.add(db.neighbors(row), exact);
    const auto nearest = static_cast<std::size_t>(exact[0].id.number());
    of_strays.add(db.neighbors(nearest),
                  without(nearest, db.search(rows[nearest], {.k = 11, .exact = true})));
  }
  EXPECT_GE(of_strays.recall(), 0.97);
}

class PatchesInMemory : public Patches {};

INSTANTIATE_TEST_SUITE_P(Layouts, PatchesInMemory,
                         ::testing::Values(PatchCase{"Fast", Layout::fast, Metric::cosine, "0", "map"},
                                           PatchCase{"Compact", Layout::compact, Metric::l2, "0", "map"}),
                         [](const auto& instance) { return instance.param.name; });

// The short mode stops just before the drift would bring a full merge, where patches are at their worst.
TEST_P(PatchesInMemory, LoseNothingOverManySmallMerges) {
  const std::size_t merges = effort(18, 100);
  const std::size_t each = 1800 / merges;
  Database db = create("db");
  import_rows(db, rows, 0, kAll - 1800);
  for (std::size_t first = kAll - 1800; first < kAll; first += each) {
    import_rows(db, rows, first, first + each);
    db.compact();
  }
  expect_as_good_as_fresh(db);
}

TEST_P(PatchesInMemory, LoseNothingOverGenerationsOfChurn) {
  Database db = create("db");
  import_rows(db, rows, 0, kAll);
  std::mt19937 random(5);
  for (std::size_t generation = 1; generation <= effort(8, 104); ++generation) {
    const std::size_t first = random() % (kAll - 100);
    import_rows(db, rows, first, first + 100);
    db.compact();
  }
  expect_as_good_as_fresh(db);
}

TEST_P(PatchesInMemory, FindRowsThatDriftAwayFromTheOld) {
  for (std::size_t row = kAll - 1600; row < kAll; ++row) {
    for (float& value : rows[row]) value += static_cast<float>(row - (kAll - 1600)) / 40;
  }
  for (std::size_t query = 0; query < queries.size(); query += 2) {
    for (float& value : queries[query]) value += static_cast<float>(query * 3) / 40;
  }
  Database db = create("db");
  import_rows(db, rows, 0, kAll - 1600);
  for (std::size_t first = kAll - 1600; first < kAll; first += 400) {
    import_rows(db, rows, first, first + 400);
    db.compact();
  }
  expect_as_good_as_fresh(db);
}

TEST_P(PatchesInMemory, GiveNewNeighboursToRowsWhoseOwnHaveAllDied) {
  Database db = create("db");
  import_rows(db, rows, 0, kAll);
  std::vector<Id> around;
  for (const Hit& hit : db.search(rows[0], {.k = 300, .exact = true})) {
    if (hit.id != Id(0)) around.push_back(hit.id);
  }
  db.erase(around);
  db.compact();
  const std::uint64_t before = db.stats().distances;
  const Hits listed = db.neighbors(0);
  EXPECT_EQ(db.stats().distances, before) << "its list was not enough";
  Tally tally;
  tally.add(listed, without(0, db.search(rows[0], {.k = 11, .exact = true})));
  EXPECT_GE(tally.recall(), 0.9);
  expect_as_good_as_fresh(db);
}

TEST(Patch, FillsALongListWithAHeapOfAddedRows) {
  const Sandbox sandbox;
  Sample rows = gaussian(8400, 3, 1);
  const Sample noise = gaussian(8400, 3, 2);
  for (std::size_t row = 8200; row < 8400; ++row) {
    for (std::size_t at = 0; at < 3; ++at) rows[row][at] = rows[0][at] + noise[row][at] / 10'000;
  }
  Database db = Database::open(sandbox / "db", {.dimensions = 3, .graph_k = 100});
  import_rows(db, rows, 0, 8200);
  import_rows(db, rows, 8200, 8400);
  db.compact();
  for (const Hit& hit : db.neighbors(0, 100)) EXPECT_GE(hit.id.number(), 8200);
}

TEST_P(PatchesInMemory, CompactingOneCleanSegmentDoesNothing) {
  Database db = create("db");
  import_rows(db, rows, 0, 500);
  const auto before = contents_of(sandbox / "db");
  db.compact();
  EXPECT_TRUE(contents_of(sandbox / "db") == before);
}

}  // namespace
}  // namespace nnmdb::testing
