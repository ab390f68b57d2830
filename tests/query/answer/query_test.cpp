#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <set>

#include "nnmdb.h"
#include "nnmdb/database.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

std::vector<Id> ids_of_hits(const QueryHits& hits) {
  std::vector<Id> ids;
  for (const QueryHit& hit : hits) ids.push_back(hit.id);
  return ids;
}

/// Row n lies at n on a line.
class QueryOnALine : public ::testing::Test {
 protected:
  void put(const std::vector<std::string>& attributes) {
    for (std::size_t row = 0; row < attributes.size(); ++row)
      db.put(row, std::vector<float>{static_cast<float>(row)}, attributes[row]);
  }

  Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  std::vector<float> origin{0};
};

TEST_F(QueryOnALine, HitsHaveTheirAttributesOrTheSelectedOnes) {
  const std::string first =
      R"({"Title":"a \"}\\","by":{"name":"N","age":1.50},"by.x":[{"name":1}],"\u00e9":null})";
  put({first, "", R"({"by":7})"});
  for (int round = 0; round < 2; ++round, db.compact()) {
    EXPECT_EQ(db.query(origin), (QueryHits{{0, 0, 1, first}, {1, 1, 0.5F}, {2, 2, 1.0F / 3, R"({"by":7})"}}));
    const auto selected = [&](std::vector<std::string> names, std::size_t hit = 0) {
      return db.query(origin, {}, {.select = std::move(names)}).at(hit).attributes;
    };
    EXPECT_EQ(selected({"by.age", "title"}), R"({"Title":"a \"}\\","by":{"age":1.50}})");
    EXPECT_EQ(selected({"by.x", "é"}), R"({"by.x":[{"name":1}],"\u00e9":null})");
    EXPECT_EQ(selected({"by.age"}, 2), "");
    EXPECT_EQ(selected({}), "");
    EXPECT_EQ(selected({"by.x.name", "by.x.age"}), R"({"by.x":[{"name":1}]})");
    EXPECT_EQ(selected({"`by`.`name`"}), R"({"by":{"name":"N"}})");
    EXPECT_THAT(ids_of_hits(db.query(origin, {.radius = 1})), ::testing::ElementsAre(0, 1));
  }
}

TEST_F(QueryOnALine, EqualValuesAreOneGroupHoweverTheyAreSpelled) {
  put({R"({"g":1})", R"({"G":1.0})", R"({"g":"1"})", R"({"g":"\u0031"})", "", R"({"g":null})", R"({"g":[1]})",
       R"({"g":[2]})", R"({"g":[1]})", R"({"g":9007199254740993})", R"({"g":9007199254740992})",
       R"({"g":true})", R"({"g":"\ud83d\ude00"})", R"({"g":"😀"})", R"({"g":1})"});
  for (int round = 0; round < 2; ++round, db.compact()) {
    EXPECT_THAT(ids_of_hits(db.query(origin, {.k = 20}, {.group_by = "g"})),
                ::testing::ElementsAre(0, 2, 4, 6, 7, 9, 10, 11, 12));
    const QueryHits hits = db.query(origin, {.k = 4}, {.group_by = "g", .group_size = 2});
    EXPECT_THAT(ids_of_hits(hits), ::testing::ElementsAre(0, 1, 2, 3, 4, 5, 6, 8));
    EXPECT_EQ(hits[1].group + hits[3].group + hits[5].group + hits[7].group, R"(1"1"[1])");
    EXPECT_THAT(ids_of_hits(db.query(origin, {.k = kMaxK, .radius = 6}, {.group_by = "g", .group_size = 3})),
                ::testing::ElementsAre(0, 1, 2, 3, 4, 5, 6));
  }
}

TEST_F(QueryOnALine, RefusesOptionsThatMeanNothing) {
  const auto refusal = [&](const QueryOptions& options) {
    return failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.query(origin, {}, options)); });
  };
  EXPECT_EQ(refusal({.group_size = 2}), "group_size needs group_by");
  EXPECT_THAT(refusal({.group_by = "g", .group_size = 0}), ::testing::HasSubstr("group_size is 0"));
  EXPECT_EQ(refusal({.diversity = 2}), "diversity is 2, but must be from 0 to 1");
  EXPECT_EQ(refusal({.select = {{""}}}), "select has an empty name");
  EXPECT_TRUE(db.query(origin, {}, {.group_by = "g", .diversity = 1}).empty());
}

