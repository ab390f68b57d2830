// Runs the real program.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "tests/tools/workspace.h"
#include "tools/formats/array_reader.h"

namespace nnmdb::cli {
namespace {

using samples::bytes_of;
using samples::gzip;
using samples::npy;
using samples::Outcome;
using samples::random_values;
using samples::vecs;
using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;
using Floats = std::vector<float>;
using Ids = std::vector<Id>;
using Json = nlohmann::json;

constexpr float kInfinity = std::numeric_limits<float>::infinity();
constexpr float kNan = std::numeric_limits<float>::quiet_NaN();

/// Starts with "db", whose rows 0 to 3 lie on a line at 0, 1, 3 and 7.
class Program : public testing::Test {
 protected:
  void SetUp() override {
    dir.write("line.npy", npy(on_a_line, 2));
    output("nnmdb import db line.npy");
  }

  /// Expects a quiet success.
  std::string output(const std::string& line) {
    const Outcome outcome = dir.run(line);
    EXPECT_EQ(outcome.status, 0) << line;
    EXPECT_EQ(outcome.err, "") << line;
    return outcome.out;
  }

  std::string csv(const std::string& line) { return output(line + " --format csv"); }
  Json json(const std::string& line) { return Json::parse(output(line + " --format json")); }
  int info(const std::string& database, const char* key) { return json("nnmdb info " + database).at(key); }

  /// Expects a failure with no results, a message that holds `cause`, and no file made or removed.
  void expect_failure(const std::string& line, const std::string& cause, int status = 1) {
    const std::vector<std::string> before = dir.names();
    const Outcome outcome = dir.run(line);
    EXPECT_EQ(outcome.status, status) << line;
    EXPECT_EQ(outcome.out, "") << line;
    EXPECT_THAT(outcome.err, StartsWith("nnmdb: ")) << line;
    EXPECT_THAT(outcome.err, HasSubstr(cause)) << line;
    EXPECT_EQ(dir.names(), before) << line;
  }

  /// The files, ids and vectors of a database.
  std::string state(const std::string& database) {
    return output("ls -R " + database + " && nnmdb export " + database +
                  " --out state.fvecs --out-ids state.npy && cat state.* && rm state.*");
  }

  /// expect_failure(), and `database` is as it was.
  void expect_refusal(const std::string& line, const std::string& cause, const std::string& database = "db") {
    const std::string before = state(database);
    expect_failure(line, cause);
    EXPECT_EQ(state(database), before) << line;
  }

  Ids ids_in(const std::string& name) {
    formats::ArrayReader reader(dir / name);
    Ids ids;
    for (auto row = reader.next_ids(); !row.empty(); row = reader.next_ids()) {
      ids.insert(ids.end(), row.begin(), row.end());
    }
    return ids;
  }

  Floats floats_in(const std::string& name) {
    formats::ArrayReader reader(dir / name);
    Floats values;
    for (Vectors batch = reader.next(); batch.size() > 0; batch = reader.next()) {
      values.insert(values.end(), batch.values.begin(), batch.values.end());
    }
    return values;
  }

  /// Makes "cloud", 1,500 random rows of 16 dimensions, and 50 queries for it.
  void import_cloud() {
    dir.write("cloud.npy", npy(random_values(1500 * 16), 16));
    dir.write("queries.npy", npy(random_values(50 * 16, 2), 16));
    output("nnmdb import cloud cloud.npy");
  }

