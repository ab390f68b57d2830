#include <gmock/gmock.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <map>
#include <random>

#include "nnmdb/database.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;
using ::testing::ThrowsMessage;

std::vector<Id> listed_ids(const Page& page) {
  std::vector<Id> ids;
  for (const Row& row : page.rows) ids.push_back(row.id);
  return ids;
}

/// Rows 0, 1 and so on, which `check` sees in the buffer and again in a segment.
void with_listed_rows(const std::vector<std::string>& attributes,
                      const std::function<void(const View&)>& check) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  Batch batch;
  for (std::size_t id = 0; id < attributes.size(); ++id)
    batch.put(id, {static_cast<float>(id)}, attributes[id]);
  db.write(batch);
  for (int pass = 0; pass < 2; ++pass, db.compact()) check(db);
}

std::vector<Id> ids_page_by_page(const View& db, ScanOptions options) {
  std::vector<Id> ids;
  do {
    const Page page = db.page(options);
    EXPECT_TRUE(page.cursor.empty() ? page.rows.size() <= options.limit : page.rows.size() == options.limit);
    for (const Row& row : page.rows) ids.push_back(row.id);
    options.cursor = page.cursor;
  } while (!options.cursor.empty() && !::testing::Test::HasFailure());
  return ids;
}

TEST(Listing, OrdersValuesOfEveryKindAndPutsRowsWithoutOneLast) {
  with_listed_rows(
      {R"({"v":"2024-07"})", R"({"v":"2024-06-30T23:00-05:00"})", R"({"v":"2024-07-01T01:00Z"})", "",
       R"({"v":[1]})", R"({"v":10})", R"({"v":9.5,"V":"z"})", R"({"v":true})", R"({"v":"a"})",
       R"({"v":null})", R"({"V":1e1})"},
      [](const View& db) {
        for (const std::uint64_t limit : {1, 3, 20}) {
          EXPECT_THAT(ids_page_by_page(db, {.limit = limit, .order_by = "v"}),
                      ElementsAre(7, 6, 5, 10, 0, 2, 1, 8, 3, 4, 9));
          EXPECT_THAT(ids_page_by_page(db, {.limit = limit, .order_by = "v", .descending = true}),
                      ElementsAre(8, 1, 2, 0, 10, 5, 6, 7, 9, 4, 3));
        }
        EXPECT_THAT(listed_ids(db.page({.after = 5, .limit = 2, .order_by = "v"})), ElementsAre(10, 0));
        EXPECT_THAT(listed_ids(db.page({.after = 3, .order_by = "v"})), ElementsAre(4, 9));
        EXPECT_THAT(listed_ids(db.page({.after = 2, .order_by = "ID", .descending = true})),
                    ElementsAre(1, 0));
        EXPECT_THAT(listed_ids(db.page({.limit = 1, .cursor = db.page({.limit = 0}).cursor})),
                    ElementsAre(0));
      });
}

TEST(Listing, OrdersByNamesOfEveryForm) {
  with_listed_rows(
      {R"({"by":[{"n":3},{"n":0}],"file name":"b"})", R"({"by":{"n":2},"file name":"a"})", R"({"by.n":1})",
       R"({"by":[]})"},
      [](const View& db) {
        EXPECT_THAT(ids_page_by_page(db, {.limit = 1, .order_by = "by.n"}), ElementsAre(2, 1, 0, 3));
        EXPECT_THAT(ids_page_by_page(db, {.limit = 1, .order_by = "by[-1].n"}), ElementsAre(0, 1, 2, 3));
        EXPECT_THAT(ids_page_by_page(db, {.limit = 9, .order_by = "file name"}), ElementsAre(1, 0, 2, 3));
        EXPECT_EQ(db.page({.after = 0, .limit = 1}).rows.at(0), db.get(1));
        EXPECT_EQ(db.page({.limit = 1, .vectors = false}).rows.at(0), (Row{0, {}, db.get(0)->attributes}));
      });
}

TEST(Listing, ACursorOutlastsItsRow) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  for (int id = 0; id < 6; ++id) db.put(id, {0.F}, R"({"n":)" + std::to_string(10 * (id / 2)) + "}");
  const Page first = db.page({.limit = 3, .order_by = "n"});
  db.erase(2);
  db.put(7, {0.F}, R"({"n":5})");
  db.put(8, {0.F}, R"({"n":10})");
  db.compact();
  EXPECT_THAT(listed_ids(db.page({.order_by = "n", .cursor = first.cursor})), ElementsAre(3, 8, 4, 5));
  EXPECT_THAT(listed_ids(db.page({.after = 2, .order_by = "n", .after_attributes = R"({"n": 10})"})),
              ElementsAre(3, 8, 4, 5));
  EXPECT_THAT(listed_ids(db.page({.after = 2, .limit = 1})), ElementsAre(3));
  const auto expect_refusal = [&](const ScanOptions& options, const char* cause) {
    EXPECT_THAT([&] { static_cast<void>(db.page(options)); }, ThrowsMessage<Error>(HasSubstr(cause)));
  };
  expect_refusal({.after = 2, .order_by = "n"}, "no row has id 2");
  expect_refusal({.cursor = first.cursor}, "another order");
  expect_refusal({.order_by = "n", .cursor = first.cursor.substr(0, 20)}, "not whole");
  expect_refusal({.after = 1, .order_by = "n", .cursor = first.cursor}, "either");
  expect_refusal({.after = "a"}, "id");
}

