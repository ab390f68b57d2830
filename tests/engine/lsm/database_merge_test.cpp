// Merges that rename and tag the other databases' rows.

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

class RenamingMerge : public ::testing::Test {
 protected:
  using Texts = std::map<Id, std::string>;
  static constexpr std::int64_t kHighest = std::numeric_limits<std::int64_t>::max();

  /// The first row is in a segment, and the others in the buffer.
  Database create(const std::string& name, const Texts& rows, IdKind ids = IdKind::integer) {
    Database db = Database::open(sandbox / name, {.dimensions = 1, .ids = ids});
    for (const auto& [id, attributes] : rows) {
      db.put(id, std::vector{++made}, attributes);
      if (db.count() == 1) db.compact();
    }
    return db;
  }

  std::vector<std::filesystem::path> paths(const std::vector<std::string>& names) {
    std::vector<std::filesystem::path> found;
    found.reserve(names.size());
    for (const std::string& name : names) found.push_back(sandbox / name);
    return found;
  }

  static std::vector<Id> ids_in(const Database& db) {
    db.verify();
    std::vector<Id> ids;
    for (const auto& [id, row] : rows_of(db)) ids.push_back(id);
    return ids;
  }

  static auto counts(const MergeResult& result) {
    return std::vector{result.added, result.replaced, result.passed_over};
  }

  std::string refusal(Database& db, const std::string& other, const MergeOptions& options,
                      ErrorKind kind = ErrorKind::invalid_argument) {
    const Model before = rows_of(db);
    const std::string message = failure_of(kind, [&] { db.merge(sandbox / other, options); });
    EXPECT_TRUE(rows_of(db) == before);
    return message;
  }

  Sandbox sandbox;
  float made = 0;
};

TEST_F(RenamingMerge, TakesEachOtherPastEveryIdThatWasEverUsed) {
  Database db = create("db", {{0, ""}, {9, ""}});
  db.erase(9);
  create("b", {{0, ""}, {1, ""}, {5, ""}}).erase(5);
  create("c", {{-2, ""}, {3, ""}});
  EXPECT_THAT(db.merge_counted(paths({"b", "c"}), {.auto_id_offset = true}).id_offsets, ElementsAre(10, 18));
  EXPECT_THAT(ids_in(db), ElementsAre(0, 10, 11, 16, 21));
  EXPECT_EQ(db.highest_id(), 21);
  EXPECT_THAT(create("new", {}).merge_counted(paths({"c", "b"}), {.auto_id_offset = true}).id_offsets,
              ElementsAre(0, 4));
}

TEST_F(RenamingMerge, JudgesAndCountsConflictsByTheNewIds) {
  create("b", {{0, ""}, {1, ""}});
  create("c", {{0, ""}, {1, ""}, {2, ""}});
  Database kept = create("kept", {{0, ""}, {10, ""}});
  EXPECT_THAT(refusal(kept, "b", {.id_offset = 10}, ErrorKind::conflict), HasSubstr("id 10 is in both"));
  EXPECT_THAT(counts(kept.merge_counted(paths({"b", "c"}), {OnConflict::keep, 10})), ElementsAre(2, 0, 3));
  EXPECT_THAT(kept.get(11)->vector, ElementsAre(2));
  Database replaced = create("replaced", {{0, ""}, {10, ""}});
  EXPECT_THAT(counts(replaced.merge_counted(paths({"b", "c"}), {OnConflict::replace, 10})),
              ElementsAre(2, 3, 0));
  EXPECT_THAT(replaced.get(10)->vector, ElementsAre(3));
  EXPECT_THAT(ids_in(replaced), ElementsAre(0, 10, 11, 12));
}

TEST_F(RenamingMerge, PrefixesIdsOfBothKinds) {
  create("numbers", {{-1, ""}, {7, ""}});
  create("names", {{"7", ""}, {"é", ""}}, IdKind::text);
  Database db = create("db", {{"7", ""}, {"b/-1", ""}}, IdKind::text);
  EXPECT_THAT(counts(db.merge_counted(paths({"numbers", "names"}),
                                      {.on_conflict = OnConflict::keep, .id_prefix = "b/"})),
              ElementsAre(2, 0, 2));
  EXPECT_THAT(ids_in(db), ElementsAre("7", "b/-1", "b/7", "b/é"));
  EXPECT_FALSE(db.highest_id());
}

