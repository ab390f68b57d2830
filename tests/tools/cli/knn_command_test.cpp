#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

using KnnProgram = Program;

TEST_F(KnnProgram, WritesPaddedListsByEveryAlgorithm) {
  for (const std::string algorithm : {"nn-descent", "s-merge", "j-merge", "h-merge"}) {
    for (const std::string form : {"", " --literal"}) {
      const std::string choice = algorithm + form;
      SCOPED_TRACE(choice);
      EXPECT_EQ(
          output("nnmdb knn line.npy -k 4 --metric l1 --out ids.npy --out-distances d.npy --algorithm " +
                 choice),
          "");
      EXPECT_EQ(ids_in("ids.npy"), (Numbers{1, 2, 3, -1, 0, 2, 3, -1, 1, 0, 3, -1, 2, 1, 0, -1}));
      const Floats distances = floats_in("d.npy");
      EXPECT_EQ(Floats(distances.begin(), distances.begin() + 4), (Floats{1, 3, 7, kInfinity}));
    }
  }
}

TEST_F(KnnProgram, ReportsTheScanningRateOfTheMergeAlone) {
  dir.write("cloud.npy", npy(random_values(3000 * 8), 8));
  const auto stats = [&](const std::string& algorithm) {
    return Json::parse(
        dir.run("nnmdb knn cloud.npy -k 10 --literal --stats --out ids.npy --algorithm " + algorithm).err);
  };
  constexpr double kPairs = 3000 * 2999 / 2.0;
  const Json whole = stats("nn-descent");
  const Json merged = stats("s-merge");
  EXPECT_NEAR(whole.at("scanning_rate").get<double>(), whole.at("distances").get<double>() / kPairs, 1e-6);
  EXPECT_LT(merged.at("scanning_rate").get<double>(), 0.5 * merged.at("distances").get<double>() / kPairs);
  EXPECT_LT(merged.at("scanning_rate"), stats("j-merge").at("scanning_rate"));
}

TEST_F(KnnProgram, TakesSetsAndRefusesBadRowsAndSmallBudgets) {
  output("printf '1 2 3\\n2 3\\n3 9\\n' | nnmdb knn - --metric jaccard -k 1 --out sets.npy");
  EXPECT_EQ(ids_in("sets.npy"), (Numbers{1, 0, 1}));
  expect_failure("nnmdb knn line.npy --metric hamming --out ids.npy", "line.npy row 0: value 1 is 5");
  dir.write("many.npy", npy(random_values(200'000), 2));
  expect_failure("nnmdb knn many.npy --memory 48M --out ids.npy", "knn works in memory");
}

}  // namespace
}  // namespace nnmdb::cli
