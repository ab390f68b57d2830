#include <gmock/gmock.h>

#include "tests/query/filter/expect_matches.h"

namespace nnmdb::testing {
namespace {

std::string repeated(const std::string& text, int times) {
  std::string all;
  while (times-- > 0) all += text;
  return all;
}

TEST(FilterLanguage, ComparesAsSqlDoes) {
  expect_matches({R"({"a":1})", R"({"a":2.0})", R"({"a":3})", R"({"a":"2"})", R"({"a":null})", "",
                  R"({"a":true})", R"({"a":[2]})"},
                 {{"a = 2", "1"},
                  {"a == 2e0", "1"},
                  {"a != 2", "02367"},
                  {"a <> '2'", "01267"},
                  {"a < 2", "0"},
                  {"a <= 2", "01"},
                  {"a > 2", "2"},
                  {"a >= +2", "12"},
                  {"2 < a", "2"},
                  {"NOT a < 2", "12"},
                  {"NOT a = 2", "02367"},
                  {"not not a = 2", "1"},
                  {"a IS NULL", "45"},
                  {"a is not null", "012367"},
                  {"NOT a IS NULL", "012367"},
                  {"a = true", "6"},
                  {"a IN (1, '2', true)", "036"},
                  {"a NOT IN [1, 3]", "1367"},
                  {"a IN ()", ""},
                  {"a BETWEEN 1.5 AND 3", "12"},
                  {"a NOT BETWEEN 2 AND 2", "02"},
                  {"A = 1", "0"},
                  {"b != 1", ""},
                  {"b IS NULL", "01234567"}});
}

TEST(FilterLanguage, IgnoresTheLetterCaseOfKeysButNotOfTexts) {
  expect_matches(
      {R"({"Kind":"cat"})", R"({"kind":"Cat"})", R"({"KIND":{"Of":1}})", R"({"kind":"a","Kind":"b"})"},
      {{"kind = 'cat'", "0"},
       {"`KIND` = 'Cat'", "1"},
       {"kind.of = 1", "2"},
       {"kind = 'a' AND kind = 'b'", "3"}});
}

TEST(FilterLanguage, BindsNotBeforeAndBeforeOr) {
  expect_matches(
      {R"({"a":0,"b":0})", R"({"a":0,"b":1})", R"({"a":1,"b":0})", R"({"a":1,"b":1})", R"({"a":1})"},
      {{"a = 0 OR a = 1 AND b = 1", "013"},
       {"(a = 0 OR a = 1) AND b = 1", "13"},
       {"NOT a = 1 AND b = 1", "1"},
       {"NOT (a = 1 AND b = 1)", "012"},
       {"NOT (a = 0 OR b = 0)", "3"},
       {"a=1 and(b=0 or b is null)", "24"}});
}

TEST(FilterLanguage, KeepsEveryDigitOfLargeIntegers) {
  expect_matches({R"({"n":9007199254740992})", R"({"n":9007199254740993})", R"({"n":18446744073709551615})",
                  R"({"n":-9223372036854775807})", R"({"n":-0.0})", R"({"n":-1.5})", R"({"n":0.1})"},
                 {{"n = 9007199254740993", "1"},
                  {"n > 9007199254740992", "12"},
                  {"n >= 18446744073709551615", "2"},
                  {"n > -9223372036854775808 AND n < -1", "35"},
                  {"n = 0", "4"},
                  {"n = .1", "6"},
                  {"n < -1.5e+0", "3"}});
}

TEST(FilterLanguage, ReachesIntoObjectsAndLists) {
  expect_matches(
      {R"({"tags":["cat","dog",3]})", R"({"tags":[]})", R"({"tags":"cat"})", R"({"tags":[["cat"],{"x":1}]})",
       R"({"p":{"x":1,"q":{"x":2}},"x":3})", R"({"p.x":1,"it's":"o'k","größe":"é"})"},
      {{"'cat' IN tags", "02"},
       {R"("cat" IN tags)", "02"},
       {"tags CONTAINS 3", "0"},
       {"'cat' NOT IN tags", "13"},
       {"tags = 'cat'", "2"},
       {R"(tags = "cat")", "2"},
       {"tags.x = 1", "3"},
       {"p.x = 1 AND p.q.x = 2 AND x = 3", "4"},
       {"p IS NOT NULL", "4"},
       {R"("p.x" IN (1))", "5"},
       {"`it's` = 'o''k' AND größe > 'z'", "5"}});
}

TEST(FilterLanguage, ALoneValueIsAListOfOneAndATextContainsItsParts) {
  expect_matches({R"({"t":["cat",3]})", R"({"t":"cat"})", R"({"t":"a category"})", R"({"t":["category"]})",
                  R"({"t":3})", R"({"t":"Cat 3"})", R"({"t":null})"},
                 {{"'cat' IN t", "01"},
                  {"'cat' NOT IN t", "2345"},
                  {"t CONTAINS 'cat'", "012"},
                  {"t NOT CONTAINS 'cat'", "345"},
                  {"t CONTAINS 3", "04"},
                  {"t CONTAINS ''", "125"},
                  {"t IN 'cat' OR \"t\" IN 3", "14"}});
}

TEST(FilterLanguage, FindsSubstringsAnywhereInLongTexts) {
  const std::string stem(253, 'x');
  const auto row = [&](const std::string& end, const std::string& more = "") {
    return R"({"p":{"t":")" + stem + end + "\"}" + more + "}";
  };
  expect_matches({row("needle"), row(stem + R"(n\u0065edle)"), row(stem, R"(,"u":"needle")"), row("nee"),
                  row(stem + R"(a\/b\n)"), row(stem, R"(,"p.t":["needles"])")},
                 {{"p.t CONTAINS 'needle'", "01"},
                  {"p.t NOT CONTAINS 'needle'", "2345"},
                  {"p.t CONTAINS 'nee'", "013"},
                  {"p.t CONTAINS 'a/b\n'", "4"},
                  {"p.t CONTAINS '" + stem + stem + "n'", "1"}});
}

TEST(FilterLanguage, TellsLongTextsApart) {
  const std::string stem(300, 'x');
  expect_matches({R"({"t":")" + stem + "a\"}", R"({"t":")" + stem + "b\"}",
                  R"({"t":")" + stem.substr(44) + "\"}", R"({"t":""})"},
                 {{"t = '" + stem + "b'", "1"},
                  {"t != '" + stem + "b'", "023"},
                  {"t > '" + stem.substr(44) + "'", "01"},
                  {"t <= ''", "3"}});
}