TEST_F(QueryOnALine, AnswersInC) {
  put({R"({"g":1,"t":"a"})", R"({"g":1})", R"({"g":"x"})"});
  nnmdb_db* handle = nullptr;
  ASSERT_EQ(nnmdb_open((sandbox / "db").c_str(), nullptr, &handle), NNMDB_OK);
  const nnmdb_points points{1, 1, origin.data(), nullptr, nullptr};
  const char* const title = "t";
  nnmdb_query_options options = NNMDB_INIT(nnmdb_query_options);
  options.select = &title;
  options.select_count = 1;
  options.group_by = "g";
  nnmdb_answers* answers = nullptr;
  ASSERT_EQ(nnmdb_query(handle, &points, nullptr, &options, &answers), NNMDB_OK);
  EXPECT_EQ(nnmdb_answers_count(answers, 0), 2);
  nnmdb_query_hit hit = NNMDB_INIT(nnmdb_query_hit);
  ASSERT_EQ(nnmdb_answers_hit(answers, 0, 0, &hit), NNMDB_OK);
  EXPECT_STREQ(hit.attributes, R"({"t":"a"})");
  ASSERT_EQ(nnmdb_answers_hit(answers, 0, 1, &hit), NNMDB_OK);
  EXPECT_EQ(hit.id.number, 2);
  EXPECT_STREQ(hit.group, R"("x")");
  EXPECT_EQ(nnmdb_answers_hit(answers, 0, 2, &hit), NNMDB_INVALID_ARGUMENT);
  nnmdb_answers_free(answers);
  nnmdb_close(handle);
}

/// Documents of 8 near rows, but the first has a third of all. The last rows are in the buffer.
class QueryOfDocuments : public ::testing::Test {
 protected:
  static constexpr std::size_t kRows = 9000;
  static constexpr std::size_t kInSegment = kRows - 100;

  QueryOfDocuments() {
    const Sample centres = realistic(kRows / 8, 24, 2);
    std::vector<std::string> attributes;
    for (std::size_t row = 0; row < kRows; ++row) {
      for (std::size_t at = 0; at < 24; ++at)
        rows[row][at] = centres[document(row)][at] + 0.4F * rows[row][at];
      attributes.push_back(R"({"doc":{"n":)" + std::to_string(document(row)) + R"(,"page":)" +
                           std::to_string(row / 8) + R"(},"kind":[)" + std::to_string(row % 3) + "]" +
                           (row % 1000 == 999 ? R"(,"rare":)" + std::to_string(row) : "") + "}");
    }
    db.put(ids_between(0, kInSegment), rows.part(0, kInSegment), std::span(attributes).first(kInSegment));
    db.compact();
    db.put(ids_between(kInSegment, kRows), rows.part(kInSegment, kRows),
           std::span(attributes).subspan(kInSegment));
  }

  static std::size_t document(std::size_t row) { return row < kRows / 3 ? 0 : row / 8; }

  std::vector<Id> exact_grouping(std::span<const float> query, std::size_t k, std::size_t each,
                                 const std::function<std::size_t(std::size_t)>& group_of) const {
    std::vector<std::vector<Id>> groups;
    std::map<std::size_t, std::size_t> places;
    for (const Hit& hit : db.search(query, {.k = kRows, .exact = true})) {
      const std::size_t place =
          places.emplace(group_of(static_cast<std::size_t>(hit.id.number())), places.size()).first->second;
      groups.resize(places.size());
      if (groups[place].size() < each) groups[place].push_back(hit.id);
    }
    groups.resize(std::min(k, groups.size()));
    std::vector<Id> ids;
    for (const std::vector<Id>& group : groups) ids.insert(ids.end(), group.begin(), group.end());
    return ids;
  }

  Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 24});
  Sample rows = realistic(kRows, 24, 1);
};

