#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

using ImportOfFiles = Program;

TEST_F(ImportOfFiles, PrintsItsChoiceOfColumnsAndFiltersOnTheRest) {
  dir.write("a.csv", "Photos\nID,Year,Embedding\n007,2020,\"[1,0]\"\n8,2024,\"[2,0]\"\n");
  EXPECT_EQ(notes("nnmdb import new a.csv"),
            "nnmdb: a.csv: ids from 'ID'; vectors from 'Embedding'; attributes from 'Year'; 1 title row(s) "
            "left out\n");
  EXPECT_EQ(output("nnmdb search new --vector 0,0 --where 'year < 2024'"),
            "id   distance  attributes\n007         1  {\"Year\":2020}\n");
}

TEST_F(ImportOfFiles, KeepsAnIdAsTypedEvenIfItComesLate) {
  std::string rows = "id,x,y\n";
  for (int row = 0; row < 9000; ++row) rows += std::to_string(row % 20) + ",1,2\n";
  dir.write("late.csv", rows + "007,3,4\n");
  EXPECT_THAT(notes("nnmdb import new late.csv"), HasSubstr("replaced one with the same id: 8980"));
  EXPECT_EQ(csv("nnmdb get new 007 7"), "id,vector,attributes\n\"007\",\"[3,4]\",\n\"7\",\"[1,2]\",\n");

  expect_failure("nnmdb import piped - <late.csv", "standard input line 9002: the id '007' is text");
  expect_failure("cat late.csv | nnmdb import piped - --skip-bad-rows", "--id-type text");
  expect_refusal("nnmdb import db late.csv", "--id-type integer");
  expect_failure("nnmdb put db 007 1,2", "--id-type integer", 2);
  notes("nnmdb import db late.csv --id-type integer");
  EXPECT_EQ(json("nnmdb get db 7").at(0).at("vector"), Json::parse("[3,4]"));
}

TEST_F(ImportOfFiles, TakesIdsAndAttributesFromSideFiles) {
  dir.write("two.npy", npy({1, 2}, 1));
  dir.write("ids.txt", "a b\r\n007\r\n");
  dir.write("ids.npy", npy("<U3", "2,",
                           std::string("a\0\0\0 \0\0\0b\0\0\0"
                                       "0\0\0\0"
                                       "0\0\0\0"
                                       "7\0\0\0",
                                       24)));
  dir.write("years.csv", "year\n2020\n2024\n");
  dir.write("both.csv", "name;year\na b;2020\n007;2024\n");
  dir.write("both.jsonl", R"({"id":"a b","year":2020})"
                          "\n"
                          R"({"year":2024,"id":"007"})");
  dir.write("series.csv", ",0\n0,a b\n1,007\n");
  dir.write("column.csv", "doc_id\na b\n007\n");
  dir.write("ids.json", R"(["a b", "007"])");
  dir.write("frame.csv", ",year\n0,2020\n1,2024\n,\n");
  for (const std::string flags :
       {"--ids series.csv --attributes frame.csv", "--ids column.csv --attributes years.csv",
        "--ids ids.json --attributes both.jsonl", "--ids ids.txt --attributes years.csv",
        "--ids ids.npy --attributes - <years.csv", "--attributes both.csv --id-column name",
        "--attributes both.jsonl", "--ids both.jsonl --attributes years.csv"}) {
    notes("rm -rf new; nnmdb import new two.npy " + flags);
    EXPECT_EQ(rows_of("new"), R"({"id":"007","vector":[2],"attributes":{"year":2024}})"
                              "\n"
                              R"({"id":"a b","vector":[1],"attributes":{"year":2020}})"
                              "\n")
        << flags;
  }
  expect_failure("nnmdb import other line.npy --ids ids.txt", "ids.txt: the file ends after 2 ids");
  dir.write("others.txt", "007\na b\n");
  expect_failure("nnmdb import other two.npy --ids others.txt --attributes both.jsonl",
                 "others.txt line 1: the id is '007'");
  dir.write("gap.csv", "a,b\n,\n1,2\n");
  notes("nnmdb import gaps two.npy --attributes gap.csv");
  EXPECT_THAT(rows_of("gaps"), StartsWith("{\"id\":0,\"vector\":[1]}\n"));
  dir.write("one.npy", npy({1}, 1));
  expect_failure("nnmdb import other one.npy --attributes years.csv", "more rows than the 1 vectors");
  dir.write("words.txt", "007 1\nb 2\n");
  expect_failure("nnmdb import other words.txt --input-format glove --attributes both.jsonl",
                 "line 1: the id is '007', but both.jsonl line 1 has 'a b'");
  expect_failure("nnmdb import other two.npy words.txt --input-format auto", "unlike those before");
}