TEST_F(RenamingMerge, TagsOnlyTheOthersRows) {
  create("a \"b\"", {{1, R"({"n":{"team":1.50}})"}, {2, ""}, {3, "{}"}});
  Database db = create("db", {{0, ""}});
  db.merge(sandbox / "a \"b\"", {.tag = "team"});
  const std::string tag = R"("team":")" + (sandbox / R"(a \"b\")").string() + "\"}";
  EXPECT_EQ(db.get(0)->attributes, "");
  EXPECT_EQ(db.get(1)->attributes, R"({"n":{"team":1.50},)" + tag);
  EXPECT_EQ(db.get(2)->attributes, "{" + tag);
  EXPECT_EQ(db.get(3)->attributes, "{" + tag);
  EXPECT_EQ(db.count("team IS NOT NULL"), 3);
}

TEST_F(RenamingMerge, RefusesWhatARowCannotTake) {
  Database db = create("db", {{0, ""}});
  Database named = create("named", {}, IdKind::text);
  create("b", {{1, R"({"team":null,"a":{"b":1}})"}, {kHighest, ""}});
  create("long", {{1, R"({"t":")" + std::string(kMaxAttributeBytes - 10, 'x') + "\"}"}});
  EXPECT_THAT(refusal(db, "b", {.id_offset = 1}), HasSubstr("with the offset 1 it is not a 64-bit"));
  EXPECT_THAT(refusal(db, "b", {.auto_id_offset = true}), HasSubstr("id " + std::to_string(kHighest)));
  EXPECT_THAT(refusal(db, "b", {.tag = "team"}), HasSubstr("has the attribute team already"));
  EXPECT_THAT(refusal(db, "b", {.tag = "a.b"}), HasSubstr("has the attribute a.b already"));
  EXPECT_THAT(refusal(db, "long", {.tag = "origin"}), HasSubstr("at most 1048576"));
  EXPECT_THAT(refusal(db, "b", {.tag = "ID"}), HasSubstr("the row's id"));
  EXPECT_THAT(refusal(db, "b", {.id_offset = 1, .id_prefix = "b"}), HasSubstr("choose one"));
  EXPECT_THAT(refusal(db, "b", {.id_prefix = "b"}, ErrorKind::incompatible),
              HasSubstr("a prefix makes text"));
  EXPECT_THAT(refusal(named, "b", {.id_offset = 1}, ErrorKind::incompatible), HasSubstr("not an offset"));
  EXPECT_THAT(refusal(named, "b", {.id_prefix = std::string(kMaxIdBytes - 1, 'p')}),
              HasSubstr("at most 4096"));
  EXPECT_THAT(refusal(named, "b", {.id_prefix = "\xff"}), HasSubstr("not UTF-8"));

  Database::open(sandbox / "b").erase(kHighest);
  db.merge(sandbox / "b", {.auto_id_offset = true});
  EXPECT_EQ(db.highest_id(), 2);
}

TEST_F(RenamingMerge, ReusesTheGraphOfALoneSegmentInEitherLayout) {
  const auto rows = gaussian(3000, 16, 1);
  for (const Layout layout : {Layout::fast, Layout::compact}) {
    const std::string name(to_string(layout));
    Database other = Database::open(sandbox / name, {.dimensions = 16, .layout = layout});
    import_rows(other, rows, 0, 3000);
    Database db =
        Database::open(sandbox / (name + "2"), {.dimensions = 16, .ids = IdKind::text, .layout = layout});
    db.merge(sandbox / name, {.id_prefix = "b", .tag = "team"});
    EXPECT_LT(db.stats().distances, other.stats().distances);
    db.verify();
    EXPECT_EQ(db.search(rows.of(77), {.k = 1, .where = "team IS NOT NULL"}).at(0).id, "b77");
    EXPECT_EQ(db.neighbors("b77").at(0).id, "b" + other.neighbors(77).at(0).id.to_string());
  }
}

}  // namespace
}  // namespace nnmdb::testing
