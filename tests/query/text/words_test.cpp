#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>

#include "query/text/passage.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using query::Analyser;
using query::TextQuery;
using query::Word;

/// A slash joins the terms of one position. A cache of any size must give the same.
std::string terms_in(std::string_view text, std::string_view language = "english") {
  std::vector<std::string> all;
  for (const std::size_t cache : {0, 100, 10000}) {
    std::string& shown = all.emplace_back();
    std::uint32_t position = 0;
    Analyser(language, cache).for_each_word(text, [&](const Word& word) {
      shown.append(shown.empty() ? "" : word.position == position ? "/" : " ").append(word.term);
      position = word.position;
    });
  }
  EXPECT_THAT(all, ::testing::Each(all[0]));
  return all[0];
}

std::string clauses_in(std::string_view typed) {
  Analyser analyser("english");
  std::string shown;
  for (const TextQuery::Clause& clause : parse_text_query(typed, analyser).clauses) {
    shown += std::array{" ", " +", " -"}[static_cast<std::size_t>(clause.role)];
    for (const TextQuery::Term& term : clause.terms)
      shown += term.offset == 0 ? term.text : fmt::format("({}){}", term.offset, term.text);
    if (clause.repeats > 1) shown += fmt::format("*{}", clause.repeats);
  }
  return shown.erase(0, 1);
}

std::string passage_in(const std::vector<std::string>& texts, std::string_view typed,
                       std::size_t characters) {
  Analyser analyser("english");
  const TextQuery asked = parse_text_query(typed, analyser);
  query::PassageFinder finder(asked, analyser, characters);
  for (const std::string& text : texts) finder.offer(text);
  return fmt::to_string(fmt::join(std::move(finder).pieces(), "|"));
}

TEST(Analyser, FoldsAndStems) {
  EXPECT_EQ(terms_in("The RUNNING dogs' well-known internationalizations"),
            "the run dog well known internation");
  EXPECT_EQ(terms_in("Cafés cafe\u0301s ＣＡＦＥＳ Straße ﬁles Łódź Œuvre"),
            "cafe cafe cafe strass file lodz oeuvr");
  EXPECT_EQ(terms_in("hy\u00adphens a\u200bb “quoted” İstanbul ΣΟΦΌΣ m²"),
            "hyphen a b quot istanbul σοφοσ m2");
  EXPECT_EQ(terms_in("كِتَاب שָׁלוֹם किताब мой ёж"), "كتاب שלום किताब мой еж");
  EXPECT_EQ(terms_in("running dogs", "none"), "running dogs");
  EXPECT_EQ(terms_in("Häusern Haus", "german"), "haus haus");
  EXPECT_EQ(terms_in("книгами Книга", "russian"), "книг книг");
  EXPECT_EQ(terms_in("mangèrent", "french"), "mang/" + terms_in("mangerent", "french"));
}

TEST(Analyser, KeepsNamesWholeAndInParts) {
  EXPECT_EQ(terms_in("BRCA1 H2Os ERR_4012, v2.3.1. __init__ end.Next"),
            "brca1 h2os err 4012/err_4012 v2 3 1/2.3.1 init end next");
  EXPECT_EQ(terms_in("C++, c# and C+ a#b x_é"), "c++ c# and c a b x e/x_e");
}

TEST(Analyser, TakesScriptsWithoutSpacesAsCharactersAndPairs) {
  EXPECT_EQ(terms_in("東京都のtower、猫"), "東/東京 京/京都 都/都の の tower 猫");
  EXPECT_EQ(terms_in("ｶﾞｽ 학교"), terms_in("カ\u3099ス \u1112\u1161\u11a8\u1100\u116d"));
  EXPECT_EQ(terms_in("ไก่ดี"), "ไ/ไก่ ก่/ก่ดี ดี");
}

TEST(Analyser, TakesAnyBytesAndAnyLength) {
  using namespace std::string_view_literals;
  EXPECT_EQ(terms_in("a\xff"
                     "b\0c\xed\xa0\x80x\xe6\x9d"sv),
            "a b c x");
  std::string last;
  for (std::size_t size = 1; size < 130; ++size) {
    const std::string term = terms_in(std::string(size, '7'));
    EXPECT_EQ(term.size(), std::min(size, query::kMaxTermBytes));
    EXPECT_NE(std::exchange(last, term), term);
  }
}

TEST(Analyser, KeepsAMemoOnlyForItsOwnTerm) {
  Analyser analyser("english", 200);
  std::map<std::string, std::uint32_t> numbers;
  std::size_t remembered = 0;
  const auto note = [&](const Word& word) {
    const std::uint32_t number =
        numbers.try_emplace(std::string(word.term), numbers.size() + 1).first->second;
    EXPECT_THAT(*word.memo, ::testing::AnyOf(0, number));
    remembered += std::exchange(*word.memo, number) != 0 ? 1 : 0;
  };
  analyser.for_each_word("a a b c d e f g a é 東京 x_y g g", note);
  EXPECT_GE(std::exchange(remembered, 0), 2);
  analyser.forget_memos();
  analyser.for_each_word("g", note);
  EXPECT_EQ(remembered, 0);
}

TEST(Analyser, KnowsItsLanguagesAndTellsThemApart) {
  EXPECT_EQ(query::language_named("French"), "french");
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [] { query::language_named("klingon"); }),
              ::testing::AllOf(::testing::HasSubstr("'klingon'"), ::testing::HasSubstr("english, ")));
  EXPECT_EQ(query::analyser_version("english"), query::analyser_version("english"));
  EXPECT_NE(query::analyser_version("english"), query::analyser_version("porter"));
}

TEST(TextQuery, HasPhrasesAndExclusions) {
  EXPECT_EQ(clauses_in(R"(dogs "hot days" -cats dog -"big mice" -well-known)"),
            "dog*2 +hot(1)day -big(1)mice -cat -well(1)known");
  EXPECT_EQ(clauses_in("“hot days”\u3000-猫"), "+hot(1)day -猫");
  EXPECT_EQ(clauses_in("ERR_4012 v2.3.1 \"v2.3\""), "2.3.1 err_4012 +v2(1)3");
  EXPECT_EQ(clauses_in("東京都 猫 \"東京 大学 x\""), "京都 東京 猫 +東京(2)大学(4)x");
}

TEST(TextQuery, TakesOtherMarksAsPunctuation) {
  EXPECT_EQ(clauses_in(R"(x-ray - b -5 --c (d* NOT e:f) "g -)"), "5 b c d e f g not ray x");
  EXPECT_EQ(clauses_in(R"(5" by 7" "")"), "5 7 by");
  EXPECT_EQ(clauses_in(" \"?\" -\"\" \xff"), "");
}

TEST(Passage, IsTheStretchWithTheMostWords) {
  const std::string text =
      "A dog sleeps. Much later in the day the old dogs chased cats around the town square.";
  EXPECT_EQ(passage_in({"cat", text}, "dog cat -town", 100),
            "A |dog| sleeps. Much later in the day the old |dogs| chased |cats| around the town square.");
  EXPECT_EQ(passage_in({text}, "dog cat", 30), "…old |dogs| chased |cats| around…");
  EXPECT_EQ(passage_in({"", text, "b"}, "bird", 15), "A dog sleeps.…");
  EXPECT_EQ(passage_in({"昨日は東京都に行きました"}, "東京都", 6), "…は|東京都|に行…");
  EXPECT_EQ(passage_in({"see ERR_4012"}, "err ERR_4012", 20), "see |ERR_4012|");
}

}  // namespace
}  // namespace nnmdb::testing
