#include <gmock/gmock.h>

#include <fstream>
#include <limits>

#include "tests/engine/measures.h"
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
      {{1, 1, 1}, "row 1: 1 values, but the database has 2"},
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
}

TEST_F(BadInput, AFlippedByteInASegmentGivesAnErrorOrTheRightAnswer) {
  const Sample rows = realistic(600, 2, 1);
  const fs::path damaged = sandbox / "damaged";
  const auto answers = [&] {
    const Database reader = Database::open(damaged);
    std::vector<Hits> all = reader.search(rows.all(), {.ef = 10});
    reader.graph(5,
                 [&](Id /*id*/, std::span<const Hit> hits) { all.emplace_back(hits.begin(), hits.end()); });
    return all;
  };
  Database writer = Database::open(damaged, {.dimensions = 2, .metric = Metric::cosine});
  import_rows(writer, rows, 0, rows.size());
  const fs::path file = damaged / writer.info().segments[0].file;
  const std::vector<Hits> right = answers();
  std::size_t errors = 0;
  for (std::size_t offset = 0; offset < fs::file_size(file); offset += 4099) {
    flip_byte(file, offset);
    try {
      EXPECT_TRUE(answers() == right) << offset;
    } catch (const Error& error) {
      EXPECT_THAT(error.what(), HasSubstr(file.string()));
      ++errors;
    }
    flip_byte(file, offset);
  }
  EXPECT_GT(errors, 100);
  flip_byte(file, fs::file_size(file) / 3);  // Among the records.
  failure_of(ErrorKind::corrupt, [&] { db.merge(damaged, {OnConflict::keep}); });
}

}  // namespace
}  // namespace nnmdb::testing
