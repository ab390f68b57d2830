#include <gmock/gmock.h>

#include <thread>

#include "query/metric/row_id.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using Vector = std::vector<float>;

TEST(Writes, TheLastOfAnIdWinsWithinABatch) {
  // The second batch is too large for the buffer.
  for (const int filler : {0, 5000}) {
    const Sandbox sandbox;
    Database db = Database::open(sandbox / "db", {.dimensions = 1});
    db.put(1, Vector{10});
    db.compact();
    db.put(2, Vector{20});
    Batch batch;
    for (const int id : {1, 2, 3}) {
      batch.put(id, Vector{0});
      batch.erase(id);
    }
    batch.erase(4);
    batch.put(4, Vector{0}, R"({"old":true})");
    batch.put(4, Vector{41});
    for (int row = 0; row < filler; ++row) batch.put(5, Vector{static_cast<float>(row)});
    batch.put(5, Vector{50}, "{}");
    db.write(batch);
    EXPECT_EQ(rows_of(Database::open(sandbox / "db")), (Model{{4, {4, {41}, ""}}, {5, {5, {50}, "{}"}}}));
  }
}

TEST(Writes, ErasingSaysHowManyRowsThereWereAndReturnsTheSpaceOfEmptiedSegments) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 4});
  import_rows(db, gaussian(100, 4, 1), 0, 100);
  db.put(100, Vector(4), R"({"a":1})");
  EXPECT_TRUE(db.erase(7));
  EXPECT_FALSE(db.erase(7));
  EXPECT_EQ(db.erase(std::vector<std::int64_t>{8, 8, 7, 500}), 1);
  EXPECT_EQ(db.erase_where("a IS NULL"), 98);
  db.wait_for_compaction();
  EXPECT_EQ(contents_of(sandbox / "db").size(), 1);
  EXPECT_TRUE(db.erase(100));
  EXPECT_THAT(db.search(Vector(4)), ::testing::IsEmpty());
  EXPECT_EQ(db.highest_id(), 100);
}

TEST(Writes, AttributesComeBackAsTypedButForSpaces) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  db.put(1, Vector{0},
         "\xef\xbb\xbf { \"z\" : 1.50,\n \"a b\": [\"\\\\\", \"\\\" \\u00e9\"], \"n\": "
         "123456789012345678901234 }\r\n");
  const std::string longest = R"({"t":")" + std::string(kMaxAttributeBytes - 8, 'x') + "\"}";
  for (int pass = 0; pass < 2; ++pass, db.put(2, Vector{0}, longest))
    EXPECT_EQ(db.get(1)->attributes, R"({"z":1.50,"a b":["\\","\" \u00e9"],"n":123456789012345678901234})");
  EXPECT_TRUE(db.get(2)->attributes == longest);
}

TEST(Writes, TextIdsThatShareAKeyStayApart) {
  const std::string first = "twin 9859005";
  const std::string second = "twin 11788232";
  ASSERT_EQ(query::RowId::of_text(first).key, query::RowId::of_text(second).key);
  const Sandbox sandbox;
  const Options options{.dimensions = 1, .ids = IdKind::text};
  Database db = Database::open(sandbox / "db", options);
  db.put(first, Vector{1});
  EXPECT_FALSE(db.get(second));
  db.compact();
  EXPECT_FALSE(db.erase(second));
  Database::open(sandbox / "other", options).put(second, Vector{2});
  db.merge(sandbox / "other");
  EXPECT_EQ(db.neighbors(second), (Hits{{first, 1}}));

  Import both = db.begin_import();
  const Vector values = {3, 4, 5};
  both.add(std::vector{first, second, first}, {values, 1});
  both.commit();
  db.verify();
  EXPECT_EQ(db.search(Vector{0}), (Hits{{second, 4}, {first, 5}}));
  EXPECT_TRUE(db.erase(first));
  EXPECT_EQ(db.get(second)->vector, Vector{4});
}

TEST(Writes, AnImportKeepsTheIdsThatItWasGivenFree) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  const auto append = [&] {
    Database own = Database::open(sandbox / "db");
    for (int round = 0; round < 5; ++round) {
      Import rows = own.begin_import();
      const Vector value = {1};
      rows.add(std::vector{rows.first_free_id()}, {value, 1});
      rows.commit();
    }
  };
  std::thread other(append);
  append();
  other.join();
  EXPECT_EQ(db.count(), 10);
  EXPECT_EQ(db.highest_id(), 9);

  Import holding = db.begin_import();
  static_cast<void>(holding.first_free_id());
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { db.erase(1); }),
              ::testing::HasSubstr("writing already"));
  failure_of(ErrorKind::invalid_argument, [&] { db.wait_for_compaction(); });
}

}  // namespace
}  // namespace nnmdb::testing
