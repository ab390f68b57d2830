#include <fmt/core.h>

#include "nnmdb/database.h"
#include "tests/tools/cli/program.h"
#include "tests/tools/cli/terminal.h"

namespace nnmdb::cli {
namespace {

/// Also has "pets", with text ids and attributes.
class LiveCommands : public Program {
 protected:
  LiveCommands() {
    Database pets = Database::open(dir / "pets", {.dimensions = 1, .ids = IdKind::text});
    pets.put("007", Floats{0}, R"({"kind": "cat", "age": 3})");
    pets.put("=1+1", Floats{1}, R"({"kind": "dog", "age": 9})");
    pets.compact();
    pets.put("a\x1b[2J\"b", Floats{3});
  }
};

TEST_F(LiveCommands, DeleteTakesIdsFromArgumentsFilesAndFilters) {
  EXPECT_EQ(json("nnmdb delete db 1 1 99").at("deleted"), 1);
  dir.write("ids.txt", "\xef\xbb\xbfid\r\n\r\n 0 \r\n77");
  EXPECT_EQ(json("nnmdb delete db --ids - <ids.txt").at("deleted"), 1);
  dir.write("bad.txt", "2\n3x\n");
  expect_refusal("nnmdb delete db --ids bad.txt", "bad.txt line 2: '3x' is not a 64-bit signed integer");
  Numbers many(100'000, 50);
  many.back() = 3;
  dir.write("ids.npy", npy("<i8", "100000,", bytes_of<std::int64_t>(many)));
  EXPECT_EQ(json("nnmdb delete db --ids ids.npy").at("rows"), 1);
  EXPECT_EQ(csv("nnmdb search db --vector 0,5"), "id,distance\n2,3\n");

  dir.write("frame.csv", ",name\n2,2500\n");
  EXPECT_THAT(notes("nnmdb delete db --ids frame.csv"), HasSubstr("ids from 'name'"));
  EXPECT_EQ(info("db", "rows"), 1);

  EXPECT_EQ(json("nnmdb delete pets 7").at("deleted"), 0);
  expect_failure("nnmdb delete pets --where 'age >'", "filter, at its end");
  EXPECT_EQ(json("nnmdb delete pets --where 'age > 5 OR age IS NULL'").at("deleted"), 2);
  EXPECT_EQ(json("echo 007 | nnmdb delete pets --ids -").at("rows"), 0);
  expect_failure("nnmdb delete missing 1", "no database at");
}

TEST_F(LiveCommands, AFieldThatNoRowHasGetsAWarning) {
  const std::string warning = "nnmdb: warning: no row has the field 'knid'; the nearest name is 'kind'\n";
  EXPECT_EQ(notes("nnmdb search pets --vector 3 --where 'knid = 1'"), warning);
  EXPECT_THAT(notes("nnmdb search pets --vector 3 --where 'knid = 1' --explain"), StartsWith(warning));
  EXPECT_EQ(notes("nnmdb delete pets --where 'knid IS NULL AND age = 3'"), warning);
  EXPECT_EQ(info("pets", "rows"), 2);
}

TEST_F(LiveCommands, DeleteAsksOnATerminalIfItsFilterHasAWarning) {
  samples::ShellOnTerminal shell(dir.path(), "pets");
  const auto answer = [&](const std::string& where, std::string_view question, std::string_view keys) {
    shell.type("delete --where '" + where + "'\r");
    shell.read_until(question);
    shell.type(keys);
    return shell.read_until("nnmdb> ");
  };
  EXPECT_THAT(answer("knid IS NULL", "Delete 3 of 3 rows? [y/N] ", "\r"), HasSubstr("nothing was deleted"));
  EXPECT_THAT(answer("knid IS NULL", "[y/N] ", "\x04"), HasSubstr("nothing was deleted"));
  EXPECT_THAT(answer("knid IS NULL", "[y/N] ", "\x03"), HasSubstr("interrupted"));
  shell.enter("delete --where 'knid = 1'");
  EXPECT_EQ(info("pets", "rows"), 3);
  answer("knid = 1 OR age = 3", "Delete 1 of 3 rows? [y/N] ", "Y\r");
  shell.enter("delete --where 'age = 9'");
  EXPECT_EQ(info("pets", "rows"), 1);
  shell.enter("delete --where 'knid IS NULL' --yes");
  EXPECT_EQ(info("pets", "rows"), 0);
}

TEST_F(LiveCommands, SearchTakesAFilterAndARadius) {
  EXPECT_EQ(json("nnmdb search pets --vector 3 --where \"kind = 'cat'\""),
            Json::parse(R"([{"id":"007","distance":3,"attributes":{"kind":"cat","age":3}}])"));
  EXPECT_EQ(csv("nnmdb search db --id 0 --radius 3"), "id,distance\n0,0\n1,1\n2,3\n");
  import_cloud();
  EXPECT_EQ(json("nnmdb search cloud --id 0 --radius 1e9").size(), 1500);
  EXPECT_EQ(json("nnmdb search cloud --id 0 --radius 1e9 -k 12").size(), 12);
  output("nnmdb search db --id 0 --radius 1 -k 3 --out ids.npy");
  EXPECT_EQ(ids_in("ids.npy"), (Numbers{0, 1, -1}));
}

TEST_F(LiveCommands, TextIdsStayTextInEveryOutput) {
  EXPECT_EQ(csv("nnmdb search pets --id 007"),
            "id,distance,attributes\n"
            R"("007",0,"{""kind"":""cat"",""age"":3}")"
            "\n"
            R"("'=1+1",1,"{""kind"":""dog"",""age"":9}")"
            "\n"
            "\"a\x1b[2J\"\"b\",3,\n");
  EXPECT_THAT(dir.run_on_terminal("nnmdb search pets --id 007 --format csv >&2").err, HasSubstr("a\\x1b[2J"));
  EXPECT_THAT(output("nnmdb neighbors pets 007"), HasSubstr("a\\x1b[2J\"b"));
  EXPECT_EQ(json("nnmdb get pets 007"),
            Json::parse(R"([{"id":"007","vector":[0],"attributes":{"kind":"cat","age":3}}])"));
  EXPECT_EQ(output("nnmdb export pets --out pets.jsonl && tail -n 2 pets.jsonl"),
            R"({"id":"=1+1","vector":[1],"attributes":{"kind":"dog","age":9}})"
            "\n"
            R"({"id":"a\u001b[2J\"b","vector":[3]})"
            "\n");
  EXPECT_EQ(json("nnmdb eval pets").at("graph_recall"), 1);
  expect_failure("nnmdb graph pets --out ids.npy", "has text ids");
  dir.write("one.npy", npy({1}, 1));
  expect_failure("nnmdb import pets one.npy", "text ids");
}

TEST_F(LiveCommands, ExplainShowsThePlanAndTheWorkInEachPart) {
  const Outcome pets = dir.run("nnmdb search pets --vector 3 --where 'age > 5' --explain --format csv");
  EXPECT_THAT(pets.out, StartsWith("id,distance,attributes\n\"'=1+1\",2,"));
  EXPECT_EQ(pets.err,
            "query,segment,rows,matching,plan,ef,hops,distances,reads\n"
            "0,00000001.segment,2,1,scan the matches,,0,1,0\n"
            "0,buffer,1,0,scan the matches,,0,0,0\n");

  import_cloud();
  const Outcome cloud =
      dir.run("NNMDB_READ_PATH=pread nnmdb search cloud --id 5 -k 2 --ef 3 --explain --format json");
  const Json step = Json::parse(cloud.err).at(0);
  EXPECT_EQ(step.at("plan"), "walk");
  EXPECT_EQ(step.at("ef"), 3);
  EXPECT_GE(step.at("hops"), 3);
  EXPECT_GE(step.at("reads"), 3);
  EXPECT_EQ(Json::parse(cloud.out).at(0).at("id"), 5);
}

TEST_F(LiveCommands, InfoShowsAMergeThatAnotherProcessHasUnderWay) {
  output("nnmdb import db line.npy --no-compact");
  Json meanwhile;
  const auto look = [&](const Progress& /*progress*/) {
    if (meanwhile.is_null()) meanwhile = json("nnmdb info db");
  };
  Database::open(dir / "db", {.background_compaction = false, .progress = look}).compact();
  EXPECT_EQ(meanwhile.at("compaction"), "running in another process");
  EXPECT_TRUE(meanwhile.at("merge_progress").is_string());
  EXPECT_EQ(json("nnmdb info db").at("compaction"), "idle");
  EXPECT_TRUE(json("nnmdb info db").at("merge_progress").is_null());
}

TEST_F(LiveCommands, RestoreTakesTheBackupFirstAndATimeoutNamesTheHolder) {
  const Json rows = json("nnmdb backup db copy").at("rows");
  output("nnmdb delete db 1");
  Database holder = Database::open(dir / "db", {.background_compaction = false});
  holder.erase_each([&] {
    for (const char* line : {"nnmdb delete db 2 --timeout 0.01", "nnmdb --timeout 10ms restore copy db"})
      expect_failure(line, "process " + std::to_string(getpid()));
    return Ids{};
  });
  EXPECT_EQ(json("nnmdb restore copy db").at("rows"), rows);
  output("nnmdb db -c 'delete 1; restore copy; delete 2'");
  EXPECT_TRUE(holder.get(1) && !holder.get(2));
  expect_failure("nnmdb db --read-only -c 'restore copy'", "read-only");
}

TEST_F(LiveCommands, ExportsToJsonImportBackIdentically) {
  output(
      R"(nnmdb put pets '[é,\n]' -1e-45 '{"a": [1.50, {"b": null}], "id": "\u00e9", "big": 12345678901234567890}')");
  output("nnmdb put pets 12 -0 {} && nnmdb put digits 12 7.038531e-26 --id-type text");
  output("nnmdb put sets 1 [4294967295,3] --metric jaccard && nnmdb put sets 2 []");
  import_cloud();
  for (const std::string name : {"pets", "digits", "cloud", "sets"}) {
    for (const std::string file : {"all.jsonl", "all.json"}) {
      notes(fmt::format("rm -rf copy && nnmdb export {0} --out {1} && nnmdb import copy {1} {2}", name, file,
                        name == "sets" ? "--metric jaccard" : ""));
      EXPECT_EQ(rows_of("copy"), rows_of(name)) << name << ' ' << file;
    }
  }
  notes("nnmdb delete pets =1+1 12 && nnmdb export pets --out - --format csv | nnmdb import piped -");
  EXPECT_EQ(rows_of("piped"), rows_of("pets"));
}

TEST_F(LiveCommands, TheGraphExportsAsEdgesAndAsAMatrix) {
  EXPECT_EQ(
      output("nnmdb graph pets -k 1 --out edges.csv && cat edges.csv"),
      "source,target,distance\n\"007\",\"'=1+1\",1\n\"'=1+1\",\"007\",1\n\"a\x1b[2J\"\"b\",\"'=1+1\",2\n");
  const std::string banner = "%%MatrixMarket matrix coordinate real general\n";
  EXPECT_EQ(
      output("nnmdb graph pets -k 1 --out g.mtx --out-ids ids.jsonl && cat g.mtx && head -n 1 ids.jsonl"),
      banner + "3 3 3\n1 2 1\n2 1 1\n3 2 2\n{\"id\":\"007\"}\n");
  EXPECT_EQ(output("nnmdb delete db 1 2 >/dev/null && nnmdb graph db --out g.mtx && cat g.mtx"),
            banner + "2 2 2\n1 2 7\n2 1 7\n");
}

TEST_F(LiveCommands, VerifyFindsDamageThatABackupLacksAndSalvagePassesOver) {
  import_cloud();
  EXPECT_EQ(json("nnmdb verify cloud").at("status"), "ok");
  EXPECT_EQ(json("nnmdb backup cloud copy").at("rows"), 1500);
  expect_failure("nnmdb backup cloud db", "not an empty directory");
  EXPECT_EQ(output("nnmdb export copy --out a.npy && nnmdb export cloud --out b.npy && cmp a.npy b.npy"), "");

  std::string segment = dir.read("cloud/00000001.segment");
  segment.at(segment.find(bytes_of<float>(random_values(16)))) ^= 1;
  dir.write("cloud/00000001.segment", segment);
  expect_failure("nnmdb verify cloud", "00000001.segment is damaged");
  expect_failure("nnmdb export cloud --out rest.npy", "--salvage");
  const Outcome salvaged =
      dir.run("nnmdb export cloud --salvage --out rest.npy --out-ids ids.npy --format csv");
  EXPECT_EQ(salvaged.status, 0);
  EXPECT_EQ(salvaged.out, "exported,lost\n1499,1\n");
  EXPECT_THAT(salvaged.err, HasSubstr("00000001.segment is damaged"));
  EXPECT_EQ(ids_in("ids.npy").front(), 1);
  EXPECT_EQ(json("nnmdb verify copy").at("rows"), 1500);
}

TEST_F(LiveCommands, AFailedImportIntoAFreshVolumeLeavesItAsItWas) {
  dir.write("bad.csv", "vector\n\"[1,2]\"\n\"[3]\"\n");
  dir.write("good.csv", "vector\n\"[1,2]\"\n");
  EXPECT_EQ(dir.run("mkdir -p volume/lost+found; nnmdb import volume bad.csv; ls volume").out,
            "lost+found\n");
  EXPECT_EQ(dir.run("nnmdb import volume good.csv").status, 0);
}

TEST_F(LiveCommands, ASignalEndsAnImportAndLeavesNoTrace) {
  dir.write("start.fvecs", vecs(random_values(16 * 20'000), 16));
  // The import waits for more rows from the pipe when the signal comes.
  const Outcome outcome = dir.run(
      "mkfifo pipe; nnmdb import new pipe --input-format fvecs & exec 3>pipe; cat start.fvecs >&3; "
      "until [ -e new/catalog ]; do sleep 0.01; done; kill -TERM $!; sleep 0.1; exec 3>&-; wait $!; echo $?; "
      "ls -d new");
  EXPECT_EQ(outcome.out, "143\n");
  EXPECT_THAT(outcome.err, HasSubstr("nnmdb: interrupted"));
}

}  // namespace
}  // namespace nnmdb::cli