TEST_F(QueryOfDocuments, GroupsAreFoundAtTheRecallAskedForHoweverLargeOneIs) {
  const std::map<std::string, std::function<std::size_t(std::size_t)>> fields{
      {"doc.n", document},
      {"doc.page", [](std::size_t row) { return row / 8; }},
      {"kind", [](std::size_t row) { return row % 3; }},
      {"rare", [](std::size_t row) { return row % 1000 == 999 ? row : 0; }}};
  for (const auto& [field, group_of] : fields) {
    for (const std::size_t each : {1, 3}) {
      SCOPED_TRACE(field + ' ' + std::to_string(each));
      std::size_t found = 0;
      std::size_t wanted = 0;
      for (std::size_t row = 0; row < kRows; row += field.starts_with("doc") ? 450 : 3001) {
        const std::vector<Id> truth = exact_grouping(rows[row], 10, each, group_of);
        const QueryOptions options{.group_by = field, .group_size = each};
        ASSERT_EQ(ids_of_hits(db.query(rows[row], {.exact = true}, options)), truth);
        const std::vector<Id> ids = ids_of_hits(db.query(rows[row], {}, options));
        EXPECT_EQ(std::set(ids.begin(), ids.end()).size(), truth.size());
        for (const Id& id : ids) found += static_cast<std::size_t>(std::ranges::count(truth, id));
        wanted += truth.size();
      }
      EXPECT_GE(found, wanted * 95 / 100);
    }
  }
  const SearchOptions filtered{.where = "1 IN kind",
                               .accept = [](const Id& id) { return id.number() % 2 == 0; }};
  const std::vector<QueryHits> batch =
      db.query(rows.part(0, 9), filtered, {.group_by = "doc.n", .group_size = 2});
  for (const QueryHits& hits :
       {batch[8], db.query(rows[8], filtered, {.group_by = "doc.n", .group_size = 2})}) {
    std::set<std::string> groups;
    for (const QueryHit& hit : hits) {
      groups.insert(hit.group);
      EXPECT_EQ(hit.id.number() % 6, 4);
    }
    EXPECT_EQ(groups.size(), 10);
  }
}

TEST_F(QueryOfDocuments, SmallGroupsTakeOneWalkWithOrWithoutAFilter) {
  for (const char* where : {"", "0 IN kind OR 1 IN kind"}) {
    std::size_t found = 0;
    for (std::size_t row = kRows / 2; row < kRows; row += 150) {
      const QueryExplanation walked = db.explain(rows[row], {.where = where}, {.group_by = "doc.page"});
      ASSERT_EQ(walked.steps.size(), 2);
      EXPECT_FALSE(walked.steps[0].scanned);
      for (const QueryHit& hit :
           db.query(rows[row], {.exact = true, .where = where}, {.group_by = "doc.page"}))
        found += static_cast<std::size_t>(std::ranges::count(walked.hits, hit));
    }
    EXPECT_GE(found, 285) << where;
  }
}

TEST_F(QueryOfDocuments, DiversityIsMaximalMarginalRelevance) {
  for (const char* field : {"", "doc.n"}) {
    std::vector<Id> left = ids_of_hits(db.query(rows[5000], {.k = 30, .exact = true}, {.group_by = field}));
    std::vector<Id> chosen;
    const auto cost = [&](const Id& id) {
      double nearest = chosen.empty() ? 0 : 1e30;
      for (const Id& other : chosen)
        nearest = std::min(nearest, true_distance(Metric::l2, rows.of(id), rows.of(other)));
      return 0.3 * true_distance(Metric::l2, rows[5000], rows.of(id)) - 0.7 * nearest;
    };
    while (chosen.size() < 6) {
      chosen.push_back(*std::ranges::min_element(left, {}, cost));
      std::erase(left, chosen.back());
    }
    EXPECT_EQ(ids_of_hits(db.query(rows[5000], {.k = 6, .exact = true},
                                   {.group_by = field, .diversity = 0.7, .candidates = 30})),
              chosen);
  }
}

}  // namespace
}  // namespace nnmdb::testing
