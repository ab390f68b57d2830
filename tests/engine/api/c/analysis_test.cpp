#include <sstream>

#include "tests/engine/api/c/three_rows.h"

namespace nnmdb::testing {
namespace {

TEST_F(CApi, AsksTheGraph) {
  const nnmdb_finding_visitor keep = [](void* all, const nnmdb_finding* found) {
    std::ostringstream line;
    line << found->id.number << found->attributes << " " << found->other.number << found->other_attributes
         << " " << found->distance << " " << found->score << " " << found->group << found->size << found->rank
         << found->keep << " " << found->label << found->suggested << ";";
    return append(all, line.str().c_str());
  };
  std::string lines;
  std::uint64_t written = 9;
  auto asked = NNMDB_INIT(nnmdb_analysis_options);
  asked.k = asked.limit = 1;
  asked.label = "n";
  asked.select = &asked.label;
  asked.select_count = 1;
  ASSERT_EQ(nnmdb_outliers(db, &asked, keep, &lines, &written), NNMDB_OK);
  EXPECT_EQ(std::exchange(lines, ""), R"(2{"n":2} 0 0 2 0000 ;)");
  EXPECT_EQ(written, 0);
  ASSERT_EQ(nnmdb_mislabels(db, &asked, keep, &lines, nullptr), NNMDB_OK);
  EXPECT_THAT(std::exchange(lines, ""),
              ::testing::AllOf(::testing::StartsWith("1{"), ::testing::EndsWith(" 12;")));
  asked.where = "n = 2";
  asked.other_where = "n = 1";
  ASSERT_EQ(nnmdb_join(db, db, &asked, keep, &lines, nullptr), NNMDB_OK);
  EXPECT_EQ(std::exchange(lines, ""), R"(2{"n":2} 1{"n":1} 2 0 0000 ;)");
  asked.save = "cluster";
  ASSERT_EQ(nnmdb_clusters(db, &asked, keep, &lines, &written), NNMDB_OK);
  EXPECT_EQ(std::exchange(lines, ""), R"(2{"n":2} 0 0 0 0100 ;)");
  EXPECT_EQ(written, 1);

  float radius = 0;
  ASSERT_EQ(nnmdb_nearest_distances(db, nullptr, nullptr, nullptr, &radius), NNMDB_OK);
  EXPECT_GT(radius, 0);
  radius = 1;
  asked = NNMDB_INIT(nnmdb_analysis_options);
  asked.radius = &radius;
  asked.delete_copies = 1;
  const nnmdb_finding_visitor stop = [](void* /*all*/, const nnmdb_finding* /*found*/) { return 1; };
  EXPECT_EQ(nnmdb_duplicates(db, &asked, stop, nullptr, nullptr), NNMDB_CANCELLED);
  EXPECT_EQ(rows_in(db), 3);
  ASSERT_EQ(nnmdb_duplicates(db, &asked, keep, &lines, &written), NNMDB_OK);
  EXPECT_EQ(lines, "0 0 0 0 0001 ;1 0 1 0 0000 ;");
  EXPECT_EQ(rows_in(db), 3 - written);
  EXPECT_EQ(written, 1);
  EXPECT_EQ(nnmdb_mislabels(db, nullptr, keep, &lines, nullptr), NNMDB_INVALID_ARGUMENT);
}

}  // namespace
}  // namespace nnmdb::testing