TEST(Listing, CountsEachValueOncePerRow) {
  const std::string long_text = '"' + std::string(300, 'x') + '"';
  with_listed_rows(
      {R"({"t":["a","a",2.0]})", R"({"t":"a","T":["a"]})", R"({"t":2})", R"({"t":[]})", "", R"({"t":-0.5})",
       R"({"t":[true,18446744073709551615]})", R"({"t":)" + long_text + "}", R"({"by":[{"n":1},{"n":1}]})",
       R"({"by":{"n":1}})"},
      [&](const View& db) {
        EXPECT_EQ(db.count_by("t"), (std::vector<ValueCount>{{"true", 1},
                                                             {"-0.5", 1},
                                                             {"2", 2},
                                                             {"18446744073709551615", 1},
                                                             {"\"a\"", 2},
                                                             {long_text, 1},
                                                             {"null", 4}}));
        EXPECT_EQ(db.count_by("by.n", "id > ?", {6}), (std::vector<ValueCount>{{"1", 2}, {"null", 1}}));
        EXPECT_EQ(db.count_by("t[0]", "id < 2"), (std::vector<ValueCount>{{"\"a\"", 2}}));
      });
}

TEST(Listing, DescribesFields) {
  with_listed_rows(
      {R"({"Year":null,"by":[{"n":1},{"n":"x"}],"a b":""})", R"({"year":2020,"gone":null,"p":{"q":true}})",
       R"({"a b":"é"})"},
      [](const View& db) {
        std::vector<std::string> lines;
        for (const FieldInfo& field : db.fields()) {
          lines.push_back(field.name + " " + std::to_string(field.rows) + " " + field.example);
          for (const std::string& kind : field.kinds) lines.back() += " " + kind;
          EXPECT_EQ(db.count(field.name + " IS NOT NULL"), field.rows);
        }
        EXPECT_THAT(lines, ElementsAre(R"(`a b` 2 "é" text)", R"(by 1 [{"n":1},{"n":"x"}] list)",
                                       "by.n 1 1 number text", "gone 0 null null", R"(p 1 {"q":true} object)",
                                       "p.q 1 true boolean", "year 1 2020 number null"));
        EXPECT_EQ(db.fields("id = ?", {2}).size(), 1U);
      });
}

TEST(Listing, DescribesMoreFieldsThanItsBudgetHolds) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  const auto name_of = [](int number) { return std::string(1000, 'k') + std::to_string(100000 + number); };
  Batch batch;
  for (int id = 0; id < 6000; ++id) batch.put(id, {0.F}, "{\"" + name_of(id * 7 % 3000) + "\":1}");
  db.write(batch);
  db.close();
  int next = 0;
  Database::open(sandbox / "db", {.memory = 22 << 20, .read_only = true})
      .fields("", {}, [&](const FieldInfo& field) {
        ASSERT_EQ(field.name, name_of(next++));
        ASSERT_EQ(field.rows, 2U);
      });
  EXPECT_EQ(next, 3000);
}

/// Enough rows, in several parts and under a small budget, for every way of finding a page.
class ManyListedRows : public ::testing::TestWithParam<IdKind> {
 protected:
  static constexpr int kRows = 30000;

