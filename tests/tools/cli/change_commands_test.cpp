#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

/// Rows 0 and 1 are of document a, and row 2 of b.
class ChangeCommands : public Program {
 protected:
  void SetUp() override {
    Program::SetUp();
    EXPECT_EQ(json(R"(nnmdb update db 0 1 9 1 --set '{"doc": "a", "n": 1}')").at("updated"), 2);
    EXPECT_EQ(json(R"(nnmdb update db --where 'id = ?' --param 2 --set '{"doc": "b"}')").at("updated"), 1);
  }
};

TEST_F(ChangeCommands, UpdateComputesNoDistanceAndNeitherDoesTheNextCompaction) {
  for (const char* line : {R"(nnmdb update db --where "doc = 'a'" --set '{"n": null}')", "nnmdb compact db"})
    EXPECT_EQ(Json::parse(notes(std::string(line) + " --stats")).at("distances"), 0);
  EXPECT_EQ(csv("nnmdb list db --select doc,n 2>/dev/null"), "id,doc,n\n0,a,\n1,a,\n2,b,\n3,,\n");
  expect_refusal("nnmdb update db 9 --set '[1]'", "in the patch");
  expect_failure("nnmdb update db --set '{}'", "one of ID and --where is required", 2);
  expect_failure("nnmdb update db 1", "--set", 2);
}

TEST_F(ChangeCommands, ADryRunPrintsWhatWouldChange) {
  const std::string before = rows_of("db");
  Outcome outcome =
      dir.run(R"(nnmdb update db --where 'id > 0' --set '{"doc":"b"}' --dry-run --format jsonl)");
  EXPECT_EQ(outcome.out, R"({"id":1,"before":{"doc":"a","n":1},"after":{"doc":"b","n":1}})"
                         "\n"
                         R"({"id":3,"before":null,"after":{"doc":"b"}})"
                         "\n");
  EXPECT_THAT(outcome.err, HasSubstr("it would change 2 of 4 rows"));
  dir.write("ids.txt", "2\n9\n");
  for (const std::string rows : {"2 9 2", "--ids ids.txt", R"(--where "doc = 'b'")"}) {
    outcome = dir.run("nnmdb delete db --dry-run --format jsonl " + rows);
    EXPECT_EQ(outcome.out, "{\"id\":2,\"attributes\":{\"doc\":\"b\"}}\n");
    EXPECT_THAT(outcome.err, HasSubstr("it would delete 1 of 4 rows"));
  }
  EXPECT_EQ(rows_of("db"), before);
}

TEST_F(ChangeCommands, SearchGroupsAndSelects) {
  EXPECT_EQ(csv("nnmdb search db --id 0 --group-by doc --select doc,n"),
            "id,distance,doc,n\n0,0,a,1\n2,3,b,\n3,7,,\n");
  EXPECT_EQ(csv("nnmdb search db --id 1 -k 1 --group-by doc --group-size 2 --select doc"),
            "id,distance,doc\n1,0,a\n0,1,a\n");
  EXPECT_EQ(csv("nnmdb search db --id 0 -k 2 --diversity 0.9 --candidates 3 --select doc"),
            "id,distance,doc\n0,0,a\n2,3,b\n");
  output("nnmdb search db --id 0 -k 2 --group-by doc --group-size 2 --out ids.npy");
  EXPECT_EQ(ids_in("ids.npy"), (Numbers{0, 1, 2, -1}));
  EXPECT_THAT(notes("nnmdb search db --id 0 --group-by dok"), HasSubstr("the nearest name is 'doc'"));
  expect_failure("nnmdb search db --id 0 --group-size 2", "--group-by", 2);
}

}  // namespace
}  // namespace nnmdb::cli
