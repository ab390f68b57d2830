#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

using ImportCommand = Program;
using MergeCommand = Program;
using CompactCommand = Program;
using BadInput = Program;

TEST_F(ImportCommand, NumbersRowsAfterTheHighestIdAcrossFiles) {
  dir.write("a.bvecs", vecs<std::uint8_t>({8, 9}, 2));
  dir.write("b-idx.gz", gzip(samples::idx(0x08, {1, 1, 2}, "\12\13")));
  const Json result = json("nnmdb import db a.bvecs b-idx.gz");
  EXPECT_EQ(result.at("imported"), 2);
  EXPECT_EQ(result.at("first_id"), 4);
  EXPECT_EQ(result.at("rows"), 6);
  EXPECT_EQ(csv("nnmdb get db 4 5"), "id,vector,attributes\n4,\"[8,9]\",\n5,\"[10,11]\",\n");
}

TEST_F(ImportCommand, ReplacesRowsFromANegativeFirstId) {
  EXPECT_EQ(json("nnmdb import db line.npy --first-id -2").at("rows"), 6);
  EXPECT_EQ(csv("nnmdb get db -2 1 2"), "id,vector,attributes\n-2,\"[0,5]\",\n1,\"[7,5]\",\n2,\"[3,5]\",\n");
}

TEST_F(ImportCommand, RefusesToRunOutOfIds) {
  expect_refusal("nnmdb import db line.npy --first-id 9223372036854775805", "line.npy row 3: no id is left");
  output("nnmdb import db line.npy --first-id 9223372036854775804");
  expect_refusal("nnmdb import db line.npy", "no id is left after 9223372036854775807");
}

TEST_F(ImportCommand, ReadsStandardInput) {
  dir.write("bytes", gzip(vecs(on_a_line, 2)));
  output("cat bytes | nnmdb import piped - && nnmdb import named - --input-format fvecs < bytes");
  EXPECT_EQ(csv("nnmdb get piped 0 1 2 3"), csv("nnmdb get db 0 1 2 3"));
  EXPECT_EQ(csv("nnmdb get named 0 1 2 3"), csv("nnmdb get db 0 1 2 3"));
  expect_refusal("head -c -1 line.npy | nnmdb import db -", "standard input row 3: the file is truncated");
}

TEST_F(ImportCommand, KeepsTheSettingsOfANewDatabaseForLife) {
  output("nnmdb import new line.npy --metric cosine --graph-k 8 --type f32 && nnmdb import new line.npy");
  EXPECT_EQ(json("nnmdb info new").at("metric"), "cosine");
  EXPECT_EQ(info("new", "graph_k"), 8);
  expect_refusal("nnmdb import new line.npy --metric dot", "cosine", "new");
}

TEST_F(ImportCommand, ThatFailsLeavesANewPathAsItWas) {
  dir.write("nan.npy", npy({1, kNan}, 2));
  expect_failure("nnmdb import new line.npy nan.npy", "nan.npy row 0: ");
  expect_failure("nnmdb import new line.npy none.npy", "none.npy: cannot open");
  expect_failure("nnmdb import new line.npy --memory 1M", "budget");
  output("mkdir empty");
  expect_failure("nnmdb import empty nan.npy", "nan.npy row 0: ");
  EXPECT_EQ(output("ls -A empty"), "");
  EXPECT_EQ(json("nnmdb import empty line.npy").at("rows"), 4);
}

TEST_F(MergeCommand, CreatesTheDatabaseLikeTheFirstOther) {
  output(
      "nnmdb import a line.npy --metric dot --graph-k 8 && nnmdb import b line.npy --metric dot --first-id "
      "4");
  const std::string others = state("a") + state("b");
  EXPECT_EQ(
      json("nnmdb merge all a b"),
      Json::parse(R"({"database":"all","rows":8,"segments":1,"added":8,"replaced":0,"passed_over":0})"));
  EXPECT_EQ(json("nnmdb info all").at("metric"), "dot");
  EXPECT_EQ(info("all", "graph_k"), 8);
  EXPECT_EQ(state("a") + state("b"), others);
}

