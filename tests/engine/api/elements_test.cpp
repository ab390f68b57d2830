// What each element type and metric stores, returns and refuses.

#include <gmock/gmock.h>

#include <cmath>
#include <numeric>

#include "nnmdb/database.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using Members = std::vector<std::uint32_t>;
using Values = std::vector<float>;

Members members_between(std::uint32_t first, std::uint32_t last) {
  Members members(last - first);
  std::iota(members.begin(), members.end(), first);
  return members;
}

void expect_as_stored(const Database& db, const Sample& rows) {
  const Metric metric = db.info().metric;
  std::size_t seen = 0;
  db.scan([&](const Row& row) {
    const auto given = rows.of(row.id);
    EXPECT_EQ(row, (metric == Metric::jaccard ? Row{.id = row.id, .members = members_of(given)}
                                              : Row{row.id, {given.begin(), given.end()}}));
    EXPECT_EQ(db.get(row.id), row);
    ++seen;
  });
  EXPECT_EQ(seen, rows.size());
  for (const Hits& hits : {db.search(rows[0], {.k = 20}), db.neighbors(0, 5)}) {
    for (const Hit& hit : hits) {
      const double expected = true_distance(metric, rows[0], rows.of(hit.id));
      EXPECT_NEAR(hit.distance, expected, 1e-5 * std::abs(expected) + 1e-6);
    }
  }
}

TEST(Elements, ComeBackAsStoredWithExactDistancesUnderEveryMetric) {
  std::vector<std::pair<Metric, ElementType>> pairs{{Metric::hamming, ElementType::bits},
                                                    {Metric::jaccard, ElementType::set}};
  for (const Metric metric : {Metric::l2, Metric::cosine, Metric::dot, Metric::l1, Metric::chi2}) {
    for (const ElementType type : {ElementType::f32, ElementType::f16, ElementType::i8, ElementType::u8})
      pairs.emplace_back(metric, type);
  }
  for (const auto& [metric, type] : pairs) {
    SCOPED_TRACE(std::string(to_string(metric)) + " " + std::string(to_string(type)));
    const Sandbox sandbox;
    const Sample rows = fitted(realistic(60, 37, 1), metric, type);
    Database db = Database::open(sandbox / "db", {.dimensions = 37, .metric = metric, .type = type});
    db.put(ids_between(0, 60), rows.all());
    expect_as_stored(db, rows);
    db.compact();
    db.close();
    db = Database::open(sandbox / "db");
    EXPECT_EQ(db.info().type, type);
    expect_as_stored(db, rows);
    db.verify();
  }
}

TEST(Elements, RoundToTheNearestEvenF16) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 9, .type = ElementType::f16});
  db.put(1, Values{0.1F, 2049, 2051, -65519, 0x1p-24F, 0x1p-25F, 0x3p-25F, 0x1.ffep-15F, 1.9999F});
  EXPECT_EQ(db.get(1).value().vector,
            (Values{0x1.998p-4F, 2048, 2052, -65504, 0x1p-24F, 0, 0x1p-23F, 0x1p-14F, 2}));
}

TEST(Elements, ThatAMetricOrTypeCannotTakeAreRefusedByRow) {
  struct Case {
    Metric metric;
    ElementType type;
    float value;
    const char* cause;
  };
  for (const Case& bad :
       {Case{Metric::l2, ElementType::u8, 256,
             "value 1 is 256, but the type u8 takes whole numbers from 0 to 255"},
        Case{Metric::l2, ElementType::u8, -1, "value 1 is -1, but the type u8"},
        Case{Metric::l1, ElementType::i8, 0.5F,
             "value 1 is 0.5, but the type i8 takes whole numbers from -128 to 127"},
        Case{Metric::l2, ElementType::f16, 65520,
             "value 1 is 65520, but the type f16 takes values up to 65504"},
        Case{Metric::cosine, ElementType::f16, 1e-9F, "in f16 it is a zero vector"},
        Case{Metric::chi2, ElementType::f32, -0.25F, "value 1 is -0.25, but chi2 takes no negative value"},
        Case{Metric::l1, ElementType::u8, NAN, "value 1 is NaN"},
        Case{Metric::hamming, ElementType::bits, 2, "value 1 is 2, but the type bits takes only 0 and 1"},
        Case{Metric::jaccard, ElementType::set, 0.5F, "takes only 0 and 1"}}) {
    const Sandbox sandbox;
    Database db = Database::open(sandbox / "db", {.dimensions = 2, .metric = bad.metric, .type = bad.type});
    const Values values{1, 1, 0, 1, 0, bad.value};
    const auto named = ::testing::AllOf(::testing::StartsWith("row 2: "), ::testing::HasSubstr(bad.cause));
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                           [&] {
                             db.put(ids_between(0, 3), {values, 2});
                           }),
                named);
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                           [&] {
                             db.begin_import().add(ids_between(0, 3), {values, 2});
                           }),
                named);
    EXPECT_EQ(db.info().rows, 0);
  }
}

