#include "tests/tools/cli/program.h"

namespace nnmdb::cli {
namespace {

using Usage = Program;
using Terminal = Program;

TEST_F(Usage, ThatIsWrongExitsWithTwoAndSaysWhy) {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "a command or a database is required"},
      {"serch db", "'serch' is not a command; did you mean 'search'?"},
      {"neighbours", "did you mean 'neighbors'?"},
      {"frobnicate", "'frobnicate' is not a command\n"},
      {"import new line.npy --metrc l1", "'--metrc' is not a flag of this command; did you mean '--metric'?"},
      {"search db --vectr=1,2", "did you mean '--vector'?"},
      {"search db --id 1 --k 3", "did you mean '-k'?"},
      {"db --memry 1G", "did you mean '--memory'?"},
      {"import new - --ids -", "only once"},
      {"put db 1", "VECTOR is required"},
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
      {"import new line.npy --input-format xls", "fvecs"},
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
      {"delete db", "one of ID, --ids and --where"},
      {"delete db 1 --where a=1", "excludes"},
      {"delete db --where ''", "--where: it is empty"},
      {"search db --id 1 -k 1000000001", "from 1 to 1000000000"},
      {"search db --id 1 --radius nan", "is not a distance"},
      {"backup db", "DEST is required"},
      {"graph db", "--out is required"},
      {"merge new db --id-offset next", "auto or a 64-bit"},
      {"merge new db --id-offset 1 --id-prefix b", "excludes"},
      {"merge db", "OTHER is required"},
      {"merge new db --on-conflict ask", "error, replace or keep"},
      {"export db --out v.bin", ".npy or .fvecs"},
      {"eval db --truth t.npy", "--queries"},
      {"eval db --ef 10,", "--ef"},
      {"knn line.npy", "--out is required"},
      {"knn line.npy --out a.npy --algorithm k-merge", "h-merge"},
      {"knn line.npy --out a.npy --kept-share 0.2", "--literal"},
      {"knn line.npy --out a.npy --literal --kept-share 2", "--kept-share"},
  };
  for (const auto& [arguments, cause] : cases) expect_failure("nnmdb " + arguments, cause, 2);
}

TEST_F(Usage, HelpOfEveryCommandHasAnExample) {
  const std::string overview = output("nnmdb --help");
  for (const std::string name :
       {"import", "search", "neighbors", "graph", "get", "merge", "compact", "export", "info", "eval",
        "update", "delete", "verify", "backup", "knn", "put"}) {
    EXPECT_THAT(overview, HasSubstr("\n  " + name + " "));
    EXPECT_THAT(output("nnmdb " + name + " --help"), HasSubstr("Example:\n  nnmdb " + name + " "));
  }
  EXPECT_THAT(output("nnmdb --version"), testing::MatchesRegex("nnmdb [0-9.]+\n"));
}

TEST_F(Usage, SettingsGoAnywhere) {
  for (const std::string arguments : {"--format csv --threads 1 get db 1 2",
                                      "get --memory 64M --format=csv db 1 2", "get db 1 --format csv 2"}) {
    EXPECT_EQ(output("nnmdb " + arguments), "id,vector,attributes\n1,\"[1,5]\",\n2,\"[3,5]\",\n");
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
