#include <gmock/gmock.h>

#include <random>

#include "query/filter/like_pattern.h"
#include "tests/query/filter/expect_matches.h"

namespace nnmdb::testing {
namespace {

TEST(FilterPatterns, LikeHasSqlsTwoWildcards) {
  expect_matches({R"({"t":"cat"})", R"({"t":"Cart"})", R"({"t":"c%t"})", R"({"t":"çé😀"})", R"({"t":""})",
                  R"({"t":5})", R"({"t":["cat"]})", R"({"u":1})", R"({"t":"a\\b\n"})"},
                 {{"t LIKE 'cat'", "0"},
                  {"t like 'c%'", "02"},
                  {"t LIKE '%t'", "012"},
                  {"t LIKE '%a%t%'", "01"},
                  {"t LIKE '___'", "023"},
                  {"t LIKE '%_😀'", "3"},
                  {"t LIKE ''", "4"},
                  {"t LIKE '%%'", "012348"},
                  {"t LIKE 'c!%_' ESCAPE '!'", "2"},
                  {R"(t LIKE 'a\%')", "8"},
                  {"t NOT LIKE 'c%'", "134568"},
                  {"t[] LIKE 'ca%'", "06"},
                  {"t ILIKE 'CA%'", "01"},
                  {"t ILIKE '%RT'", "1"},
                  {"t ILIKE 'ÇÉ%'", "3"},
                  {"id LIKE '1'", ""}});
  expect_matches({R"({"t":"ΟΔΟΣ"})", R"({"t":"οδος"})", R"({"t":"Straße"})"},
                 {{"t ILIKE 'οδοσ'", "01"}, {"t ILIKE 'STRAẞ%'", "2"}});
}

TEST(FilterPatterns, SeeTheWholeOfALongText) {
  const std::string start(300, 'a');
  expect_matches({R"({"t":")" + start + R"(xyz"})", R"({"t":")" + start + R"("})",
                  R"({"t":")" + start.substr(44) + R"("})"},
                 {{"t LIKE '%a'", "12"},
                  {"t ILIKE 'A%Y_'", "0"},
                  {"t NOT LIKE '%xyz'", "12"},
                  {"t LIKE '" + start + "%'", "01"},
                  {"t ILIKE '" + start.substr(44) + "'", "2"}});
}

bool fits_by_definition(std::string_view text, std::string_view pattern) {
  if (pattern.empty()) return text.empty();
  if (pattern[0] == '%' && fits_by_definition(text, pattern.substr(1))) return true;
  if (text.empty() || (pattern[0] != '%' && pattern[0] != '_' && pattern[0] != text[0])) return false;
  return fits_by_definition(text.substr(1), pattern.substr(pattern[0] == '%' ? 0 : 1));
}

TEST(FilterPatterns, AgreeWithTheDefinition) {
  std::mt19937 random(1);
  const auto draw = [&](std::string_view letters) {
    std::string text(random() % 7, ' ');
    for (char& c : text) c = letters[random() % letters.size()];
    return text;
  };
  const auto with_wide_b = [](std::string_view text, const char* wide) {
    std::string changed;
    for (const char c : text) c == 'b' ? changed += wide : changed += c;
    return changed;
  };
  for (int trial = 0; trial < 20000; ++trial) {
    const std::string text = draw("ab");
    const std::string pattern = draw("ab%_");
    const query::LikePattern like(with_wide_b(pattern, "é"), "", true);
    const std::string stored = with_wide_b(text, "É");
    const bool has_prefix =
        std::ranges::any_of(like.prefixes(), [&](const auto& one) { return stored.starts_with(one); });
    const bool fits = fits_by_definition(text, pattern);
    ASSERT_EQ(like.matches(stored), fits) << text << " LIKE " << pattern;
    ASSERT_TRUE(fits ? has_prefix : !has_prefix || !like.prefixes_suffice()) << text << " LIKE " << pattern;
  }
}

TEST(FilterPatterns, PrefixesAndRangesOfIdsReadLittleOfTheIndex) {
  const Sandbox sandbox;
  const Variable unmapped("NNMDB_READ_PATH", "pread");
  Database db = Database::open(sandbox / "db", {.dimensions = 1, .graph_k = 4, .ids = IdKind::text});
  std::vector<std::string> ids;
  std::vector<std::string> attributes;
  for (int row = 0; row < 5000; ++row) {
    ids.push_back("doc/" + std::to_string(row) + "/" + std::string(200, 'x'));
    attributes.push_back(R"({"path":")" + ids.back() + R"("})");
  }
  db.put(ids, {std::vector<float>(ids.size()), 1}, attributes);
  db.compact();
  const auto reads_of = [&](const std::string& where, std::uint64_t rows) {
    const std::uint64_t before = db.stats().reads;
    EXPECT_EQ(db.count(where), rows) << where;
    return db.stats().reads - before;
  };
  const std::uint64_t all_ids = reads_of("id LIKE '%/432/%'", 1);
  EXPECT_LT(3 * reads_of("id LIKE 'doc/432%'", 11), all_ids);
  EXPECT_LT(3 * reads_of("id >= 'doc/432' AND NOT id >= 'doc/433'", 11), all_ids);
  EXPECT_LT(3 * reads_of("path LIKE 'doc/432_/%'", 10), reads_of("path LIKE '%/432/%'", 1));
  expect_cases(db, {{"id ILIKE 'DOC/4999/X%'", ids[4999]},
                    {"id > 'doc/999/y' OR id < 'doc/0/'", ""},
                    {"id LIKE 'doc/0%'", ids[0]}});
}

TEST(FilterLists, HaveALengthAndAnyOrAllOfSomeValues) {
  expect_matches({R"({"t":["a","b",3]})", R"({"t":[]})", R"({"t":"a"})", R"({"t":null})",
                  R"({"t":["b",["a,"],null,{}]})", R"({"length":2,"any":1,"all":1})"},
                 {{"LENGTH(t) = 0", "1"},
                  {"length(t) BETWEEN 1 AND 3", "02"},
                  {"3 < LENGTH(t)", "4"},
                  {"LENGTH(t) NOT IN (0, 3)", "24"},
                  {"LENGTH(t) IS NULL", "35"},
                  {"length = 2 AND any IN (1) AND all = 1", "5"},
                  {"t CONTAINS ANY ('a', 3)", "02"},
                  {"t CONTAINS ALL ('b', 3)", "0"},
                  {"t NOT CONTAINS ANY ('a', 3)", "14"},
                  {"t NOT CONTAINS ALL ('a', 'b')", "124"},
                  {"t CONTAINS ANY ()", ""},
                  {"t CONTAINS ALL ()", "0124"},
                  {"t[0] = 'a'", "02"},
                  {"t[-1] > 2", "0"},
                  {"t[1][0] = 'a,'", "4"},
                  {"t[*] > 2 OR t[2] IS NULL", "012345"},
                  {"t[-4] IS NOT NULL", "4"}});
}

TEST(FilterLists, HaveObjectsThatCanBeTested) {
  expect_matches(
      {R"({"by":[{"name":"Ann","age":30},{"name":"Bob","age":50,"id":7}]})",
       R"({"by":[{"Name":"Ann","age":50,"at":"2024-06-30T02:00+02:00","pets":[{"kind":"cat"}],"tags":["x"]}]})",
       R"({"by":{"name":"Ann","age":50}})", R"({"by":[]})", R"({"by":[{"a.b":1},2]})",
       R"({"x":{"by":[{"n":1}]}})"},
      {{"by.name = 'Ann'", "012"},
       {"by.name = 'Ann' AND by.age = 50", "012"},
       {"ANY(by, name = 'Ann' AND age = 50)", "12"},
       {"NOT ANY(by, name = 'Ann' AND age = 50)", "034"},
       {"ALL(by, age > 40)", "123"},
       {"NOT ALL(by, age > 40)", "04"},
       {"by.name != 'Bob'", "12"},
       {"by.name IS NULL", "345"},
       {"by[1].name LIKE 'B%'", "0"},
       {"by.at = '2024-06-30'", "1"},
       {"'x' IN by.tags", "1"},
       {"by.pets.kind = 'cat'", "1"},
       {"ANY(by, ANY(pets, kind ILIKE 'CAT') OR id = 7)", "01"},
       {"by.a.b = 1 OR x.by.n = 1", "45"},
       {"id > 0 AND (by.age = 50 OR LENGTH(by) = 0) AND id < 4", "123"}});
}

TEST(FilterLists, WarnOfMistakesAndTypeTheirParameters) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  db.put(1, {0.F}, R"({"by":[{"name":"7","age":7}],"title":"abc"})");
  for (int pass = 0; pass < 2; ++pass, db.compact()) {
    const Param seven = Param::untyped("7");
    EXPECT_EQ(
        db.count("ANY(by, name = ? AND age = ?) AND by[0].age = ? AND LENGTH(by) < ? AND by.name LIKE ?",
                 Params(5, seven)),
        1U);
    EXPECT_THAT(db.filter_warnings("by.age = 1 AND ANY(by, name = 'a') AND LENGTH(by) = 1"),
                ::testing::IsEmpty());
    EXPECT_THAT(db.filter_warnings("ANY(by, nmae = 'a') OR LENGTH(title) = 3"),
                ::testing::ElementsAre("no row has the field 'by.nmae'; the nearest name is 'by.name'",
                                       ::testing::StartsWith("no row has a list in 'title'")));
  }
  for (const char* bad : {"t LIKE 5", "t LIKE 'a!' ESCAPE '!'", "t LIKE 'a' ESCAPE 'ab'", "t LIKE '\xff'",
                          "t[0.5] = 1", "t[0 = 1", "ANY(t)", "LENGTH(t = 1", "t CONTAINS ALL"})
    EXPECT_THROW(static_cast<void>(db.count(bad)), Error) << bad;
}

}  // namespace
}  // namespace nnmdb::testing
