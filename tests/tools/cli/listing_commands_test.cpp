#include "tests/tools/cli/program.h"
#include "tests/tools/cli/terminal.h"
#include "tools/cli/output/table.h"

namespace nnmdb::cli {
namespace {

/// "docs" has the rows a to d.
class ListingProgram : public Program {
 protected:
  void SetUp() override {
    dir.write("docs.jsonl", R"({"id":"a","vector":[0,0],"owner":"ann","year":2021,"tags":["x","y"]}
{"id":"b","vector":[1,0],"owner":"x' OR owner != 'x","year":2020,"by":[{"n":1},{"n":2}]}
{"id":"c","vector":[3,0],"owner":"2020","year":2021,"tags":["x"]}
{"id":"d","vector":[7,0],"owner":"=1+1","file name":"d.txt"}
)");
    notes("nnmdb import docs docs.jsonl");
  }

  std::string ids(const std::string& flags) {
    std::string found;
    for (const Json& row : json("nnmdb list docs " + flags)) found += row.at("id").get<std::string>();
    return found;
  }
};

TEST_F(ListingProgram, TakesParametersInEveryFilter) {
  EXPECT_EQ(ids(R"(--where 'owner = ?' --param "x' OR owner != 'x")"), "b");
  EXPECT_EQ(ids("--where 'owner = ? OR year = ?' --param 2020 --param 2020"), "bc");
  EXPECT_EQ(
      ids(R"(--where 'year != ? AND id IN ? AND owner != ?' --param-text 2021 --param '["a","d"]' --param '')"),
      "a");
  EXPECT_EQ(output("nnmdb count docs --where 'year > ?' --param -1"), "3\n");
  EXPECT_EQ(json("nnmdb search docs --vector 0,0 --where 'owner LIKE ?' --param '2%'").at(0).at("id"), "c");
  expect_failure("nnmdb delete docs --where 'owner != ?'", "has no value");
  expect_failure("nnmdb list docs --param 1", "--param requires --where", 2);
  EXPECT_EQ(json("nnmdb delete docs --where '? IN tags' --param y").at("deleted"), 1);
}

TEST_F(ListingProgram, PagesByIdOrCursor) {
  EXPECT_EQ(ids("--descending --after c"), "ba");
  EXPECT_EQ(ids("--order-by year --after a"), "cd");
  EXPECT_EQ(ids("--order-by year --descending --limit 2 --out-cursor next"), "ca");
  output("nnmdb delete docs a");
  EXPECT_EQ(ids("--order-by year --descending --limit 2 --cursor \"$(cat next)\" --out-cursor next"), "bd");
  EXPECT_EQ(output("cat next"), "");
  expect_failure("nnmdb list docs --order-by year --after a", "no row has id a");
  expect_failure("nnmdb list docs --cursor 12", "the cursor");
  EXPECT_THAT(notes("nnmdb list docs --order-by yaer"), HasSubstr("the nearest name is 'year'"));
}

TEST_F(ListingProgram, PrintsAttributesAsColumns) {
  EXPECT_EQ(output("nnmdb list docs --where \"id IN ('a', 'd')\""),
            "id  owner  year  tags       file name\n"
            "a   ann    2021  [\"x\",\"y\"]  -\n"
            "d   =1+1      -  -          d.txt\n");
  EXPECT_EQ(csv("nnmdb list docs --after a --select 'id,Owner,file name,by.n,vector'"),
            "id,vector,Owner,file name,by.n\n\"b\",\"[1,0]\",x' OR owner != 'x,,\"[1,2]\"\n"
            "\"c\",\"[3,0]\",2020,,\n\"d\",\"[7,0]\",\"'=1+1\",d.txt,\n");
  EXPECT_EQ(output("nnmdb list docs --after b --limit 1 --format jsonl"),
            R"({"id":"c","attributes":{"owner":"2020","year":2021,"tags":["x"]}})"
            "\n");
  EXPECT_EQ(csv("nnmdb get docs c --select year"), "id,year\n\"c\",2021\n");
  EXPECT_EQ(csv("nnmdb neighbors docs a -k 1 --select year"), "id,distance,year\n\"b\",1,2020\n");
}

TEST_F(ListingProgram, CountsValuesAndDescribesFields) {
  EXPECT_EQ(json("nnmdb count docs").at("count"), 4);
  EXPECT_EQ(csv("nnmdb count docs --group-by tags"), "value,count\nx,2\ny,1\n,2\n");
  EXPECT_EQ(json("nnmdb fields docs --where 'year = 2020'").at(1),
            Json::parse(R"({"field":"by.n","kinds":["number"],"rows":1,"example":1})"));
}

TEST_F(ListingProgram, ExportsTheMatchingRowsAndTheirGraph) {
  output("nnmdb export docs --where 'year = ?' --param 2021 --out some.npy");
  EXPECT_EQ(floats_in("some.npy"), (Floats{0, 0, 3, 0}));
  EXPECT_EQ(csv("nnmdb graph docs --where 'year = 2021' --out -"),
            "source,target,distance\n\"a\",\"c\",3\n\"c\",\"a\",3\n");
  EXPECT_THAT(output("nnmdb graph docs -k 1 --where \"id > 'a'\" --out g.mtx && cat g.mtx"),
              EndsWith("3 3 3\n1 2 2\n2 1 2\n3 2 4\n"));
}

TEST_F(ListingProgram, CutsCellsOnATerminalUnlessTheyAreSelected) {
  const std::string text(300, 'w');
  output(R"(nnmdb put docs e 9,9 '{"text":")" + text + R"("}')");
  samples::ShellOnTerminal shell(dir / ".", "docs");
  const std::string fitted = shell.enter("get e");
  EXPECT_THAT(fitted, HasSubstr("id  vector  text\r\ne   [9,9]   " + text.substr(0, 187) + "…\r\n"));
  EXPECT_THAT(shell.enter("list --after d --select text"), HasSubstr(text));
  EXPECT_THAT(shell.enter("list --limit 1"), HasSubstr("more rows follow: add --cursor "));
}

std::string table_of(std::size_t width, const std::vector<std::vector<Cell>>& rows) {
  std::string text;
  Table table({"id", "vector", "attributes"}, {.width = width, .spreads_last = true},
              [&](std::string_view line) { text += line; });
  for (const auto& row : rows) table.write(row);
  table.finish();
  return text;
}

TEST(PrintedTables, GatherTheAttributesThatHaveNoRoom) {
  const std::vector<Cell> row{
      1, Cell::array(Floats(99, 0.5F)),
      Cell::from_json(
          R"({"id":123456789,"t":"日本語日本語日本語日本語","a":1234567,"b":1234567,"c":"\u001b"})")};
  EXPECT_EQ(
      table_of(100, {row}),
      "id  vector                        attributes.id  t                               a        b  c\n"
      " 1  [0.5,0.5,0.5,0.5,0.5,0.5,0.…      123456789  日本語日本語日本語日本語  1234567  1234567  \\x1b\n");
  EXPECT_EQ(table_of(60, {row}),
            "id  vector        attributes.id  t             attributes\n"
            " 1  [0.5,0.5,0.…      123456789  日本語日本語…  {\"a\":123456…\n");
}

TEST(PrintedTables, ShowAttributesThatFirstComeLate) {
  std::vector<std::vector<Cell>> rows(3000, {1, Cell::array(Floats{1}), Cell::from_json(R"({"a":"x"})")});
  rows.push_back({2, Cell::array(Floats{1}), Cell::from_json(R"({"a":"longer","b":1})")});
  EXPECT_THAT(table_of(40, rows), EndsWith(" 1  [1]     x\n 2  [1]     longer  {\"b\":1}\n"));
}

}  // namespace
}  // namespace nnmdb::cli
