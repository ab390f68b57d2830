#include <gmock/gmock.h>

#include <fstream>
#include <limits>

#include "tests/support/measures.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;
using Vector = std::vector<float>;

/// A database that no test may change.
class BadInput : public ::testing::Test {
 protected:
  BadInput() {
    db.put(1, Vector{1, 0});
    db.compact();
    before = contents_of(path);
  }
  void TearDown() override { EXPECT_TRUE(contents_of(path) == before); }

  Sandbox sandbox;
  fs::path path = sandbox / "db";
  Database db = Database::open(path, {.dimensions = 2, .metric = Metric::cosine});
  std::map<std::string, std::string> before;
};

TEST_F(BadInput, ABadVectorIsNamedByRowAndCause) {
  const std::vector<std::pair<Vector, std::string>> cases = {
      {{1, 1, 1, std::numeric_limits<float>::quiet_NaN()}, "row 1: value 1 is NaN"},
      {{1, 1, -std::numeric_limits<float>::infinity(), 1}, "row 1: value 0 is infinite"},
      {{1, 1, 0, -0.0F}, "row 1: a zero vector"},
      {{1, 1, 3e38F, 0}, "row 1: the vector's length is 3e+38"},
      {{1, 1, 1}, "row 1: 1 value, but the database has 2"},
  };
  for (const auto& bad : cases) {
    const Vectors batch{bad.first, 2};
    const std::vector<Id> ids = {1, 2};
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { db.put(ids, batch); }), HasSubstr(bad.second));
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.search(batch)); }),
                HasSubstr(bad.second));
    Import rows = db.begin_import();
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { rows.add(ids, batch); }),
                HasSubstr(bad.second));
    rows.commit();
  }
}

TEST_F(BadInput, AWrongShapeIsRefused) {
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                         [&] {
                           db.put(2, Vector{1, 2, 3, 4});
                         }),
              HasSubstr("4 values"));
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.search(Vector{})); }),
              HasSubstr("0 values"));
  const Vector one = {1, 2};
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                         [&] {
                           db.put(ids_between(0, 2), {one, 2});
                         }),
              HasSubstr("2 ids, but 1"));
  failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.search(one, {.recall = 95})); });
}

TEST_F(BadInput, AVeryShortVectorStillHasADirection) {
  EXPECT_NEAR(db.search(Vector{1e-30F, 1e-30F})[0].distance, 1 - std::sqrt(0.5), 1e-6);
}

TEST_F(BadInput, OtherSettingsAreRefusedOnOpenAndOnMerge) {
  const auto open = [&](const Options& options) {
    return failure_of(ErrorKind::incompatible, [&] { static_cast<void>(Database::open(path, options)); });
  };
  EXPECT_THAT(open({.dimensions = 3}), HasSubstr("has 2 dimensions, not 3"));
  EXPECT_THAT(open({.metric = Metric::dot}), HasSubstr("cosine, not dot"));
  EXPECT_THAT(open({.graph_k = 5}), HasSubstr("graph_k 32, not 5"));

  static_cast<void>(Database::open(sandbox / "wide", {.dimensions = 3, .metric = Metric::cosine}));
  static_cast<void>(Database::open(sandbox / "euclidean", {.dimensions = 2}));
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { db.merge(sandbox / "wide"); }),
              HasSubstr("wide has 3 dimensions"));
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { db.merge(sandbox / "euclidean"); }),
              HasSubstr("the metric l2"));
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { db.merge(path / "."); }),
              HasSubstr("into itself"));
  failure_of(ErrorKind::not_found, [&] { db.merge(sandbox / "absent"); });
}

TEST_F(BadInput, APathThatIsNoDatabaseIsLeftAlone) {
  fs::create_directory(sandbox / "photos");
  std::ofstream(sandbox / "photos/cat.jpg") << "meow";
  for (const char* name : {"photos", "photos/cat.jpg"}) {
    EXPECT_THAT(failure_of(ErrorKind::not_a_database,
                           [&] { static_cast<void>(Database::open(sandbox / name, {.dimensions = 2})); }),
                HasSubstr(name));
  }
  EXPECT_EQ(contents_of(sandbox / "photos").size(), 1);
  failure_of(ErrorKind::not_found, [&] { static_cast<void>(Database::open(sandbox / "new")); });
  failure_of(ErrorKind::invalid_argument,
             [&] { static_cast<void>(Database::open(sandbox / "new", {.dimensions = kMaxDimensions + 1})); });
  EXPECT_FALSE(fs::exists(sandbox / "new"));
}

