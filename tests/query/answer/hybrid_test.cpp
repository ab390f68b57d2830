#include <fmt/format.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <cmath>

#include "nnmdb.h"
#include "nnmdb/database.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

/// Row n lies at n on a line. The first rows are in a segment, and the others in the buffer.
class WordsOnALine : public ::testing::Test {
 protected:
  void SetUp() override {
    db.index_text({"text"});
    const std::vector<std::string> texts{"green tea",    "black tea",      "apple pie",  "red wine",
                                         "apple apples", "pie with apple", "red apples", "apple"};
    for (std::size_t row = 0; row < texts.size(); ++row) {
      db.put(row, std::vector<float>{static_cast<float>(row)},
             fmt::format(R"({{"text":"{}","doc":{}}})", texts[row], row / 2));
      if (row == 4) db.compact();
    }
  }

  static std::string order(const QueryHits& hits) {
    std::string ids;
    for (const QueryHit& hit : hits) ids += hit.id.to_string();
    return ids;
  }

  Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  std::vector<float> origin{0};
};

TEST_F(WordsOnALine, WordsAloneRankByBm25) {
  const QueryHits hits = db.query_text("Apples!");
  ASSERT_EQ(order(hits), "47265");
  EXPECT_FLOAT_EQ(hits[2].score, std::log(1 + 3.5F / 5.5F));
  EXPECT_EQ(hits[2].text_score, hits[2].score);
  EXPECT_TRUE(std::isinf(hits[2].distance) && !hits[2].vector_score);
  EXPECT_EQ(order(db.query_text("\"apple pie\" red")), "2");
  EXPECT_EQ(order(db.query_text("apple -pie", {.k = 2, .where = "doc > 2"})), "76");
  EXPECT_EQ(order(db.query_text("apple", {.accept = [](const Id& id) { return id != 4; }})), "7265");
  EXPECT_EQ(order(db.query_text("apple", {.k = 2}, {.group_by = "doc", .group_size = 2})), "4576");
  for (const char* nothing : {"", "\"", "-apple", "pear", "\xff(*"})
    EXPECT_EQ(order(db.query_text(nothing)), "");
  EXPECT_EQ(order(db.query_text("apple", {.k = 0})), "");
}

TEST_F(WordsOnALine, AHybridHitHasBothPartsOfItsScore) {
  const QueryHits worded = db.query_text("apple");
  const QueryHits hits = db.query_hybrid(origin, "apple", {.k = kMaxK}, {.text_weight = 0.7});
  ASSERT_EQ(order(hits), "47265013");
  for (const QueryHit& hit : hits) {
    const auto own = std::ranges::find(worded, hit.id, &QueryHit::id);
    const float text = own == worded.end() ? 0 : own->score;
    const float near = 1 / (1 + static_cast<float>(hit.id.number()));
    EXPECT_EQ(hit.distance, hit.id.number());
    EXPECT_EQ(hit.vector_score, near);
    EXPECT_EQ(hit.text_score, text);
    EXPECT_NEAR(hit.score, 0.3 * (near - 0.125) / 0.875 + 0.7 * text / worded[0].score, 1e-6);
  }
  // Each is found by one side only.
  const auto only = [&](double weight) {
    return db
        .query_hybrid(origin, "apple tea -black", {.k = 1, .where = "id > 0"},
                      {.candidates = 1, .text_weight = weight})
        .at(0);
  };
  EXPECT_EQ(only(0).text_score, worded[2].score);
  EXPECT_EQ(only(1).distance, 4);
}

TEST_F(WordsOnALine, RanksCanBeFusedInPlaceOfScores) {
  const QueryHits hits = db.query_hybrid(origin, "apple", {}, {.fusion = Fusion::ranks});
  ASSERT_EQ(order(hits), "42765013");
  EXPECT_FLOAT_EQ(hits[0].score, 1.0F / 65 + 1.0F / 61);
  EXPECT_FLOAT_EQ(hits[5].score, 1.0F / 61);
}

TEST_F(WordsOnALine, FiltersGroupsAndExclusionsApplyToBothSides) {
  EXPECT_EQ(order(db.query_hybrid(origin, "apple", {.where = "doc IN (1, 3)"})), "2763");
  EXPECT_EQ(order(db.query_hybrid(origin, "apple", {.radius = 3})), "2013");
  EXPECT_EQ(order(db.query_hybrid(origin, "apple -tea -\"red apple\"")), "24753");
  EXPECT_EQ(order(db.query_hybrid(origin, "?", {.k = 3})), "012");
  const QueryHits hits =
      db.query_hybrid(origin, "apple -green", {.k = 3}, {.group_by = "doc", .group_size = 2});
  ASSERT_EQ(order(hits), "23451");
  EXPECT_EQ(hits[0].group + hits[2].group + hits[4].group, "120");
  EXPECT_EQ(order(db.query_hybrid(origin, "apple", {.k = 2}, {.diversity = 1, .text_weight = 1})), "40");
}