  static Id id_of(int row) {
    return GetParam() == IdKind::text ? Id("row/" + std::to_string(row)) : Id(row - 500);
  }
  /// "at" has one spelling in the early days, and then zones.
  static std::string attributes_of(int row) {
    const int minute = value_of("at", row);
    const int zone = minute < 15000 ? 0 : row % 13;
    const int local = minute + 60 * zone;
    std::array<char, 64> at{};
    std::snprintf(at.data(), at.size(), "2024-03-%02dT%02d:%02d+%02d:00", 1 + local / 1440, local / 60 % 24,
                  local % 60, zone);
    std::string json = R"({"row":)" + std::to_string(row) + R"(,"at":")" + at.data() + '"';
    for (const char* field : {"two", "forty", "sparse"}) {
      if (value_of(field, row) >= 0)
        json += ",\"" + std::string(field) + "\":" + std::to_string(value_of(field, row));
    }
    return json + "}";
  }
  static int value_of(std::string_view field, int row) {
    if (field == "sparse") return row % 3 == 0 ? row % 1000 : -1;
    return field == "at" ? row * 7919 % kRows : field == "two" ? row % 2 : field == "forty" ? row / 750 : 0;
  }

  void SetUp() override {
    for (const auto& [first, last] : {std::pair(0, 24000), {23000, 29900}, {29900, kRows}}) {
      std::vector<Id> ids;
      std::vector<float> values;
      std::vector<std::string> attributes;
      for (int row = first; row < last; ++row) {
        ids.push_back(id_of(row));
        values.push_back(static_cast<float>(row * 31 % 1009));
        attributes.push_back(attributes_of(row));
      }
      db.put(ids, {values, 1}, attributes);
    }
    db.erase_where("row BETWEEN 100 AND 199");
  }

  static std::vector<Id> expected(const ScanOptions& options, const std::function<bool(int)>& passes) {
    std::vector<std::tuple<bool, int, Id>> rows;
    for (int row = 0; row < kRows; ++row) {
      const int value = value_of(options.order_by, row);
      if (row / 100 != 1 && passes(row))
        rows.emplace_back((value < 0) != options.descending, value, id_of(row));
    }
    std::sort(rows.begin(), rows.end());
    if (options.descending) std::reverse(rows.begin(), rows.end());
    std::vector<Id> ids;
    ids.reserve(rows.size());
    for (auto& row : rows) ids.push_back(std::move(std::get<Id>(row)));
    return ids;
  }

  Sandbox sandbox;
  Database db = Database::open(
      sandbox / "db", {.dimensions = 1, .graph_k = 4, .ids = GetParam(), .background_compaction = false});
};

INSTANTIATE_TEST_SUITE_P(Ids, ManyListedRows, ::testing::Values(IdKind::integer, IdKind::text),
                         [](const auto& instance) { return std::string(to_string(instance.param)); });

TEST_P(ManyListedRows, ComeInOrderFromAnywhere) {
  const std::map<std::string, std::function<bool(int)>> filters{
      {"", [](int /*row*/) { return true; }},
      {"forty = 31", [](int row) { return row / 750 == 31; }},
      {"sparse = 12", [](int row) { return value_of("sparse", row) == 12; }}};
  const Variable unmapped("NNMDB_READ_PATH", "pread");
  const Database small = Database::open(sandbox / "db", {.memory = 22 << 20, .read_only = true});
  std::mt19937 random(3);
  for (const auto& [where, passes] : filters) {
    for (const char* field : {"", "two", "forty", "sparse", "at"}) {
      ScanOptions options{
          .where = where, .order_by = field, .descending = random() % 2 == 0, .vectors = false};
      std::vector<Id> all = expected(options, passes);
      ASSERT_TRUE(listed_ids(small.page(options)) == all) << where << " by " << field;
      for (int trial = 0; trial < 40; ++trial) {
        if (trial == 20) {
          options.descending = !options.descending;
          all = expected(options, passes);
        }
        const auto start = all.begin() + static_cast<std::ptrdiff_t>(random() % all.size()) + 1;
        options.after = start[-1];
        options.limit = trial % 2 == 0 ? 2 : 50;
        const std::vector<Id> next(start,
                                   start + std::min<std::ptrdiff_t>(all.end() - start, *options.limit));
        ASSERT_EQ(listed_ids((trial % 5 == 0 ? small : db).page(options)), next)
            << where << " by " << field << " after " << start[-1];
      }
    }
  }
  std::uint64_t values = 0;
  small.count_by("row", "", {}, [&](const ValueCount& count) {
    ASSERT_EQ(count, (ValueCount{std::to_string(values < 100 ? values : values + 100), 1}));
    ++values;
  });
  EXPECT_EQ(values, db.count());

  const auto reads_of = [&](const ScanOptions& options) {
    static_cast<void>(small.page(options));
    const std::uint64_t before = small.stats().reads;
    EXPECT_EQ(small.page(options).rows.size(), 10U);
    return small.stats().reads - before;
  };
  for (const char* field : {"", "row"})
    EXPECT_LT(reads_of({.after = id_of(8888), .limit = 10, .order_by = field}), 250U);
}

TEST(FilteredGraph, HasOnlyTheMatchingRows) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1, .graph_k = 8});
  Batch batch;
  for (int id = 0; id < 600; ++id)
    batch.put(id, {static_cast<float>(id)}, R"({"n":)" + std::to_string(id % 20) + "}");
  db.write(batch);
  db.compact();
  db.put(600, {600.F}, R"({"n":0})");
  for (const int step : {2, 20}) {
    int next = 0;
    std::vector<int> kept;
    for (int n = 0; n < 20; n += step) kept.push_back(n);
    db.graph(2, "n IN ?", {kept}, [&](const Id& id, std::span<const Hit> hits) {
      ASSERT_EQ(id, next);
      ASSERT_EQ(hits.size(), 2U);
      EXPECT_EQ(hits[0].id, next == 0 ? step : next - step);
      EXPECT_EQ(hits[1].id, next == 0 ? 2 * step : next == 600 ? 600 - 2 * step : next + step);
      next += step;
    });
    EXPECT_EQ(next, 600 + step);
  }
}

}  // namespace
}  // namespace nnmdb::testing