TEST_F(MergeCommand, SettlesConflictsAsTold) {
  output("nnmdb import other line.npy --first-id 3");
  expect_refusal("nnmdb merge db other", "id 3");
  expect_failure("nnmdb merge new db other", "id 3");
  EXPECT_EQ(json("nnmdb merge db other --on-conflict keep").at("rows"), 7);
  EXPECT_EQ(csv("nnmdb get db 3"), "id,vector,attributes\n3,\"[7,5]\",\n");
  EXPECT_EQ(json("nnmdb merge db other --on-conflict replace").at("rows"), 7);
  EXPECT_EQ(csv("nnmdb get db 3"), "id,vector,attributes\n3,\"[0,5]\",\n");
}

TEST_F(MergeCommand, RenamesTagsAndCountsRows) {
  output("nnmdb import other line.npy");
  EXPECT_EQ(csv("nnmdb merge db other --id-offset -1 --on-conflict keep"),
            "database,rows,segments,added,replaced,passed_over\ndb,5,1,1,0,3\n");
  EXPECT_EQ(json("nnmdb merge db other/ other --id-offset auto --tag team").at("id_offsets"), Json({4, 8}));
  EXPECT_EQ(json("nnmdb delete db --where \"team = 'other'\"").at("deleted"), 8);
  EXPECT_EQ(json("nnmdb merge named other --id-prefix 00").at("added"), 4);
  EXPECT_EQ(csv("nnmdb get named 003"), "id,vector,attributes\n\"003\",\"[7,5]\",\n");
  expect_refusal("nnmdb merge db other --id-prefix b/", "a prefix makes text");
  expect_failure("nnmdb merge new named --id-offset auto", "take an id prefix");
}

TEST_F(CompactCommand, LeavesOneSegmentWithoutDeadRows) {
  EXPECT_EQ(json("nnmdb import db line.npy --first-id 3 --no-compact").at("segments"), 2);
  EXPECT_EQ(info("db", "dead_rows"), 1);
  EXPECT_EQ(json("nnmdb compact db"), Json::parse(R"({"database":"db","rows":7,"segments":1})"));
  EXPECT_EQ(info("db", "dead_rows"), 0);
}

TEST_F(BadInput, NanAndInfinityNameTheFileAndTheRow) {
  for (const float bad : {kNan, kInfinity, -kInfinity}) {
    Floats values = random_values(20000);
    values[2 * 9000 + 1] = bad;
    dir.write("bad.npy", npy(values, 2));
    expect_refusal("nnmdb import db line.npy bad.npy", "bad.npy row 9000: ");
    expect_failure("nnmdb search db --queries bad.npy --out ids.npy", "bad.npy row 9000: ");
    expect_failure("nnmdb eval db --queries bad.npy --sample 0", "bad.npy row 9000: ");
  }
  expect_failure("nnmdb search db --vector 1,nan", "--vector: ");
}

TEST_F(BadInput, AZeroVectorIsRefusedUnderCosineOnly) {
  dir.write("zero.npy", npy({1, 1, 0, 0}, 2));
  output("nnmdb import db zero.npy && nnmdb import angles line.npy --metric cosine");
  expect_refusal("nnmdb import angles zero.npy", "zero.npy row 1: ", "angles");
  expect_failure("nnmdb search angles --queries zero.npy", "zero.npy row 1: ");
  expect_failure("nnmdb search angles --vector 0,0", "zero");
}

TEST_F(BadInput, AWrongDimensionNamesBothCounts) {
  dir.write("wide.npy", npy({1, 2, 3}, 3));
  for (const std::string command :
       {"import db", "import db line.npy", "search db --queries", "eval db --queries"}) {
    expect_refusal("nnmdb " + command + " wide.npy", "wide.npy row 0: 3 values, but the database has 2");
  }
  expect_failure("nnmdb search db --vector 1,2,3,4", "--vector: 4 values, but the database has 2");
}