TEST(FilterLanguage, TakesLongListsAndChains) {
  std::string list = "a IN (2";
  std::string chain = "a = 2";
  for (int value = 10; value < 5000; ++value) {
    list += "," + std::to_string(value);
    chain += " OR a = " + std::to_string(value);
  }
  expect_matches({R"({"a":1})", R"({"a":2})", R"({"a":4999})"}, {{list + ")", "12"}, {chain, "12"}});
}

TEST(FilterLanguage, NamesTheCauseAndThePlaceOfAMistake) {
  const Sandbox sandbox;
  const Database db = Database::open(sandbox / "db", {.dimensions = 1});
  const FilterCases mistakes = {
      {"é = red", "character 5 (red): expected a number, true, false or a text in quotes"},
      {"a >", "at its end: expected a number"},
      {" ", "at its end: expected the name"},
      {"a = 'x", "character 5 ('x): the quote is not closed"},
      {"a = NULL", "write IS NULL"},
      {"a = 1 && b = 2", "character 7 (&& b = 2): write AND"},
      {"a = 1 b = 2", "expected AND, OR or the end"},
      {"(a = 1", "expected AND, OR or )"},
      {"a NEAR 'x'", "expected =, !="},
      {"a IN (1 2)", "expected a comma or )"},
      {"a = 2024-01-01", "a text in quotes"},
      {"a = 1e999", "expected a number"},
      {"a < '" + std::string(257, 'x') + "'", "only be tested for equality"},
      {"a" + repeated(".a", 100) + " = 1", "more than 100 parts"},
      {std::string(100'000, '('), "more than 100 deep"},
      {std::string(kMaxFilterBytes + 1, ' '), "at most 1048576"},
  };
  for (const auto& mistake : mistakes) {
    const SearchOptions options{.where = mistake.first};
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                           [&] { static_cast<void>(db.search(std::vector<float>{0}, options)); }),
                ::testing::HasSubstr(mistake.second));
  }
}

}  // namespace
}  // namespace nnmdb::testing
