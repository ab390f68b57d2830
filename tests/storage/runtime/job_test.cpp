#include "storage/runtime/job.h"

#include <gtest/gtest.h>

#include <array>

namespace nnmdb {
namespace {

constexpr std::array<Stage, 3> kReadJoinRead{{{"read", 1}, {"join", 2}, {"read", 1}}};

double share_at(std::string_view phase, std::size_t done = 0, std::size_t total = 0) {
  double share = 0;
  Job::report({phase, done, total}, [&](const Progress& progress) { share = progress.job_share; });
  return share;
}

TEST(Jobs, WeighTheirStagesAndNeverGoBack) {
  EXPECT_LT(share_at("read", 1, 2), 0);
  const Job job(1, kReadJoinRead);
  EXPECT_EQ(share_at("read", 1, 2), 0.125);
  EXPECT_EQ(share_at("unforeseen", 9, 10), 0.125);
  EXPECT_EQ(share_at("join", 1, 2), 0.5);
  EXPECT_EQ(share_at("join", 0, 2), 0.5);
  EXPECT_EQ(share_at("read"), 0.75);
  EXPECT_EQ(share_at("read", 3, 2), 1);
}

TEST(Jobs, WithinAnotherTakeAShareOfWhatIsLeft) {
  const Job whole;
  for (const int left : {4, 3, 2, 1}) {
    const Job quarter(1.0 / left, kReadJoinRead);
    EXPECT_DOUBLE_EQ(share_at("join", 1, 2), 1 - (left - 0.5) / 4);
  }
  EXPECT_EQ(share_at("publish"), 1);
}

TEST(Jobs, ThatACallbackStartsStandAlone) {
  const Job job(1, kReadJoinRead);
  Job::report({"join", 1, 2}, [](const Progress& /*progress*/) {
    const Job other(1, kReadJoinRead);
    EXPECT_EQ(share_at("read"), 0);
  });
  EXPECT_EQ(share_at("join", 1, 2), 0.5);
}

}  // namespace
}  // namespace nnmdb
