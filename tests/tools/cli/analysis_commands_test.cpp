#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

/// Also has "pets": two heaps on a line, of which one has a copy and the other a wrong label, and a stray.
class AnalysisCommands : public Program {
 protected:
  void SetUp() override {
    Program::SetUp();
    dir.write("pets.jsonl", R"({"id":"a","vector":[0,5],"kind":"cat","score":1}
{"id":"b","vector":[0,5],"kind":"cat"}
{"id":"c","vector":[1,5],"kind":"cat"}
{"id":"d","vector":[10,5],"kind":"dog"}
{"id":"e","vector":[11,5],"kind":"cat"}
{"id":"f","vector":[13,5],"kind":"dog"}
{"id":"g","vector":[14,5],"kind":"dog"}
{"id":"h","vector":[50,5],"score":7}
)");
    notes("nnmdb import pets pets.jsonl");
  }
};

TEST_F(AnalysisCommands, PrintTheirColumnsAndTheSelectedFields) {
  EXPECT_EQ(csv("nnmdb duplicates db --radius 2 --where 'id < ?' --param 3"),
            "id,group,keep,original,distance\n0,0,true,0,0\n1,0,false,0,1\n2,0,true,2,0\n");
  EXPECT_EQ(csv("nnmdb outliers pets -k 2 --limit 1 --select score,kind"),
            "id,score,attributes.score,kind\n\"h\",36.5,7,\n");
  const Json doubtful = json("nnmdb mislabels pets --label kind -k 3 --limit 1").at(0);
  EXPECT_EQ(doubtful.at("id"), "e");
  EXPECT_EQ(doubtful.at("label"), "cat");
  EXPECT_EQ(doubtful.at("suggested"), "dog");
  EXPECT_THAT(csv("nnmdb clusters pets -k 2 --resolution 0.5 --seed 3 --central 1"),
              testing::MatchesRegex("id,cluster,size,rank\n\"[d-g]\",0,5,0\n\"[a-c]\",1,3,0\n"));
  EXPECT_EQ(output("nnmdb join db pets --radius 3 --other-where 'kind = ?' --other-param dog --select kind "
                   "--out pairs.csv && cat pairs.csv"),
            "source,target,distance,kind,target.kind\n3,\"d\",3,,dog\n");
  EXPECT_EQ(output("nnmdb db -c 'join pets -k 2 --where id=3 --format csv'"),
            "source,target,distance\n3,\"d\",3\n3,\"e\",4\n");
}

TEST_F(AnalysisCommands, DuplicatesWithoutARadiusSuggestOne) {
  const Outcome outcome = dir.run("nnmdb duplicates pets");
  EXPECT_THAT(outcome.out, testing::ContainsRegex("up_to +rows +histogram\n +0 +2 +#+\n"));
  EXPECT_THAT(outcome.err, HasSubstr("try --radius "));
}

TEST_F(AnalysisCommands, SaveAndDeleteSayWhatTheyDid) {
  EXPECT_EQ(notes("nnmdb mislabels pets --label kind -k 3 --limit 1 --save better"),
            "nnmdb: saved better in 1 row\n");
  EXPECT_EQ(csv("nnmdb list pets --where \"better = 'dog'\" --select id"), "id\n\"e\"\n");
  EXPECT_EQ(notes("nnmdb duplicates pets --radius 0 --delete --out gone.jsonl"), "nnmdb: deleted 1 row\n");
  EXPECT_EQ(output("nnmdb count pets --where \"id = 'b'\"; wc -l <gone.jsonl"), "0\n2\n");
}

TEST_F(AnalysisCommands, RefuseWhatTheyCannotDoAndChangeNothing) {
  expect_failure("nnmdb duplicates db --delete", "--radius", 2);
  expect_failure("nnmdb duplicates db --radius 1 --delete --save x", "excludes", 2);
  expect_failure("nnmdb clusters db --resolution 0", "above 0", 2);
  expect_failure("nnmdb outliers db --method forest", "distance or lof", 2);
  expect_failure("nnmdb mislabels db", "--label is required", 2);
  expect_refusal("nnmdb duplicates db --radius -1 --delete", "no distance under l2");
  expect_refusal("nnmdb duplicates db --radius 1 --delete --out missing/gone.csv", "missing/gone.csv");
  expect_refusal("nnmdb join db missing --out pairs.csv --save x", "missing");
  expect_failure("nnmdb db --read-only -c 'clusters --save x'", "read-only");
}

}  // namespace
}  // namespace nnmdb::cli