TEST_F(WordsOnALine, ABatchGivesWhatItsQueriesGiveAlone) {
  std::vector<std::string> texts;
  std::vector<float> values;
  for (int query = 0; query < 24; ++query) {
    texts.emplace_back(std::array{"apple", "tea -red", "\"red wine\""}[query % 3]);
    values.push_back(static_cast<float>(query) / 3);
  }
  const std::vector<QueryHits> worded = db.query_texts(texts);
  const std::vector<QueryHits> both = db.query_hybrid(Points(values, 1), texts);
  for (std::size_t query = 0; query < texts.size(); ++query) {
    EXPECT_EQ(worded.at(query), db.query_text(texts[query]));
    EXPECT_EQ(both.at(query), db.query_hybrid(std::vector{values[query]}, texts[query]));
  }
}

TEST_F(WordsOnALine, ExplainShowsBothSides) {
  const QueryExplanation found = db.explain_hybrid(origin, "red apples -tea");
  EXPECT_EQ(found.hits, db.query_hybrid(origin, "red apples -tea"));
  EXPECT_FALSE(found.steps.empty());
  ASSERT_EQ(found.text_steps.size(), 2);
  EXPECT_EQ(found.text_steps[0].rows + found.text_steps[1].rows, 8);
  ASSERT_EQ(found.words.size(), 2);
  EXPECT_EQ(fmt::format("{} {} {}", found.words[0].word, found.words[0].rows, found.words[1].rows),
            "appl 5 2");
}

TEST_F(WordsOnALine, RefusesWhatItCannotAnswer) {
  const auto refuses = [](const char* cause, const std::function<void()>& work) {
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, work), ::testing::HasSubstr(cause));
  };
  refuses("text_weight is 2", [&] { (void)db.query_hybrid(origin, "tea", {}, {.text_weight = 2}); });
  refuses("radius needs a vector", [&] { (void)db.query_text("tea", {.radius = 1}); });
  refuses("diversity needs a vector", [&] { (void)db.query_text("tea", {}, {.diversity = 1}); });
  refuses("1 vectors and 0 texts",
          [&] { (void)db.query_hybrid(Points(origin, 1), std::vector<std::string>()); });
  EXPECT_THAT(failure_of(ErrorKind::not_found, [&] { (void)db.passage(9, "tea"); }),
              ::testing::HasSubstr("id 9"));
  db.index_text({});
  refuses("index_text", [&] { (void)db.query_text("tea"); });
}

TEST_F(WordsOnALine, CHasItAll) {
  nnmdb_db* handle = nullptr;
  ASSERT_EQ(nnmdb_open((sandbox / "db").c_str(), nullptr, &handle), NNMDB_OK);
  const char* field = "text";
  const double weight = 1;
  EXPECT_EQ(nnmdb_index_text(handle, &field, &weight, 1, "klingon"), NNMDB_INVALID_ARGUMENT);
  EXPECT_EQ(nnmdb_index_text(handle, &field, nullptr, 1, "none"), NNMDB_OK);
  auto info = NNMDB_INIT(nnmdb_info);
  EXPECT_EQ(nnmdb_get_info(handle, &info), NNMDB_OK);
  EXPECT_STREQ(info.text_language, "none");

  const char* text = "red apples";
  const nnmdb_points vector{1, 1, origin.data(), nullptr, nullptr};
  auto options = NNMDB_INIT(nnmdb_query_options);
  options.text_weight = &weight;
  std::string seen;
  auto explainer = NNMDB_INIT(nnmdb_text_explainer);
  explainer.context = &seen;
  explainer.visit_word = [](void* all, const char* word, std::uint64_t rows) {
    return *static_cast<std::string*>(all) += fmt::format("{}:{} ", word, rows), 0;
  };
  for (const nnmdb_points* given : {&vector, static_cast<const nnmdb_points*>(nullptr)}) {
    nnmdb_answers* answers = nullptr;
    ASSERT_EQ(given != nullptr
                  ? nnmdb_query_text(handle, given, &text, 1, nullptr, &options, &answers)
                  : nnmdb_explain_text(handle, given, text, nullptr, nullptr, &explainer, &answers),
              NNMDB_OK);
    auto hit = NNMDB_INIT(nnmdb_query_hit);
    EXPECT_EQ(nnmdb_answers_hit(answers, 0, 0, &hit), NNMDB_OK);
    EXPECT_EQ(hit.id.number, 6);
    EXPECT_EQ(hit.score, given != nullptr ? 1 : hit.text_score);
    EXPECT_EQ(std::isnan(hit.vector_score), given == nullptr);
    nnmdb_answers_free(answers);
  }
  const nnmdb_id id{3, nullptr, 0};
  const auto note_piece = [](void* all, const char* /*field*/, const char* piece, std::size_t /*bytes*/,
                             int matches) {
    return *static_cast<std::string*>(all) += fmt::format("{}{}", matches, piece), 0;
  };
  EXPECT_EQ(nnmdb_passage(handle, &id, text, 0, note_piece, &seen), NNMDB_OK);
  const auto note_field = [](void* all, const char* name, double its_weight) {
    return *static_cast<std::string*>(all) += fmt::format(" {}^{}", name, its_weight), 0;
  };
  EXPECT_EQ(nnmdb_text_fields(handle, note_field, &seen), NNMDB_OK);
  EXPECT_EQ(seen, "apples:2 red:2 1red0 wine text^1");
  EXPECT_EQ(nnmdb_close(handle), NNMDB_OK);
}

}  // namespace
}  // namespace nnmdb::testing