TEST_F(ImportOfFiles, AddsNothingForABadRowUnlessToldToSkipIt) {
  dir.write("bad.csv", "x,y\n0.5,1\n0.5\n0.5,3\nnan,4\n0.5,x\n0.5,6\n");
  expect_refusal("nnmdb import db bad.csv", "bad.csv line 3: 1 column, but the header has 2");
  expect_failure("nnmdb import new bad.csv", "line 3");

  dir.write("side.csv", "n\n1\n2\n3\n4\n5\n6\n");
  const Outcome outcome =
      dir.run("nnmdb import new bad.csv --skip-bad-rows --attributes side.csv --format json");
  EXPECT_EQ(Json::parse(outcome.out).at("skipped"), 3);
  for (const char* line : {"3", "5", "6"})
    EXPECT_THAT(outcome.err, HasSubstr("skipped bad.csv line " + std::string(line)));
  EXPECT_EQ(rows_of("new"), R"({"id":0,"vector":[0.5,1],"attributes":{"n":1}})"
                            "\n"
                            R"({"id":2,"vector":[0.5,3],"attributes":{"n":3}})"
                            "\n"
                            R"({"id":5,"vector":[0.5,6],"attributes":{"n":6}})"
                            "\n");

  dir.write("wide.npy", npy("<f8", "3, 1", bytes_of<double>({1e300, 0, 2})));
  EXPECT_THAT(notes("nnmdb import angles wide.npy --metric cosine --skip-bad-rows"),
              HasSubstr("skipped wide.npy row 1"));
  EXPECT_EQ(rows_of("angles"), "{\"id\":2,\"vector\":[2]}\n");
  dir.write("bad.jsonl", R"({"id":9,"v":[1,2],"a":tru})");
  expect_refusal("nnmdb import db bad.jsonl", "bad.jsonl line 1: the attributes are not JSON");
  expect_refusal("nnmdb import db bad.jsonl --skip-bad-rows", "every row is bad");
}

TEST_F(ImportOfFiles, RefusesFilesWhoseDimensionsAreInAnotherOrder) {
  dir.write("a.csv", "id,x,y\n1,1,2\n");
  dir.write("b.csv", "id,y,x\n2,2,1\n");
  expect_refusal("nnmdb import db a.csv b.csv", "another order");
  notes("nnmdb import new a.csv b.csv --vector-column x,y");
  EXPECT_EQ(csv("nnmdb new search --id 1"), "id,distance\n1,0\n2,0\n");
}

TEST_F(ImportOfFiles, DropsNoRowForAColumnThatWasOnlyGuessedToBeTheId) {
  std::string rows = "user_id,x,y\n";
  for (int row = 0; row < 70'000; ++row) rows += "u" + std::to_string(row == 69'000 ? 5 : row) + ",1,2\n";
  dir.write("late.csv", rows);
  expect_failure("cat late.csv | nnmdb import new -", "rows 5 and 69000 have the same value");
  dir.write("a.csv", ",x,y\n0,1,2\n1,3,4\n");
  expect_refusal("nnmdb import db a.csv a.csv", "--id-column none to keep every row, or --id-column 1");
  notes("nnmdb import all a.csv a.csv --id-column none && nnmdb import last a.csv a.csv --id-column 1");
  EXPECT_EQ(info("all", "rows"), 4);
  EXPECT_EQ(info("last", "rows"), 2);
}

