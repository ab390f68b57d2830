#include <gmock/gmock.h>

#include <array>
#include <set>

#include "nnmdb/database.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

/// Starts with rows 0 to 9, which lie on a line in that order.
class Arguments : public ::testing::Test {
 protected:
  Arguments() {
    for (int id = 0; id < 10; ++id) db.put(id, {id, 0.5F});
  }

  [[nodiscard]] std::string found(const SearchOptions& options = {}) const {
    std::string ids;
    for (const Hit& hit : db.search({0.F, 0.F}, options)) ids += hit.id.to_string();
    return ids;
  }

  Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 2});
};

TEST_F(Arguments, AmongKeepsATemporaryThroughCopiesOfTheOptions) {
  const auto allowed = [] { return std::vector<std::int64_t>{7, 2, 5}; };
  SearchOptions copy;
  {
    SearchOptions options;
    options.among = allowed();
    copy = options;
  }
  SearchOptions other{.among = std::array<Id, 2>{3, 4}};
  const std::vector<std::int64_t> in_its_memory = {1, 1, 1};
  EXPECT_EQ(found(copy), "257");
  EXPECT_EQ(found(other), "34");
  other.among = Ids{9};
  EXPECT_EQ(found(other), "9");
  other.among = std::set<int>{8, 6};
  EXPECT_EQ(found(other), "68");
}

TEST_F(Arguments, AmongBorrowsANamedVectorOrASpan) {
  std::vector<std::int64_t> ids = {1, 2};
  const SearchOptions named{.among = ids};
  const SearchOptions spanned{.among = std::span(ids)};
  ids[0] = 3;
  EXPECT_EQ(found(named), "23");
  EXPECT_EQ(found(spanned), "23");
}

TEST_F(Arguments, IdsComeInBracesAndAsAnyIntegers) {
  EXPECT_EQ(db.erase({1, 2}), 2);
  EXPECT_EQ(db.erase(std::vector<unsigned>{3}), 1);
  const std::vector<std::size_t> sizes = {4, 99};
  EXPECT_EQ(db.erase(sizes), 1);
  static_assert(std::same_as<decltype(db.erase({5})), bool>);
  EXPECT_TRUE(db.erase({5}));
  EXPECT_EQ(db.get({0})->id, Id(0));
  EXPECT_EQ(db.get({0, 1}).size(), 2);
  db.put({1}, {std::vector<float>{1, 0}, 2});
  EXPECT_EQ(found(), "016789");
  EXPECT_EQ(failure_of(ErrorKind::invalid_argument,
                       [&] {
                         db.erase(std::vector<std::uint64_t>{0, 1ULL << 63});
                       }),
            "row 1: the id 9223372036854775808 is not a 64-bit signed integer");
}

TEST_F(Arguments, TextIdsComeInBracesAndAsViews) {
  Database named = Database::open(sandbox / "named", {.metric = Metric::jaccard, .ids = IdKind::text});
  for (const char* id : {"a", "b", "c", "d", "ab"}) named.put(id, {7U, 3U});
  EXPECT_EQ(named.get({"a"})->members, (std::vector<std::uint32_t>{3, 7}));
  EXPECT_TRUE(named.erase(std::string("ab")));
  EXPECT_EQ(named.erase({"a", "b"}), 2);
  EXPECT_EQ(named.erase(std::vector<std::string_view>{"c"}), 1);
  EXPECT_EQ(named.count(), 1);
}

TEST_F(Arguments, APointKeepsNumbersInBracesAndTemporaries) {
  const std::vector<Point> points = {{1.F, 2.F}, {3, 4}, {0.5, 6}, std::vector<float>{7, 8}};
  db.put({0, 1, 2, 3}, std::span(points));
  std::vector<float> stored;
  for (const auto& row : db.get({0, 1, 2, 3}))
    stored.insert(stored.end(), row->vector.begin(), row->vector.end());
  EXPECT_EQ(stored, (std::vector<float>{1, 2, 3, 4, 0.5, 6, 7, 8}));
  EXPECT_TRUE(db.search({}).empty());
}

}  // namespace
}  // namespace nnmdb::testing
