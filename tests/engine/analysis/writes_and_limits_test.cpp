#include "tests/engine/analysis/scene.h"
#include "tests/support/process.h"

namespace nnmdb::testing {
namespace {

TEST(SavedAnswers, ReplaceThoseOfTheMatchingRowsAlone) {
  Scene scene(blobs(300, 3), {.ids = IdKind::text});
  scene.heap(0, {297, 298});
  scene.more = [](std::size_t row) {
    return R"(,"kind":{"k)" + std::to_string(row == 9 ? 1 : row % 3) + R"(":1})";
  };
  Database& db = scene.store_live();
  const Model before = rows_of(db);

  EXPECT_EQ(db.save_clusters("found.it", {.central = 1}), 300);
  for (const ClusterMember& member : db.clusters({.select = {"found.it"}}))
    EXPECT_EQ(member.attributes, R"({"found":{"it":)" + std::to_string(member.cluster) + "}}");
  EXPECT_EQ(db.count("found.it = 2"), 100);

  std::vector<Outlier> shown;
  EXPECT_EQ(db.save_outliers("found.it", {.limit = 5, .where = "n >= 100"},
                             [&](const Outlier& one) { shown.push_back(one); }),
            5);
  EXPECT_EQ(db.count("found.it IS NOT NULL"), 105);
  EXPECT_EQ(db.count("n >= 100 AND found.it >= ?", {shown.at(2).score}), 3);

  EXPECT_EQ(db.save_duplicates("found"), 2);
  EXPECT_EQ(db.count("found = 0 AND n IN (0, 297)"), 2);
  db.update(scene.id(9), R"({"found":{"old":1}})");
  EXPECT_EQ(db.save_mislabels("found", {"kind"}), 1);
  EXPECT_THAT(db.get(scene.id(9))->attributes, ::testing::EndsWith(R"("found":{"k0":1}})"));
  EXPECT_EQ(db.save_join("found", db, {.k = 2, .radius = 0, .where = "n IN (9, 297)"}), 2);
  EXPECT_THAT(db.get(scene.id(297))->attributes, ::testing::EndsWith(R"("found":["000000","000297"]})"));
  EXPECT_EQ(db.save_join("found", scene.sandbox / "db", {.radius = -1}), 0);
  EXPECT_TRUE(rows_of(db) == before);
  db.verify();

  for (const char* field : {"", "id", "a[0]", "kind", "KIND.k0", "\xff"})
    failure_of(ErrorKind::invalid_argument, [&] { db.save_mislabels(field, {"kind"}); });
  failure_of(ErrorKind::invalid_argument,
             [&] { Database::open(scene.sandbox / "db", {.read_only = true}).erase_duplicates(); });
}

TEST(SavedAnswers, FindTheirRowsAfterOthersHaveWritten) {
  for (const bool deletes : {true, false}) {
    Scene scene(realistic(300, 16, 1));
    for (std::size_t row = 0; row < 5; ++row) scene.heap(row, {290 + row, 291 + row});
    Database& db = scene.store_live();
    bool has_written = false;
    const Visitor<Duplicate> write_meanwhile = [&](const Duplicate& /*row*/) {
      if (std::exchange(has_written, true)) return;
      Database other = Database::open(scene.sandbox / "db");
      other.erase(0);
      other.put(1, scene.rows[50]);
      other.put(292, scene.rows[51]);
      other.update(293, R"({"new":1})");
      other.compact();
    };
    if (deletes) {
      EXPECT_EQ(db.erase_duplicates({}, write_meanwhile), 2);
      EXPECT_EQ(db.count("id IN (290, 291, 292)"), 3);
      EXPECT_EQ(db.count("id IN (293, 294)"), 0);
    } else {
      EXPECT_EQ(db.save_duplicates("group", {}, write_meanwhile), 7);
      EXPECT_EQ(db.count("`group` IS NULL AND id IN (1, 292)"), 2);
      EXPECT_EQ(db.get(293)->attributes, R"({"n":293,"new":1,"group":3})");
    }
  }
}

/// Each writes, since that takes every step that there is.
const std::vector<std::function<void(Database&)>>& every_analysis() {
  static const std::vector<std::function<void(Database&)>> all{
      [](Database& db) { db.erase_duplicates({.radius = 0.01F}, [](const Duplicate& /*row*/) {}); },
      [](Database& db) { db.save_clusters("x", {.k = 4}, [](const ClusterMember& /*row*/) {}); },
      [](Database& db) { db.save_outliers("x", {.method = OutlierMethod::lof, .k = 4}); },
      [](Database& db) { db.save_mislabels("x", {.label = "n", .k = 4}); },
      [](Database& db) { db.save_join("x", db, {}, [](const JoinedPair& /*pair*/) {}); }};
  return all;
}

TEST(Analysis, ReportsProgressAndChangesNothingIfCancelledAtAnyStep) {
  std::size_t steps = 0;
  std::size_t last = 0;
  const auto count_step = [&](const Progress& /*step*/) { ++steps; };
  Scene scene(realistic(100, 16, 1),
              {.threads = 1, .progress = count_step, .interrupted = [&] { return steps > last; }});
  scene.heap(0, {1, 20});
  last = ~std::size_t{0};
  Database& db = scene.store_live();
  for (const auto& analyse : every_analysis()) {
    const Model before = rows_of(db);
    for (std::size_t allowed = 0;; allowed += 1 + allowed / 4) {
      steps = 0;
      last = allowed;
      try {
        analyse(db);
        EXPECT_GE(allowed, 3);
        break;
      } catch (const Error& error) {
        ASSERT_EQ(error.kind(), ErrorKind::cancelled);
      }
      last = ~std::size_t{0};
      ASSERT_TRUE(rows_of(db) == before);
    }
    last = ~std::size_t{0};
  }
}

TEST(Analysis, RefusesASmallBudgetAtOnceAndKeepsToTheOneThatItNames) {
  const std::size_t size = effort(130'000, 1'000'000);
  Scene scene(gaussian(size, 2, 1), {.graph_k = 4});
  scene.store().close();
  const auto open = [&](std::uint64_t mebibytes,
                        const std::function<void(const Progress&)>& progress = nullptr) {
    return Database::open(scene.sandbox / "db",
                          {.memory = mebibytes << 20, .read_only = true, .progress = progress});
  };
  const std::vector<std::function<void(const View&)>> analyses{
      [](const View& db) { db.clusters({.k = 4}, [](const ClusterMember& /*row*/) {}); },
      [&](const View& db) {
        db.join(scene.sandbox / "db", {.where = "n < 5000"}, [](const JoinedPair& /*pair*/) {});
      }};
  for (const auto& analyse : analyses) {
    const std::string refusal = failure_of(ErrorKind::budget, [&] {
      analyse(open(21, [](const Progress& step) { ADD_FAILURE() << step.phase; }));
    });
    ASSERT_THAT(refusal, ::testing::HasSubstr("give at least "));
    const std::uint64_t enough = std::stoul(refusal.substr(refusal.rfind(' ')));
    EXPECT_LE(enough << 20, (30 << 20) + 36 * size);
    const ResidentPeak peak;
    analyse(open(enough));
    EXPECT_LE(peak.bytes(), enough << 20);
  }
}

}  // namespace
}  // namespace nnmdb::testing
