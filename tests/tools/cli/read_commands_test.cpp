#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

using SearchCommand = Program;
using GraphCommands = Program;
using GetCommand = Program;
using ExportCommand = Program;
using InfoCommand = Program;
using EvalCommand = Program;
using SmallDatabase = Program;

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
  Numbers expected;
  for (std::size_t query = 0; query < 20000; ++query) {
    queries.insert(queries.end(), {on_a_line[query % 3 * 2], 5});
    expected.push_back(static_cast<std::int64_t>(query % 3));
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
  const Numbers ids = ids_in("i.npy");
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
  EXPECT_EQ(ids_in("i.npy"), (Numbers{3, 2, 1, 2, 0, 2, 1, 0, 2, 1}));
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
  EXPECT_EQ(outcome.out, "id,vector,attributes\n3,\"[7,5]\",\n");
  EXPECT_EQ(outcome.err, "nnmdb: db: no row has id 9, -1\n");
  expect_failure("nnmdb get db 9", "no row has id 9");
}

TEST_F(ExportCommand, WritesRowsByAscendingId) {
  dir.write("first.npy", npy({8, 9}, 2));
  output("nnmdb import db first.npy --first-id -4");
  output("nnmdb export db --out v.npy --out-ids i.npy && nnmdb export db --out v.fvecs");
  const Floats expected{8, 9, 0, 5, 1, 5, 3, 5, 7, 5};
  EXPECT_EQ(floats_in("v.npy"), expected);
  EXPECT_EQ(dir.read("v.fvecs"), vecs(expected, 2));
  EXPECT_EQ(ids_in("i.npy"), (Numbers{-4, 0, 1, 2, 3}));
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
  dir.write("truth.npy", npy("<i8", "4, 3", bytes_of<std::int64_t>({0, 1, 2, 1, 3, 0, 2, -1, -1, 0, 1, 3})));
  EXPECT_NEAR(json(eval).at("results").at(0).at("recall").get<double>(), 4.0 / 7, 1e-6);
  dir.write("truth.npy", npy("<i8", "1, 2", bytes_of<std::int64_t>({0, 1})));
  expect_failure(eval, "truth.npy row 1: the file ends here, but there are 4 queries");
  dir.write("truth.npy", npy("<i8", "4, 1", bytes_of<std::int64_t>({0, 1, 2, 3})));
  expect_failure(eval, "truth.npy row 0: 1 id, but -k is 2");
}

TEST_F(EvalCommand, CountsTiesAsCorrect) {
  dir.write("same.npy", npy(Floats(600 * 4, 1), 4));
  output("nnmdb import same same.npy");
  const Json report = json("nnmdb eval same --sample 50 --ef 12");
  EXPECT_EQ(report.at("results").at(0).at("recall"), 1);
  EXPECT_EQ(report.at("graph_recall"), 1);
}

TEST_F(SmallDatabase, OfNoRowsWorks) {
  dir.write("none.npy", npy({}, 2));
  EXPECT_EQ(json("nnmdb import empty none.npy").at("rows"), 0);
  EXPECT_EQ(json("nnmdb search empty --vector 1,2"), Json::array());
  output("nnmdb search empty --queries line.npy -k 2 --out i.npy && nnmdb compact empty");
  EXPECT_EQ(ids_in("i.npy"), Numbers(8, -1));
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
  EXPECT_EQ(ids_in("g.npy"), (Numbers{-1, -1}));
  EXPECT_EQ(csv("nnmdb search one --vector 0,0"), "id,distance\n0,5\n");
  EXPECT_EQ(json("nnmdb neighbors one 0"), Json::array());
  // The row does not count as finding itself, which leaves nothing to find.
  EXPECT_TRUE(json("nnmdb eval one").at("results").at(0).at("recall").is_null());
}

TEST_F(SmallDatabase, OfFewerThanKRowsPadsItsResults) {
  output("nnmdb search db --id 0 -k 6 --out i.npy --out-distances d.npy");
  EXPECT_EQ(ids_in("i.npy"), (Numbers{0, 1, 2, 3, -1, -1}));
  EXPECT_EQ(floats_in("d.npy"), (Floats{0, 1, 3, 7, kInfinity, kInfinity}));
  EXPECT_EQ(csv("nnmdb neighbors db 3 -k 1000000000"), "id,distance\n2,4\n1,6\n0,7\n");
  EXPECT_EQ(json("nnmdb search db --id 3 -k 1000000000").size(), 4U);
}

}  // namespace
}  // namespace nnmdb::cli
