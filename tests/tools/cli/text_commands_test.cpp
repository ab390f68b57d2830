#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

class TextCommands : public Program {
 protected:
  void SetUp() override {
    dir.write("rows.jsonl",
              R"({"id":1,"vector":[0],"doc":"a","title":"Tea","text":"Green leaves\nand hot water"}
{"id":2,"vector":[1],"doc":"a","title":"Cups","text":"Tea \u001b[31min red\u009b cups"}
{"id":3,"vector":[5],"doc":"b","title":"Errors","text":"ERR_4012 came in v2.3.1"}
)");
    notes("nnmdb import notes rows.jsonl && nnmdb index-text notes 'title^3' text");
  }
};

TEST_F(TextCommands, SearchPrintsThePassageWithItsWordsMarked) {
  const Json hits = json("nnmdb search notes --text 'tea'");
  ASSERT_EQ(hits.size(), 2);
  EXPECT_EQ(hits[0]["match"], "«Tea»");
  EXPECT_EQ(hits[0]["attributes"]["doc"], "a");
  EXPECT_GT(hits[0]["score"], hits[1]["score"]);
  EXPECT_THAT(output("nnmdb search notes --text 'water leaf'"), EndsWith("  Green leaves and hot «water»\n"));
  EXPECT_THAT(output("nnmdb search notes --text '-green red'"),
              EndsWith("Tea \\x1b[31min «red»\\u009b cups\n"));
  EXPECT_THAT(csv("nnmdb search notes --text '[err_4012 \"2.3.1' --select doc"),
              EndsWith(",«ERR_4012» came in «v2.3.1»,b\n"));
  for (const std::string typed : {"''", "-tea", "--", "'\"'"})
    EXPECT_EQ(csv("nnmdb search notes --text " + typed), "id,score,match,attributes\n");
}

TEST_F(TextCommands, AHybridSearchShowsBothSides) {
  const Json hits = json("nnmdb search notes --vector 0 --text errors --text-weight 0.75 --group-by doc");
  ASSERT_EQ(hits.size(), 2);
  EXPECT_EQ(hits[0]["group"], "b");
  EXPECT_EQ(hits[0]["score"], 0.75);
  EXPECT_EQ(hits[0]["distance"], 5);
  EXPECT_EQ(hits[1]["text_score"], 0);
  EXPECT_THAT(
      notes("nnmdb search notes --id 1 --text cups --fusion ranks --candidates 5 --explain --format csv"),
      testing::AllOf(StartsWith("query,segment,"), HasSubstr("word,rows\ncup,1\nsegment,rows,postings,")));
}

TEST_F(TextCommands, IndexTextSetsAndDropsTheFields) {
  EXPECT_EQ(json("nnmdb info notes")["text_fields"], Json::parse(R"({"title":3,"text":1})"));
  EXPECT_THAT(notes("nnmdb index-text notes titel --language none"), HasSubstr("title"));
  EXPECT_EQ(json("nnmdb info notes")["text_language"], "none");
  expect_failure("nnmdb index-text notes text --language elvish", "unknown language 'elvish'");
  expect_failure("nnmdb index-text notes 'text^x'", "title^2", 2);
  expect_failure("nnmdb index-text notes", "--drop", 2);
  expect_failure("nnmdb search notes --text tea --out ids.npy", "--out", 2);
  output("nnmdb index-text notes --drop");
  expect_failure("nnmdb search notes --text tea", "index-text");
}

TEST_F(TextCommands, MergeGivesANewDatabaseTheIndexOfTheFirstOther) {
  output("nnmdb merge all notes");
  EXPECT_EQ(json("nnmdb search all --text tea"), json("nnmdb search notes --text tea"));
}

}  // namespace
}  // namespace nnmdb::cli
