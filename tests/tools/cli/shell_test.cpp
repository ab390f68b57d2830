#include <thread>

#include "tests/tools/cli/program.h"
#include "tests/tools/cli/terminal.h"
#include "tools/cli/shell/script.h"

namespace nnmdb::cli {
namespace {

using samples::ShellOnTerminal;
using testing::ElementsAre;
using Scripts = Program;
using Prompt = Program;

TEST(ScriptText, IsSplitIntoCommandsAndWords) {
  const Script script("a 'b c'\"d\\\"\" e\\ f; # g\n-- h\nput [1,\n 2] {\"k\": \"};\\\"\"} \\\n --x ''\n");
  ASSERT_EQ(script.commands.size(), 2);
  EXPECT_THAT(script.commands[0].words, ElementsAre("a", "b cd\"", "e f"));
  EXPECT_THAT(script.commands[1].words, ElementsAre("put", "[1,\n 2]", "{\"k\": \"};\\\"\"}", "--x", ""));
  EXPECT_EQ(script.commands[1].line, 2);
  for (const char* text : {"a 'b", "a [1, [2]", "a \\\n"})
    EXPECT_NE(Script(text).unfinished, nullptr) << text;
}

TEST_F(Scripts, RunTheCommandsOfTheCommandLineOnOneDatabase) {
  dir.write("script",
            "\xef\xbb\xbf# Two rows\r\nput [CLS] [1, 0] {\"n\": 1} --metric l1\r\nPUT -5 -.5,0;\r\n"
            ".mode csv\r\nsearch --vector 0,1 \\\r\n --where \"n IS NULL\"\r\nget [CLS] --format "
            "jsonl\r\nquit\r\nnonsense");
  EXPECT_EQ(output("nnmdb new <script"),
            "id,distance,attributes\n\"'-5\",1.5,\n"
            R"({"id":"[CLS]","vector":[1,0],"attributes":{"n":1}})"
            "\n");
  EXPECT_EQ(output("nnmdb db --format csv -c 'neighbors 0 -k 2; get 1' -c 'search --id 3'"),
            csv("nnmdb neighbors db 0 -k 2") + csv("nnmdb get db 1") + csv("nnmdb search db --id 3"));
  EXPECT_THAT(output("nnmdb db -c 'help search'"), HasSubstr("Example:\n  search --vector"));
  EXPECT_THAT(output("nnmdb all -c 'merge db; knn line.npy --out g.npy; info'"),
              HasSubstr("rows             4\n"));
}

TEST_F(Scripts, StopAtTheFirstErrorWithItsStatus) {
  expect_failure("printf 'put 8 1,1\\n\\nput 9 1\\nput 10 1,1\\n' | nnmdb db",
                 "line 3: id 9: 1 value, but the database has 2");
  EXPECT_EQ(info("db", "rows"), 5);
  expect_failure("nnmdb db -c 'serach --id 1; put 11 1,1'", "did you mean 'search'?", 2);
  expect_failure("echo 'get \"1' | nnmdb db", "line 1: a quote is not closed", 2);
  expect_failure("echo 'import -' | nnmdb db", "standard input holds the commands", 2);
  expect_refusal("nnmdb db --read-only -c 'put 1 1,1'", "read-only");
  expect_failure("nnmdb new.nnmdb -c info", "no database at");
  expect_failure("nnmdb new.nnmdb -c 'put 1 0,0 --metric cosine'", "id 1");
  expect_failure("nnmdb line.npy -c info", "line.npy");
  EXPECT_EQ(json("nnmdb db -c 'import -' <line.npy").at("rows"), 9);
}

TEST_F(Scripts, CountTheWorkOfEachCommandAlone) {
  const std::string stats = notes("nnmdb db -c 'timer on; search --id 0 --exact; search --id 1 --exact'");
  EXPECT_EQ(Json::parse(stats.substr(stats.find('\n'))).at("distances"), 4);
}

TEST_F(Prompt, EditsLinesAndRemembersThemAcrossSessions) {
  {
    ShellOnTerminal shell(dir.path(), "new");
    shell.enter("put café [1, 2]");
    // Ctrl-A, Ctrl-E and Backspace.
    EXPECT_THAT(shell.enter("et caféx\x01g\x05\x7f"), HasSubstr("café  [1,2]"));
    EXPECT_THAT(shell.enter("serch"), HasSubstr("did you mean 'search'?"));
    shell.type("put b [3,\r");
    shell.read_until("...> ");
    shell.enter("4]");
    EXPECT_THAT(shell.enter("get b"), HasSubstr("[3,4]"));
    shell.type("\x04");
    EXPECT_EQ(shell.exit_status(), 0);
  }
  ShellOnTerminal again(dir.path(), "new");
  EXPECT_THAT(again.enter("\x1b[A"), HasSubstr("[3,4]"));
  again.type("quit\r");
  EXPECT_EQ(again.exit_status(), 0);
}

TEST_F(Prompt, CompletesCommandsFlagsValuesAndFiles) {
  dir.write("my rows.npy", npy({1, 1}, 2));
  ShellOnTerminal shell(dir.path(), "db");
  EXPECT_THAT(shell.enter("imp\tmy\t--fir\t50 --form\tc\t"), HasSubstr("db,1,50,5,"));
  EXPECT_THAT(shell.enter("import \"my\t"), HasSubstr("imported  1"));
  shell.type("g\t");
  shell.read_until("get  graph");
}

TEST_F(Prompt, SurvivesCtrlCWhichCancelsOnlyTheCommandOrTheLine) {
  dir.write("many.npy", npy(random_values(2 * 400'000), 2));
  const std::string before = state("db");
  ShellOnTerminal shell(dir.path(), "db");
  shell.type("delete 0");
  shell.read_until("delete 0");
  shell.type("\x03");
  shell.read_until("nnmdb> ");
  for (const char* phase : {"reading", "seeding"}) {
    shell.type("import many.npy; delete 1\r");
    shell.read_until(phase);
    shell.type("\x03");
    EXPECT_THAT(shell.read_until("nnmdb> "), testing::ContainsRegex("nnmdb: .*(interrupted|cancelled)"));
  }
  EXPECT_THAT(shell.enter("verify"), HasSubstr("rows      4"));
  shell.type("exit\r");
  EXPECT_EQ(shell.exit_status(), 0);
  EXPECT_EQ(state("db"), before);
}

TEST_F(Prompt, CompactsWhileItWaits) {
  ShellOnTerminal shell(dir.path(), "db");
  for (int segment = 0; segment < 3; ++segment) shell.enter("import line.npy --no-compact");
  for (int tries = 0; tries < 600 && info("db", "segments") > 1; ++tries)
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  EXPECT_EQ(info("db", "segments"), 1);
  EXPECT_THAT(shell.enter("wait; info"), HasSubstr("merges_done      1"));
}

TEST(Script, GoesOnWhereItsLastLineStopped) {
  Script script("put 1 [1, \n");
  for (const char* line : {"2] \\\n", "'a\n", "b' c\\\n"}) {
    EXPECT_TRUE(script.wants_more());
    script.append(line);
  }
  script.append("d; get 1\n");
  ASSERT_EQ(script.commands.size(), 2);
  EXPECT_THAT(script.commands[0].words, testing::ElementsAre("put", "1", "[1, \n2]", "a\nb", "cd"));
  EXPECT_EQ(script.commands[1].line, 4);
  EXPECT_THAT(Script("get 1 2 3", 3).unfinished, HasSubstr("too many words"));
}

TEST_F(Program, RefusesALongScriptWithAnOpenBracketAtOnce) {
  expect_failure("{ echo 'put 1 [1,2'; yes get 1 | head -n 500000; } | timeout 30 nnmdb db",
                 "line 1: a bracket is not closed", 2);
}

}  // namespace
}  // namespace nnmdb::cli