TEST_F(BadInput, ATruncatedFileImportsNothing) {
  const std::string file = vecs(random_values(20000), 2);
  dir.write("cut.fvecs", file.substr(0, file.size() - 1));
  expect_refusal("nnmdb import db cut.fvecs", "cut.fvecs row 9999: the file is truncated");
  expect_failure("nnmdb import new cut.fvecs", "cut.fvecs row 9999: the file is truncated");
}

TEST_F(BadInput, APathThatIsNotADatabaseIsNamedAndLeftAlone) {
  output("mkdir photos && echo cat > photos/cat.jpg");
  for (const std::string path : {"photos", "line.npy", "missing"}) {
    for (const std::string command :
         {"info @", "search @ --id 0", "neighbors @ 0", "graph @ --out g.npy", "get @ 0", "compact @",
          "export @ --out v.npy", "eval @", "merge db @", "merge new @"}) {
      expect_failure("nnmdb " + std::string(command).replace(command.find('@'), 1, path), path);
    }
  }
  expect_failure("nnmdb import photos line.npy", "photos");
  expect_failure("nnmdb merge photos db", "photos");
  expect_failure("nnmdb import line.npy line.npy", "line.npy");
  EXPECT_EQ(output("ls -A photos"), "cat.jpg\n");
  EXPECT_EQ(floats_in("line.npy"), on_a_line);
}

TEST_F(BadInput, UnlikeDatabasesAreNotMerged) {
  dir.write("wide.npy", npy({1, 2, 3}, 3));
  output(
      "nnmdb import wider wide.npy --first-id 9 && nnmdb import angles line.npy --metric cosine --first-id "
      "9");
  expect_refusal("nnmdb merge db wider", "wider");
  expect_refusal("nnmdb merge db angles", "angles");
  expect_failure("nnmdb merge new db angles", "angles");
}

TEST_F(CompactCommand, ConvertsToTheLayoutThatImportAndMergeTakeToo) {
  const auto layouts = [&](const std::string& database) {
    const Json found = json("nnmdb info " + database);
    std::string text = found.at("layout").get<std::string>() + ":";
    for (const Json& segment : found.at("segment_list"))
      text += " " + segment.at("layout").get<std::string>();
    return text;
  };
  const std::string rows = rows_of("db");
  EXPECT_EQ(layouts("db"), "auto: fast");
  output("nnmdb compact db --layout compact");
  EXPECT_EQ(layouts("db"), "compact: compact");
  EXPECT_EQ(rows_of("db"), rows);
  const Json found = json("nnmdb info db");
  EXPECT_EQ(found.at("format_version"), 2);
  EXPECT_EQ(found.at("better_layout"), "fast");
  EXPECT_EQ(found.at("segment_list").at(0).at("in_memory"), "layers, 4 of 4 planes, edges, rows");
  EXPECT_THAT(notes("nnmdb info db --format table"), HasSubstr("compact --layout fast"));

  output("nnmdb merge same db && nnmdb merge other db --layout fast");
  EXPECT_EQ(layouts("same"), "compact: compact");
  EXPECT_EQ(layouts("other"), "fast: fast");
  EXPECT_EQ(info("other", "format_version"), 1);
  EXPECT_EQ(rows_of("other"), rows);
  output("nnmdb import db line.npy --layout auto --no-compact");
  EXPECT_EQ(layouts("db"), "auto: compact fast");
  output(
      "nnmdb db -c 'verify; import line.npy --layout compact --no-compact; merge other --on-conflict keep "
      "--layout fast'");
  EXPECT_EQ(layouts("db"), "fast: fast");
  expect_failure("nnmdb compact db --layout tiny", "auto, fast", 2);
}

}  // namespace
}  // namespace nnmdb::cli
