#include <fmt/core.h>
#include <gmock/gmock.h>

#include <limits>

#include "tests/query/filter/expect_matches.h"

namespace nnmdb::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

TEST(FilterNames, ADotLeadsIntoAnObjectOrIsPartOfAKey) {
  expect_matches(
      {R"({"a":{"b":{"c":1}}})", R"({"a.b":{"c":1}})", R"({"a":{"B.c":1}})", R"({"a.b.c":1})",
       R"({"a.b.c":2})", R"({"a":1})", R"({"a.b.c":0,"a":{"b.c":5}})", R"({"x.1":1,"x":{"2b.y":2}})"},
      {{"a.b.c = 1", "0123"},
       {"a.b.c != 1", "46"},
       {"a.b.c > 1", "46"},
       {"NOT a.b.c > 1", "0123"},
       {"a.b.c IS NULL", "57"},
       {"`a.b.c` = 1", "3"},
       {"x.1 = 1 AND x.2b.y = 2", "7"}});
  std::string dotted = "k";
  for (int part = 1; part < 99; ++part) dotted += ".k";
  expect_matches({R"({"k":{")" + dotted + "\":1}}"}, {{"k." + dotted + " = 1", "0"}});
}

TEST(FilterNames, IdIsAnIntegerId) {
  expect_matches({R"({"a":1})", "", R"({"p":{"id":7}})", R"({"id":null})"},
                 {{"id = 1", "1"},
                  {"ID != 1", "023"},
                  {"id IN (3, 0, 2.5, '1', 1e30, true)", "03"},
                  {"id NOT IN (1, 2)", "03"},
                  {"id < 2", "01"},
                  {"id <= 2.5", "012"},
                  {"id > 0.5", "123"},
                  {"2 <= id", "23"},
                  {"id NOT BETWEEN 1 AND 2", "03"},
                  {"id > -1e300 AND id < 1e300", "0123"},
                  {"id > 1e300", ""},
                  {"id < '2' OR NOT id < '2'", ""},
                  {"id IS NULL", ""},
                  {"id IS NOT NULL", "0123"},
                  {"2 IN id OR a = 1", "02"},
                  {"p.id = 7", "2"}});
}

TEST(FilterNames, IdKeepsEveryDigit) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  using Limits = std::numeric_limits<std::int64_t>;
  for (const std::int64_t id : {Limits::min(), Limits::max() - 1, Limits::max()}) db.put(id, {0.F});
  for (int pass = 0; pass < 2; ++pass, db.compact()) {
    expect_cases(db, {{"id > 9223372036854775806", "9223372036854775807"},
                      {"id = 9223372036854775806", "9223372036854775806"},
                      {"id >= 9223372036854775808 OR id = 9223372036854775808", ""},
                      {"id < -9223372036854775808", ""},
                      {"id < 0", "-9223372036854775808"}});
  }
}

TEST(FilterNames, IdIsATextId) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1, .ids = IdKind::text});
  const std::string stem(300, 'z');
  for (const std::string& id : std::vector<std::string>{"7", "a/1", "b/1", "b/2", stem, "é"})
    db.put(id, {0.F});
  db.erase("b/2");
  for (int pass = 0; pass < 2; ++pass, db.compact()) {
    expect_cases(db, {{"id IN ('b/1', 'b/2', '', 7, 'é')", "b/1é"},
                      {"id != 'a/1' AND id < 'c'", "7b/1"},
                      {"id BETWEEN 'a' AND 'b/1'", "a/1b/1"},
                      {"id > '" + stem + "'", "é"},
                      {"id CONTAINS '/'", "a/1b/1"},
                      {"id NOT CONTAINS '1' AND NOT id >= 'z'", "7"},
                      {"id > 0 OR NOT id > 0", ""}});
  }
}

TEST(FilterNames, IdIsTheFieldWhileALiveRowAnywhereHasOne) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1, .background_compaction = false});
  for (int id = 0; id < 9; ++id) db.put(id, {0.F});
  db.compact();
  const View before = db.snapshot();
  const FilterCases as_id = {{"id = 1", "1"}, {"id IS NULL", ""}};
  const FilterCases as_field = {{"id = 1", "9"}, {"id IS NULL", "012345678"}};
  expect_cases(db, as_id);
  db.put(9, {0.F}, R"({"Id": 1})");
  for (int pass = 0; pass < 2; ++pass, db.compact()) {
    expect_cases(db, as_field);
    expect_cases(before, as_id);
  }
  const View during = db.snapshot();
  db.erase(9);
  expect_cases(db, as_id);
  expect_cases(during, as_field);
  EXPECT_EQ(db.erase_where("id >= 7"), 2);
}

TEST(FilterNames, AFieldThatNoRowHasGetsAWarningWithTheNearestName) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  EXPECT_THAT(db.filter_warnings("a = 1"), ElementsAre("no row has the field 'a'"));
  Batch batch;
  for (int id = 0; id < 900; ++id) batch.put(id, {0.F}, R"({"Label":1,"camera":{"make":"x"},"draft":null})");
  batch.put(555, {0.F}, R"({"file name":"a","lens.mm":35})");
  batch.put(556, {0.F}, R"({"gone":1})");
  db.write(batch);
  const auto warning = [](const char* field, const char* nearest) {
    return fmt::format("no row has the field '{}'; the nearest name is '{}'", field, nearest);
  };
  for (int pass = 0; pass < 2; ++pass, db.compact()) {
    EXPECT_THAT(
        db.filter_warnings("label = 1 AND camera.make = 2 AND lens.mm = 3 AND draft IS NULL AND id = 4"),
        IsEmpty());
    EXPECT_THAT(db.filter_warnings("lable IS NULL OR LABLE = 1 OR make = 'x' OR filename = 'a'"),
                ElementsAre(warning("lable", "Label"), warning("make", "camera.make"),
                            warning("filename", "`file name`")));
    EXPECT_THAT(db.filter_warnings("`camera.make` = 1"),
                ElementsAre(warning("`camera.make`", "camera.make")));
    EXPECT_THAT(db.explain({0.F}, {.where = "lable = 1"}).warnings, ElementsAre(warning("lable", "Label")));
    EXPECT_THAT(db.filter_warnings("id != '5'"), ElementsAre(::testing::HasSubstr("the ids are integers")));
  }
  db.erase(556);
  EXPECT_THAT(db.filter_warnings("gone = 1"),
              ElementsAre(::testing::StartsWith("no row has the field 'gone'")));
}

}  // namespace
}  // namespace nnmdb::testing