  samples::Workspace dir;
  const Floats on_a_line{0, 5, 1, 5, 3, 5, 7, 5};
};

using ImportCommand = Program;
using SearchCommand = Program;
using GraphCommands = Program;
using GetCommand = Program;
using MergeCommand = Program;
using CompactCommand = Program;
using ExportCommand = Program;
using InfoCommand = Program;
using EvalCommand = Program;
using BadInput = Program;
using SmallDatabase = Program;
using Usage = Program;
using Terminal = Program;

TEST_F(ImportCommand, NumbersRowsAfterTheHighestIdAcrossFiles) {
  dir.write("a.bvecs", vecs<std::uint8_t>({8, 9}, 2));
  dir.write("b-idx.gz", gzip(samples::idx(0x08, {1, 1, 2}, "\12\13")));
  const Json result = json("nnmdb import db a.bvecs b-idx.gz");
  EXPECT_EQ(result.at("imported"), 2);
  EXPECT_EQ(result.at("first_id"), 4);
  EXPECT_EQ(result.at("rows"), 6);
  EXPECT_EQ(csv("nnmdb get db 4 5"), "id,vector\n4,\"[8,9]\"\n5,\"[10,11]\"\n");
}

TEST_F(ImportCommand, ReplacesRowsFromANegativeFirstId) {
  EXPECT_EQ(json("nnmdb import db line.npy --first-id -2").at("rows"), 6);
  EXPECT_EQ(csv("nnmdb get db -2 1 2"), "id,vector\n-2,\"[0,5]\"\n1,\"[7,5]\"\n2,\"[3,5]\"\n");
}

TEST_F(ImportCommand, RefusesToRunOutOfIds) {
  expect_refusal("nnmdb import db line.npy --first-id 9223372036854775805", "line.npy row 3: no id is left");
  output("nnmdb import db line.npy --first-id 9223372036854775804");
  expect_refusal("nnmdb import db line.npy", "line.npy row 0: no id is left");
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

TEST_F(SearchCommand, PrintsInEveryFormat) {
  const std::string search = "nnmdb search db --vector -1.5,5 -k 2";
  EXPECT_EQ(output(search), "id  distance\n 0       1.5\n 1       2.5\n");
  EXPECT_EQ(csv(search), "id,distance\n0,1.5\n1,2.5\n");
  EXPECT_EQ(output(search + " --format jsonl"), "{\"id\":0,\"distance\":1.5}\n{\"id\":1,\"distance\":2.5}\n");
  EXPECT_EQ(json(search), Json::parse(R"([{"id":0,"distance":1.5},{"id":1,"distance":2.5}])"));
}

TEST_F(SearchCommand, ByIdUsesTheRowsVector) {
  for (const std::string effort : {"", "--exact", "--ef 5", "--recall 0.99"}) {
    EXPECT_EQ(csv("nnmdb search db --id 2 -k 2 " + effort), "id,distance\n2,0\n1,2\n");
  }
  expect_failure("nnmdb search db --id -7", "db: no row has id -7");
}

TEST_F(SearchCommand, NumbersQueriesAndWritesThemInOrderAcrossBatches) {
  Floats queries;
  Ids expected;
  for (std::size_t query = 0; query < 20000; ++query) {
    queries.insert(queries.end(), {on_a_line[query % 3 * 2], 5});
    expected.push_back(static_cast<Id>(query % 3));
  }
  dir.write("q.fvecs", vecs(queries, 2));
  const std::string text = csv("nnmdb search db --queries q.fvecs -k 1");
  EXPECT_THAT(text, StartsWith("query,id,distance\n0,0,0\n1,1,0\n"));
  EXPECT_THAT(text, EndsWith("\n19999,1,0\n"));
  EXPECT_EQ(output("cat q.fvecs | nnmdb search db --queries - -k 1 --out ids.npy"), "");
  EXPECT_EQ(ids_in("ids.npy"), expected);
}

TEST_F(SearchCommand, ExactlyAgreesWithBruteForceAtLargeK) {
  import_cloud();
  output("nnmdb search cloud --queries queries.npy -k 1500 --exact --out i.npy --out-distances d.npy");
  const Floats rows = floats_in("cloud.npy");
  const Floats queries = floats_in("queries.npy");
  const Floats distances = floats_in("d.npy");
  const Ids ids = ids_in("i.npy");
  ASSERT_EQ(ids.size(), 50U * 1500);
  for (std::size_t i = 0; i < ids.size(); ++i) {
    double sum = 0;
    for (std::size_t d = 0; d < 16; ++d)
      sum += std::pow(queries[i / 1500 * 16 + d] - rows.at(ids[i] * 16 + d), 2);
    ASSERT_NEAR(distances[i], std::sqrt(sum), 1e-5) << i;
    ASSERT_TRUE(i % 1500 == 0 || distances[i - 1] <= distances[i]) << i;
  }
}

TEST_F(SearchCommand, ThatFailsKeepsTheOldOutput) {
  dir.write("ids.npy", "old");
  dir.write("q.npy", npy({1, 2, 3, kNan}, 2));
  expect_failure("nnmdb search db --queries q.npy --out ids.npy --out-distances d.npy", "q.npy row 1: ");
  expect_failure("nnmdb search db --id 0 --out ids.npy --out-distances /dev/full", "No space left");
  expect_failure("ulimit -f 100; nnmdb search db --id 0 -k 100000 --out ids.npy", "ids.npy: cannot write");
  EXPECT_EQ(dir.read("ids.npy"), "old");
}

TEST_F(GraphCommands, NeighborsLeaveOutTheRowItself) {
  EXPECT_EQ(csv("nnmdb neighbors db 2 -k 2"), "id,distance\n1,2\n0,3\n");
  expect_failure("nnmdb neighbors db -5", "-5");
}

TEST_F(GraphCommands, GraphGoesByAscendingId) {
  dir.write("far.npy", npy({20, 5}, 2));
  output("nnmdb import db far.npy --first-id -9 && nnmdb graph db -k 2 --out i.npy --out-distances d.npy");
  EXPECT_EQ(ids_in("i.npy"), (Ids{3, 2, 1, 2, 0, 2, 1, 0, 2, 1}));
  EXPECT_EQ(floats_in("d.npy"), (Floats{13, 17, 1, 3, 1, 2, 2, 3, 4, 6}));
}

TEST_F(GetCommand, PrintsFloatsThatReadBackTheSame) {
  const Floats values{0.1F, 1.0F / 3, -1.2345678e-20F, 16777215};
  dir.write("row.npy", npy(values, 4));
  output("nnmdb import exact row.npy");
  EXPECT_EQ(json("nnmdb get exact 0").at(0).at("vector").get<Floats>(), values);
}

TEST_F(GetCommand, PrintsTheRowsItFindsAndFailsForTheOthers) {
  const Outcome outcome = dir.run("nnmdb get db 9 3 -1 --format csv");
  EXPECT_EQ(outcome.status, 1);
  EXPECT_EQ(outcome.out, "id,vector\n3,\"[7,5]\"\n");
  EXPECT_EQ(outcome.err, "nnmdb: db: no row has id 9, -1\n");
  expect_failure("nnmdb get db 9", "no row has id 9");
}

TEST_F(MergeCommand, CreatesTheDatabaseLikeTheFirstOther) {
  output(
      "nnmdb import a line.npy --metric dot --graph-k 8 && nnmdb import b line.npy --metric dot --first-id "
      "4");
  const std::string others = state("a") + state("b");
  EXPECT_EQ(json("nnmdb merge all a b"), Json::parse(R"({"database":"all","rows":8,"segments":1})"));
  EXPECT_EQ(json("nnmdb info all").at("metric"), "dot");
  EXPECT_EQ(info("all", "graph_k"), 8);
  EXPECT_EQ(state("a") + state("b"), others);
}

TEST_F(MergeCommand, SettlesConflictsAsTold) {
  output("nnmdb import other line.npy --first-id 3");
  expect_refusal("nnmdb merge db other", "id 3");
  expect_failure("nnmdb merge new db other", "id 3");
  EXPECT_EQ(json("nnmdb merge db other --on-conflict keep").at("rows"), 7);
  EXPECT_EQ(csv("nnmdb get db 3"), "id,vector\n3,\"[7,5]\"\n");
  EXPECT_EQ(json("nnmdb merge db other --on-conflict replace").at("rows"), 7);
  EXPECT_EQ(csv("nnmdb get db 3"), "id,vector\n3,\"[0,5]\"\n");
}

TEST_F(CompactCommand, LeavesOneSegmentWithoutDeadRows) {
  EXPECT_EQ(json("nnmdb import db line.npy --first-id 3 --no-compact").at("segments"), 2);
  EXPECT_EQ(info("db", "dead_rows"), 1);
  EXPECT_EQ(json("nnmdb compact db"), Json::parse(R"({"database":"db","rows":7,"segments":1})"));
  EXPECT_EQ(info("db", "dead_rows"), 0);
}

TEST_F(ExportCommand, WritesRowsByAscendingId) {
  dir.write("first.npy", npy({8, 9}, 2));
  output("nnmdb import db first.npy --first-id -4");
  output("nnmdb export db --out v.npy --out-ids i.npy && nnmdb export db --out v.fvecs");
  const Floats expected{8, 9, 0, 5, 1, 5, 3, 5, 7, 5};
  EXPECT_EQ(floats_in("v.npy"), expected);
  EXPECT_EQ(dir.read("v.fvecs"), vecs(expected, 2));
  EXPECT_EQ(ids_in("i.npy"), (Ids{-4, 0, 1, 2, 3}));
  EXPECT_THAT(dir.read("i.npy"), HasSubstr("'shape': (5,)"));
  expect_failure("nnmdb export db --out w.npy --out-ids none/i.npy", "none/i.npy: cannot create");
}

TEST_F(InfoCommand, ShowsSettingsAndSegments) {
  const Json shown = json("nnmdb info db --memory 1.5GiB --threads 1");
  const Json expected = Json::parse(R"({"rows": 4, "segments": 1, "dimensions": 2, "metric": "l2",
      "graph_k": 32, "buffer_rows": 0, "threads": 1, "memory_budget": 1610612736})");
  for (const auto& field : expected.items()) EXPECT_EQ(shown.at(field.key()), field.value()) << field.key();
  EXPECT_TRUE(shown.at("kernel").is_string() && shown.at("read_path").is_string());
  EXPECT_EQ(shown.at("segment_list").at(0).at("rows"), 4);
  EXPECT_THAT(output("nnmdb info db"), testing::ContainsRegex("\nrows +4\n.*\n\nfile +rows +dead_rows"));
}

TEST_F(InfoCommand, EscapesThePath) {
  output(R"(mv db 'a,"\b')");
  EXPECT_EQ(json("nnmdb info a,*").at("database"), R"(a,"\b)");
  EXPECT_THAT(csv("nnmdb info a,*"), HasSubstr("\n\"a,\"\"\\b\","));
}

TEST_F(EvalCommand, ReportsEachSettingAndTheGraph) {
  import_cloud();
  const Json report = json("nnmdb eval cloud --queries queries.npy --ef 10,200 --repeat 1 --threads 1");
  EXPECT_GE(report.at("graph_recall").get<double>(), 0.95);
  ASSERT_EQ(report.at("results").size(), 2U);
  const Json& thorough = report.at("results").at(1);
  EXPECT_EQ(thorough.at("ef"), 200);
  EXPECT_EQ(thorough.at("queries"), 50);
  EXPECT_EQ(thorough.at("threads"), 1);
  EXPECT_GE(thorough.at("recall").get<double>(), 0.98);
  for (const char* key : {"qps", "single_qps", "p50_us", "p99_us", "hops", "reads"}) {
    EXPECT_TRUE(thorough.at(key).is_number()) << key;
  }
  EXPECT_THAT(csv("nnmdb eval db --recall 0.9,0.99"),
              testing::MatchesRegex("recall_target,recall,.*,graph_recall\n0.9,1,.*,1\n0.99,1,.*,1\n"));
}

TEST_F(EvalCommand, SamplesAtMostTheQueriesAskedFor) {
  import_cloud();
  const auto queries = [&](const std::string& flags) {
    const Json report = json("nnmdb eval cloud --no-graph --repeat 1 " + flags);
    EXPECT_TRUE(report.at("graph_recall").is_null());
    return report.at("results").at(0).at("queries").get<int>();
  };
  EXPECT_EQ(queries(""), 1000);
  EXPECT_EQ(queries("--sample 0"), 1500);
  EXPECT_EQ(queries("--sample 7 --queries queries.npy"), 7);
}

TEST_F(EvalCommand, ScoresAgainstGivenIds) {
  const std::string eval = "nnmdb eval db --queries line.npy -k 2 --truth truth.npy";
  dir.write("truth.npy", npy("<i8", "4, 3", bytes_of<Id>({0, 1, 2, 1, 3, 0, 2, -1, -1, 0, 1, 3})));
  EXPECT_NEAR(json(eval).at("results").at(0).at("recall").get<double>(), 4.0 / 7, 1e-6);
  dir.write("truth.npy", npy("<i8", "1, 2", bytes_of<Id>({0, 1})));
  expect_failure(eval, "truth.npy row 1: the file ends here, but there are 4 queries");
  dir.write("truth.npy", npy("<i8", "4, 1", bytes_of<Id>({0, 1, 2, 3})));
  expect_failure(eval, "truth.npy row 0: 1 ids, but -k is 2");
}

TEST_F(EvalCommand, CountsTiesAsCorrect) {
  dir.write("same.npy", npy(Floats(600 * 4, 1), 4));
  output("nnmdb import same same.npy");
  const Json report = json("nnmdb eval same --sample 50 --ef 12");
  EXPECT_EQ(report.at("results").at(0).at("recall"), 1);
  EXPECT_EQ(report.at("graph_recall"), 1);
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

TEST_F(SmallDatabase, OfNoRowsWorks) {
  dir.write("none.npy", npy({}, 2));
  EXPECT_EQ(json("nnmdb import empty none.npy").at("rows"), 0);
  EXPECT_EQ(json("nnmdb search empty --vector 1,2"), Json::array());
  output("nnmdb search empty --queries line.npy -k 2 --out i.npy && nnmdb compact empty");
  EXPECT_EQ(ids_in("i.npy"), Ids(8, -1));
  output("nnmdb graph empty --out g.npy && nnmdb export empty --out v.npy");
  EXPECT_THAT(dir.read("g.npy"), HasSubstr("(0, 10)"));
  EXPECT_THAT(dir.read("v.npy"), HasSubstr("(0, 2)"));
  EXPECT_EQ(json("nnmdb eval empty").at("results").at(0).at("queries"), 0);
  EXPECT_EQ(json("nnmdb merge db empty").at("rows"), 4);
  EXPECT_EQ(json("nnmdb merge empty db").at("rows"), 4);
}

TEST_F(SmallDatabase, OfOneRowWorks) {
  dir.write("row.npy", npy("<f4", "2,", bytes_of<float>({3, 4})));
  output("nnmdb import one row.npy && nnmdb compact one && nnmdb graph one -k 2 --out g.npy");
  EXPECT_EQ(ids_in("g.npy"), (Ids{-1, -1}));
  EXPECT_EQ(csv("nnmdb search one --vector 0,0"), "id,distance\n0,5\n");
  EXPECT_EQ(json("nnmdb neighbors one 0"), Json::array());
  // The row does not count as finding itself, which leaves nothing to find.
  EXPECT_TRUE(json("nnmdb eval one").at("results").at(0).at("recall").is_null());
}

TEST_F(SmallDatabase, OfFewerThanKRowsPadsItsResults) {
  output("nnmdb search db --id 0 -k 6 --out i.npy --out-distances d.npy");
  EXPECT_EQ(ids_in("i.npy"), (Ids{0, 1, 2, 3, -1, -1}));
  EXPECT_EQ(floats_in("d.npy"), (Floats{0, 1, 3, 7, kInfinity, kInfinity}));
  EXPECT_EQ(csv("nnmdb neighbors db 3 -k 1000000000"), "id,distance\n2,4\n1,6\n0,7\n");
  EXPECT_EQ(json("nnmdb search db --id 3 -k 1000000000").size(), 4U);
}

TEST_F(Usage, ThatIsWrongExitsWithTwoAndSaysWhy) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "a command is required"},
      {"serch db", "'serch' is not a command"},
      {"info", "DB is required"},
      {"info ''", "is not a path"},
      {"info db --verbose", "--verbose"},
      {"info db compact db", "compact"},
      {"info db --memory lots", "--memory: 'lots' is not a size"},
      {"info db --threads -1", "--threads"},
      {"info db --format xml", "table, csv, json or jsonl"},
      {"import new", "FILE is required"},
      {"import new line.npy --metric l3", "cosine"},
      {"import new line.npy --graph-k 0", "from 1 to 256"},
      {"import new line.npy --type f8", "f32"},
      {"import new line.npy --input-format csv", "fvecs"},
      {"search db", "one of --queries, --vector and --id"},
      {"search db --id 1 --vector 1,2", "excludes"},
      {"search db --id 1 --ef 5 --exact", "excludes"},
      {"search db --id 1 --ef 5 --recall 0.9", "excludes"},
      {"search db --id 1 --recall 1.5", "at most 1"},
      {"search db --id 1 -k 0", "-k: '0'"},
      {"search db --vector 1,x", "'x' is not a number"},
      {"search db --id 1 --out ids.csv", ".npy"},
      {"search db --id 1 --out a.npy --out-distances ./a.npy", "one file"},
      {"neighbors db", "ID is required"},
      {"get db 1.5", "'1.5' is not a 64-bit signed integer"},
      {"graph db", "--out is required"},
      {"merge db", "OTHER is required"},
      {"merge new db --on-conflict ask", "error, replace or keep"},
      {"export db --out v.txt", ".npy or .fvecs"},
      {"eval db --truth t.npy", "--queries"},
      {"eval db --ef 10,", "--ef"},
  };
  for (const auto& [arguments, cause] : cases) expect_failure("nnmdb " + arguments, cause, 2);
}

TEST_F(Usage, HelpOfEveryCommandHasAnExample) {
  const std::string overview = output("nnmdb --help");
  for (const std::string name :
       {"import", "search", "neighbors", "graph", "get", "merge", "compact", "export", "info", "eval"}) {
    EXPECT_THAT(overview, HasSubstr("\n  " + name + " "));
    EXPECT_THAT(output("nnmdb " + name + " --help"), HasSubstr("Example:\n  nnmdb " + name + " "));
  }
  EXPECT_THAT(output("nnmdb --version"), testing::MatchesRegex("nnmdb [0-9.]+\n"));
}

TEST_F(Usage, SettingsGoAnywhere) {
  for (const std::string arguments : {"--format csv --threads 1 get db 1 2",
                                      "get --memory 64M --format=csv db 1 2", "get db 1 --format csv 2"}) {
    EXPECT_EQ(output("nnmdb " + arguments), "id,vector\n1,\"[1,5]\"\n2,\"[3,5]\"\n");
  }
}

TEST_F(Usage, StatsAreOneJsonLineOnStandardError) {
  const Outcome outcome = dir.run("nnmdb search --stats db --id 0 -k 1 --exact --format csv");
  EXPECT_EQ(outcome.out, "id,distance\n0,0\n");
  EXPECT_EQ(outcome.err.find('\n'), outcome.err.size() - 1);
  const Json stats = Json::parse(outcome.err);
  EXPECT_GE(stats.at("distances").get<int>(), 4);
  for (const char* key : {"seconds", "reads", "hops", "memory_peak"}) EXPECT_TRUE(stats.at(key).is_number());
}

TEST_F(Usage, ResultsThatCannotBeWrittenFailTheCommand) {
  expect_failure("nnmdb info db >/dev/full", "standard output: cannot write: No space left");
  expect_refusal("nnmdb get db 0 >&-", "standard output: cannot write");
  expect_failure("nnmdb import db line.npy >&-", "the change to the database was made");
  EXPECT_EQ(info("db", "rows"), 8);

  dir.write("many.npy", npy(random_values(40000), 2));
  EXPECT_EQ(dir.run("{ nnmdb search db --queries many.npy; echo $? >&2; } | true").err,
            "nnmdb: standard output: cannot write: Broken pipe\n1\n");
}

TEST_F(Terminal, ShowsProgressAndErasesIt) {
  dir.write("cloud.npy", npy(random_values(1500 * 16), 16));
  const Outcome outcome = dir.run_on_terminal("nnmdb import cloud cloud.npy --format json");
  EXPECT_EQ(outcome.status, 0);
  EXPECT_EQ(Json::parse(outcome.out).at("rows"), 1500);
  EXPECT_THAT(outcome.err, HasSubstr("\rreading  [####################] 100%"));
  EXPECT_GT(std::count(outcome.err.begin(), outcome.err.end(), '\r'), 2)
      << "no phase of the library is shown";
  EXPECT_THAT(outcome.err, EndsWith("\r\x1b[K"));
}

TEST_F(Terminal, ErasesProgressBeforeResultsAndErrors) {
  EXPECT_THAT(dir.run_on_terminal("nnmdb import db line.npy >&2").err, HasSubstr("\r\x1b[Kdatabase  db\r\n"));
  EXPECT_THAT(dir.run_on_terminal("nnmdb import db line.npy none.npy").err,
              HasSubstr("\r\x1b[Knnmdb: none.npy: cannot open"));
}

}  // namespace
}  // namespace nnmdb::cli