TEST(Elements, OfAQueryNeedNotFitTheType) {
  const Sandbox sandbox;
  Database db =
      Database::open(sandbox / "db", {.dimensions = 2, .metric = Metric::l1, .type = ElementType::u8});
  db.put(1, Values{3, 255});
  EXPECT_EQ(db.search(Values{-0.5F, 300}), (Hits{{1, 48.5F}}));
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                         [&] {
                           static_cast<void>(db.search(Members{1, 2}));
                         }),
              ::testing::HasSubstr("a set, but the metric l1 takes vectors"));
}

TEST(Elements, MustMatchTheMetricTheDatabaseAndItsMerges) {
  const Sandbox sandbox;
  const auto open = [&](const char* name, const Options& options) {
    static_cast<void>(Database::open(sandbox / name, options));
  };
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                         [&] { open("db", {.dimensions = 8, .type = ElementType::bits}); }),
              ::testing::HasSubstr("the metric l2 does not go with the type bits"));
  EXPECT_FALSE(std::filesystem::exists(sandbox / "db"));
  open("db", {.dimensions = 8, .type = ElementType::u8});
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { open("db", {.type = ElementType::i8}); }),
              ::testing::HasSubstr("u8"));
  EXPECT_THAT(failure_of(ErrorKind::incompatible,
                         [&] { Database::open(sandbox / "other", {.dimensions = 8}).merge(sandbox / "db"); }),
              ::testing::HasSubstr("u8"));
}

TEST(ElementsOfSets, HaveAnyOrderAndSizeAndSurviveMergesAndSalvage) {
  const Sandbox sandbox;
  const Options options{.metric = Metric::jaccard, .ids = IdKind::text};
  const std::vector<Row> stored{
      {.id = "empty"},
      {.id = "full", .members = members_between(0, 125)},
      {.id = "large", .attributes = R"({"a":1})", .members = members_between(0, 1000)},
      {.id = "largest", .members = members_between(0, kMaxMembers)},
      {.id = "small", .members = {0, 7, UINT32_MAX}}};
  Database db = Database::open(sandbox / "db", options);
  const auto expect_whole = [&](const Database& from) {
    for (const Row& row : stored) EXPECT_TRUE(from.get(row.id) == row) << row.id;
    EXPECT_EQ(from.search(members_between(0, 500), {.k = 2}), (Hits{{"large", 0.5F}, {"full", 0.75F}}));
    EXPECT_EQ(from.search(Members{}, {.k = 1}), (Hits{{"empty", 0}}));
    EXPECT_EQ(from.neighbors("large", 2), (Hits{{"full", 0.875F}, {"largest", 0.996F}}));
    from.verify();
  };
  for (const Row& row : stored) db.put(row.id, row.point(), row.attributes);
  db.put("small", Members{7, UINT32_MAX, 0, 7});
  expect_whole(db);
  db.compact();
  expect_whole(db);
  Database merged = Database::open(sandbox / "merged", options);
  merged.merge(sandbox / "db");
  expect_whole(merged);

  std::vector<Row> salvaged;
  static_cast<void>(Database::salvage(sandbox / "merged", [&](const Row& row) { salvaged.push_back(row); }));
  EXPECT_TRUE(std::is_permutation(salvaged.begin(), salvaged.end(), stored.begin(), stored.end()));
}

TEST(ElementsOfSets, AreRefusedByRow) {
  const Sandbox sandbox;
  Database bounded = Database::open(sandbox / "bounded", {.dimensions = 10, .metric = Metric::jaccard});
  Database db = Database::open(sandbox / "db", {.metric = Metric::jaccard});
  const Members members{1, 2, 10};
  const auto refusal = [&](Database& by, const std::vector<std::size_t>& starts) {
    return failure_of(ErrorKind::invalid_argument, [&] { by.put(ids_between(0, 2), Sets{members, starts}); });
  };
  EXPECT_EQ(refusal(bounded, {0, 1, 3}),
            "row 1: the set has the member 10, but the database has 10 dimensions");
  EXPECT_EQ(refusal(db, {0, 1, 4}), "row 1: the set is said to go from member 1 to 4, of 3");
  EXPECT_THAT(
      failure_of(ErrorKind::invalid_argument, [&] { db.put(1, members_between(0, kMaxMembers + 1)); }),
      ::testing::HasSubstr("250001 members, but can have at most 250000"));
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument,
                         [&] {
                           db.put(1, Values{1, 0});
                         }),
              ::testing::HasSubstr("the database has sets"));
  EXPECT_EQ(db.info().rows + bounded.info().rows, 0);
}

}  // namespace
}  // namespace nnmdb::testing