TEST_F(ImportOfFiles, TakesEachLineOfASideFileOfOneColumn) {
  dir.write("three.npy", npy({1, 2, 3}, 1));
  const auto imported = [&](const std::string& flags, const char* pointer) {
    notes("rm -rf new; nnmdb import new three.npy " + flags);
    Json values = Json::array({nullptr, nullptr, nullptr});
    for (const Json& row : json("nnmdb export new --out -"))
      values[row.at("vector")[0].get<std::size_t>() - 1] = row.flatten().value(pointer, Json());
    return values;
  };
  for (const std::vector<std::string>& labels : std::vector<std::vector<std::string>>{
           {"the", "\"", "dog"}, {"\"", "a", "5\""}, {"Hi, you", "a,b", "c;d,e"}, {"a", "\"Heat\"", "b c"}}) {
    dir.write("labels.tsv", labels[0] + '\n' + labels[1] + '\n' + labels[2] + '\n');
    EXPECT_EQ(imported("--ids labels.tsv", "/id"), Json(labels));
    EXPECT_EQ(imported("--attributes labels.tsv", "/attributes/label"), Json(labels));
  }
  dir.write("prose.csv", "Hi, you\nBye, now\nYes, sir\n");
  EXPECT_EQ(imported("--ids prose.csv", "/id"), Json({"Hi, you", "Bye, now", "Yes, sir"}));
  dir.write("quoted.csv", "id\na\nb\n\"c, \"\"d\"\"\"\n");
  EXPECT_EQ(imported("--ids quoted.csv", "/id"), Json({"a", "b", "c, \"d\""}));
  dir.write("gap.csv", "note\nHi, you\n\nYes, sir\n");
  EXPECT_EQ(imported("--attributes gap.csv", "/attributes/note"), Json({"Hi, you", nullptr, "Yes, sir"}));
  dir.write("stray.csv", "note\na\n\nb\nc\n");
  EXPECT_EQ(imported("--attributes stray.csv", "/attributes/note"), Json({"a", "b", "c"}));
  dir.write("numbers.txt", "0\n1\n0\n");
  EXPECT_EQ(imported("--attributes numbers.txt", "/attributes/label"), Json({0, 1, 0}));
  dir.write("labels.json", R"(["a", "b", "a"])");
  EXPECT_EQ(imported("--attributes labels.json", "/attributes/label"), Json({"a", "b", "a"}));
  dir.write("labels.idx", samples::idx(0x08, {3}, "\7\1\7"));
  EXPECT_EQ(imported("--attributes labels.idx --attribute-columns digit", "/attributes/digit"),
            Json({7, 1, 7}));

  dir.write("short.tsv", "label\na\nb\n");
  expect_failure("nnmdb import other three.npy --attributes short.tsv", "the file ends after 2 rows");
  dir.write("padded.tsv", "a\nb\nc\n\n");
  expect_failure("nnmdb import other three.npy --attributes padded.tsv", "say --header or --no-header");
}

TEST_F(ImportOfFiles, StoresInfinitySoThatFiltersOrderIt) {
  dir.write("a.csv", "id,r,x,y\n1,1.5,0,0\n2,inf,1,0\n3,-Infinity,2,0\n");
  EXPECT_THAT(notes("nnmdb import new a.csv"), HasSubstr("warning: a.csv line 3: 'inf' in 'r'"));
  EXPECT_THAT(csv("nnmdb search new --vector 0,0 -k 1 --where 'r > 1e300'"), HasSubstr("\n2,"));
  EXPECT_THAT(csv("nnmdb search new --vector 0,0 -k 1 --where 'r < -1e300'"), HasSubstr("\n3,"));
}

TEST_F(ImportOfFiles, DropsTheAxisOfABatchOfOne) {
  dir.write("batch.npy", npy("<f4", "1, 3, 2", bytes_of<float>({1, 2, 3, 4, 5, 6})));
  output("nnmdb import new batch.npy && nnmdb import db batch.npy");
  EXPECT_EQ(info("new", "rows"), 3);
  EXPECT_EQ(info("db", "rows"), 7);
}

TEST_F(ImportOfFiles, AlsoServesQueries) {
  dir.write("q.csv", "id;note;vec\n1;caf\xe9;[7, 5]\n");
  EXPECT_EQ(dir.run("nnmdb search db --queries q.csv -k 1 --format csv").out, "query,id,distance\n0,3,0\n");
}

}  // namespace
}  // namespace nnmdb::cli