TEST_F(BadInput, AReadOnlyHandleRefusesEveryWrite) {
  Database reader = Database::open(path, {.read_only = true});
  failure_of(ErrorKind::invalid_argument, [&] { reader.put(2, Vector{1, 1}); });
  failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(reader.begin_import()); });
  failure_of(ErrorKind::invalid_argument, [&] { reader.compact(); });
  failure_of(ErrorKind::invalid_argument, [&] { reader.erase(1); });
  failure_of(ErrorKind::invalid_argument, [&] { reader.erase_where("a IS NULL"); });
}

TEST_F(BadInput, BadAttributesAreNamedByRowCauseAndPlace) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {R"({"a": })", "row 1: the attributes are not JSON at byte 7"},
      {R"({"a": 1} x)", "not JSON at byte 10"},
      {std::string("{}\0x", 4), "not JSON at byte 3"},
      {"{\"a\": \"\xff\"}", "UTF-8"},
      {R"({"a": 1e999})", "overflow"},
      {" ", "not JSON"},
      {"[1]", "not an object"},
      {"null", "not an object"},
      {R"({"a": {"b": 1, "c": 2, "b": 3}})", R"(the key "b" twice)"},
      {R"({"a":)" + std::string(100'000, '['), "more than 100 deep"},
      {R"({"a":")" + std::string(kMaxAttributeBytes, 'x') + R"("})", "at most 1048576"},
  };
  const Vector values = {1, 1, 2, 2};
  for (const auto& bad : cases) {
    const std::vector<std::string> attributes = {"{}", bad.first};
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                           [&] {
                             db.put(ids_between(0, 2), {values, 2}, attributes);
                           }),
                HasSubstr(bad.second));
  }
  const std::vector<std::string> one = {"{}"};
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                         [&] {
                           db.put(ids_between(0, 2), {values, 2}, one);
                         }),
              HasSubstr("attributes for 1 row"));
}

TEST_F(BadInput, AnIdOfTheWrongKindOrFormIsRefused) {
  const Vector vector = {1, 1};
  const auto refusal = [](const std::function<void()>& work) {
    return failure_of(ErrorKind::invalid_argument, work);
  };
  EXPECT_THAT(refusal([&] { db.put("1", vector); }), HasSubstr("is text, but the database has integer ids"));
  refusal([&] { db.erase("1"); });
  refusal([&] { static_cast<void>(db.get("1")); });
  refusal([&] { static_cast<void>(db.neighbors("1")); });
  const std::vector<std::string> names = {"1"};
  refusal([&] { static_cast<void>(db.search(vector, {.among = names})); });

  Database named =
      Database::open(sandbox / "named", {.dimensions = 2, .metric = Metric::cosine, .ids = IdKind::text});
  EXPECT_THAT(refusal([&] { named.put(1, vector); }), HasSubstr("has text ids"));
  EXPECT_THAT(refusal([&] { named.put("", vector); }), HasSubstr("is empty"));
  EXPECT_THAT(refusal([&] { named.put(std::string(kMaxIdBytes + 1, 'x'), vector); }),
              HasSubstr("at most 4096"));
  for (const char* name : {"ab\xff", "ab\xc3", "ab\xc0\x80", "ab\xed\xa0\x80", "ab\xf4\x90\x80\x80"})
    EXPECT_THAT(refusal([&] { named.put(name, vector); }), HasSubstr("not UTF-8 at byte 3"));
  EXPECT_EQ(named.count(), 0);
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { db.merge(sandbox / "named"); }),
              HasSubstr("text ids, not integer ids"));
}

TEST_F(BadInput, ABatchWithOneBadRowWritesNothing) {
  Batch batch;
  batch.erase(1);
  batch.put(2, Vector{1, 1});
  batch.put(3, Vector{1});
  batch.put(4, Vector{1, 1, 1});
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { db.write(batch); }), HasSubstr("row 1: 1 value"));
}

TEST_F(BadInput, LimitsAndEmptyFiltersAreRefused) {
  const Vector query = {1, 1};
  EXPECT_THAT(
      failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.search(query, {.k = kMaxK + 1})); }),
      HasSubstr("at most 1000000"));
  failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.neighbors(1, kMaxK + 1)); });
  failure_of(ErrorKind::invalid_argument,
             [&] { static_cast<void>(db.search(query, {.radius = std::nanf("")})); });
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { db.erase_where(""); }), HasSubstr("every row"));
}

TEST_F(BadInput, AClosedHandleRefusesEveryCallButItsSnapshotsLiveOn) {
  const View moment = db.snapshot();
  db.close();
  db.close();
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.count()); }),
              HasSubstr("closed"));
  failure_of(ErrorKind::invalid_argument, [&] { db.put(2, Vector{1, 1}); });
  EXPECT_EQ(moment.search(Vector{1, 0}), (Hits{{1, 0}}));
}

}  // namespace
}  // namespace nnmdb::testing
