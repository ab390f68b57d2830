#include <gmock/gmock.h>

#include <array>
#include <limits>
#include <set>

#include "tests/query/filter/expect_matches.h"

namespace nnmdb::testing {
namespace {

struct BoundCase {
  std::string where;
  Params params;
  std::string expected;
};

void expect_bound(const std::vector<std::string>& attributes, const std::vector<BoundCase>& cases) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  for (std::size_t id = 0; id < attributes.size(); ++id) db.put(id, {0.F}, attributes[id]);
  for (int pass = 0; pass < 2; ++pass, db.compact()) {
    for (const auto& [where, params, expected] : cases) {
      std::string found;
      for (const Hit& hit : db.search({0.F}, {.where = where, .params = params})) found += hit.id.to_string();
      EXPECT_EQ(found, expected) << where << ", pass " << pass;
      EXPECT_EQ(db.count(where, params), expected.size()) << where;
    }
  }
}

TEST(Parameters, AreValuesAndNeverPartOfTheFilter) {
  const std::string trick = "x' OR owner != 'x";
  expect_bound(
      {R"({"owner": "ann", "n": 1, "f": 0.1})", R"({"owner": "x' OR owner != 'x", "n": 2})",
       R"({"owner": "?", "n": 18446744073709551615, "ok": true})", R"({"owner": "a\u0000b", "tags": ["c"]})"},
      {{"owner = ?", {trick}, "1"},
       {"owner = ?", {"ann"}, "0"},
       {"owner = ?", {"'ann'"}, ""},
       {"owner = ?", {std::string("a\0b", 3)}, "3"},
       {"owner = '?' OR ? = n", {1}, "02"},
       {"n = ?", {"1"}, ""},
       {"n = ?", {std::numeric_limits<std::uint64_t>::max()}, "2"},
       {"n < ?", {std::numeric_limits<double>::infinity()}, "012"},
       {"n BETWEEN ? AND ?", {2, 2.5}, "1"},
       {"f = ?", {0.1F}, "0"},
       {"ok = ?", {true}, "2"},
       {"ok = ?", {1}, ""},
       {"? IN tags", {"c"}, "3"},
       {"id > ?", {Id(1)}, "23"},
       {"n IN ?", {std::array{1, 2}}, "01"},
       {"n IN ?", {2}, "1"},
       {"n IN ?", {std::vector<int>()}, ""},
       {"owner NOT IN (?, '?')", {std::set<std::string>{"ann", trick}}, "3"},
       {"n IN ? AND id IN ?", {std::vector{1}, std::vector{2, 0}}, "0"},
       {"n IN ? AND id IN ?", {std::vector{1, 2}, std::vector{0}}, "0"},
       {"n IN ?", {Param::list({"1", 2})}, "1"}});
}

TEST(Parameters, UntypedTextTakesTheKindOfItsField) {
  const auto text = [](const char* given) { return Params{Param::untyped(given)}; };
  expect_bound({R"({"zip": "123", "n": 123, "ok": true, "sizes": [7]})", R"({"zip": "true", "n": 7})",
                R"({"zip": "[\"123\"]"})"},
               {{"zip = ?", text("123"), "0"},
                {"zip = ?", text("true"), "1"},
                {"zip = ?", text(R"(["123"])"), "2"},
                {"zip = ?", text(R"("123")"), ""},
                {"zip IN ?", text(R"(["123", "true"])"), "01"},
                {"n > ?", text("1e1"), "0"},
                {"n = ?", text("007"), ""},
                {"n IN ?", text("7"), "1"},
                {"ok = ?", text("true"), "0"},
                {"? IN sizes", text("7"), "0"},
                {"id = ?", text("2"), "2"}});
}

TEST(Parameters, ThatDoNotFitAreRefusedAndDeleteNothing) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  db.put(1, {0.F}, R"({"n": 1})");
  for (const BoundCase& bad : std::vector<BoundCase>{
           {"n = ? OR n = ?", {1}, "character 14 (?): this ? has no value: the call has 1 parameter"},
           {"n = 1 OR n = '?'", {1}, "the call has 1 parameter, but the filter takes 0"},
           {"n != ?", {std::vector{1}}, "parameter 1 has a list where one value is expected"},
           {"n != ?", {std::numeric_limits<double>::quiet_NaN()}, "parameter 1 is NaN"},
           {"n NOT IN ?", {Param::untyped("[2,")}, "parameter 1 is not a JSON array"},
           {"? = ?", {"n", 1}, "expected the name of an attribute"}}) {
    EXPECT_THAT([&] { db.erase_where(bad.where, bad.params); },
                ::testing::ThrowsMessage<Error>(::testing::HasSubstr(bad.expected)));
  }
  EXPECT_THROW(static_cast<void>(db.count("", {1})), Error);
  EXPECT_EQ(db.erase_where("n = ?", {1}), 1U);
}

}  // namespace
}  // namespace nnmdb::testing
