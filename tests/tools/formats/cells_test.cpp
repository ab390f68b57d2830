#include "tests/tools/formats/text_files.h"

namespace nnmdb::formats {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class Cells : public TextFiles {
 protected:
  /// The JSON of each cell in the column "a", between bars. The cells are as they stand in the file.
  std::string column(const std::vector<std::string>& cells, char delimiter = '\t',
                     const InputOptions& options = {}) {
    std::string file = fmt::format("id{0}a{0}vector\n", delimiter);
    for (const std::string& cell : cells) file += fmt::format("1{0}{1}{0}[1]\n", delimiter, cell);
    std::string rows = read("a.csv", file, options);
    for (const auto& [part, by] : Cases{{"1|1|{\"a\":", ""}, {"1|1|\n", "|"}, {"}\n", "|"}}) {
      for (std::size_t at = 0; (at = rows.find(part)) != std::string::npos;)
        rows.replace(at, part.size(), by);
    }
    return rows;
  }

  void expect_quietly(const std::vector<std::string>& cells, const std::string& json, char delimiter = '\t') {
    EXPECT_EQ(column(cells, delimiter), json);
    EXPECT_THAT(warnings, IsEmpty()) << json;
  }
};

TEST_F(Cells, HoldListsAsEachProgramPrintsThem) {
  for (const char* list : {"['a', 'b c']", "['a' 'b c']", "('a', 'b c')", "{'a', 'b c'}", R"(["a" "b c"])",
                           "array(['a', 'b c'], dtype='<U3')", "[np.str_('a'), np.str_('b c')]",
                           R"(c("a", "b c"))", R"({a,"b c"})", "[a, b c]"})
    expect_quietly({list}, R"(["a","b c"]|)");
  expect_quietly({"{1,NULL}", "{}", "{{1,2},{3,4}}", "[0:1]={t,f}"},
                 "[1,null]|[]|[[1,2],[3,4]]|[true,false]|");
  expect_quietly({"{2020}", "{007,cat}"}, R"(["2020"]|["007","cat"]|)");
  expect_quietly({"{'k': [None, 1.], 2: Decimal('0.10')}", "{}"}, R"({"k":[null,1],"2":0.10}|{}|)");
  expect_quietly({"a", "b", "character(0)", R"(c("a", NA))"}, R"(["a"]|["b"]|[]|["a",null]|)");
  expect_quietly({R"(['\xe9\u20ac\U0001f600\''])"}, R"(["é€😀'"]|)");
}

TEST_F(Cells, HoldNumbersWithThousandsMarked) {
  expect_quietly({"19.5", "\"1,249.99\"", "\"-1,000\"", "\"12,34,567\"", "+5"},
                 "19.5|1249.99|-1000|1234567|5|", ',');
  expect_quietly({"19,5", "1.249,99", "1.000", "1\u202f000,5"}, "19.5|1249.99|1000|1000.5|", ';');
  expect_quietly({"1'249.5", "12 000"}, "1249.5|12000|");
  expect_quietly({"1.249", "1.212.500"}, "1249|1212500|");
  EXPECT_THAT(column({"1,234"}), HasSubstr("--decimal"));
  EXPECT_EQ(column({"1,234"}, '\t', {.decimal = '.'}), "1234|");
  EXPECT_EQ(read("a.csv", "id,p,q\n1,\"1,249.5\",0.5\n"), "1|1249.5 0.5|\n");
  EXPECT_EQ(read("a.tsv", "x\ty\n1,249\t2\n", {.decimal = '.'}), "|1249 2|\n");
}

TEST_F(Cells, HoldBooleansAndMissingValuesAsEachProgramWritesThem) {
  expect_quietly({"t", "f", "\\N"}, "true|false||");
  expect_quietly({"TRUE", "NA", "<NA>"}, "true|||");
  expect_quietly({"f", "f", "m"}, R"("f"|"f"|"m"|)");
  expect_quietly({"a", "\"\"", "", "NaT", "\"NA\""}, R"("a"|""|||"NA"|)", ',');
  EXPECT_EQ(read("r.csv", "\"a\",\"vec\"\n\"NA\",\"c(1, 2)\"\nNA,\"c(3, 4)\"\n\"b\",\"c(5, 6)\"\n"),
            "|1 2|{\"a\":\"NA\"}\n|3 4|\n|5 6|{\"a\":\"b\"}\n");
  EXPECT_EQ(column({"a", "NA"}, ',', {.null = "NA"}), "\"a\"||");
}

TEST_F(Cells, LoseTheirEscapesOnlyWhereTheFileShowsThem) {
  expect_quietly({R"(a\tb\\n\n)", "\\N", R"("q")"}, R"("a\tb\\n\n"||"\"q\""|)");
  expect_quietly({R"({"x\\"y",z})", "\\N"}, R"(["x\"y","z"]||)");
  expect_quietly({R"("say \"hi\", 5\"")", R"(C:\new)"}, R"("say \"hi\", 5\""|"C:\\new"|)", ',');
  expect_quietly({R"(a\, b)", R"(c\, d\, e)"}, R"("a, b"|"c, d, e"|)", ',');
  expect_quietly({R"("a, C:\")", R"(C:\Users\)"}, R"("a, C:\\"|"C:\\Users\\"|)", ',');
  expect_quietly({R"("a \"b\"")", "\"c\""}, R"("a \"b\""|"c"|)");
  EXPECT_EQ(column({R"(C:\new)"}), R"("C:\\new"|)");
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("--escapes all")));
  EXPECT_EQ(column({R"(a\nb)"}, '\t', {.escapes = Escapes::all}), R"("a\nb"|)");
  EXPECT_THAT(read("a.tsv", "1\ta\\nb\t[1,2]\n"), HasSubstr("say --escapes all or --escapes none"));
}

TEST_F(Cells, ThatStayTextAndLookOtherwiseGetOneWarning) {
  for (const std::vector<std::string>& cells :
       std::vector<std::vector<std::string>>{{"02134", "02135"},
                                             {"$1,234.50", "$2"},
                                             {"NA", "x", "null"},
                                             {"[deleted]", "[removed]"},
                                             {"['a' ... 'z']", "x"},
                                             {"many", "1", "2", "few", "3"},
                                             {"555 010 999"},
                                             {"f", "f"}}) {
    EXPECT_THAT(column(cells), testing::StartsWith('"' + cells[0] + "\"|"));
    EXPECT_THAT(warnings, ElementsAre(HasSubstr("line 2: '" + cells[0] + "' in 'a' is kept as text")));
  }
}

TEST_F(Cells, HoldInfinityAsTheLargestNumber) {
  EXPECT_EQ(column({"1", "Inf", "-inf"}), "1|1.7976931348623157e308|-1.7976931348623157e308|");
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("line 3: 'Inf' in 'a'")));
  EXPECT_EQ(read("a.jsonl", R"({"vec":[1],"a":[-Infinity,NaN,"NaN"]})"),
            "|1|{\"a\":[-1.7976931348623157e308,null,\"NaN\"]}\n");
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("in 'a': JSON has no infinity")));
}

TEST_F(Cells, HoldVectorsWithANeedlessAxis) {
  for (const char* list :
       {"[[1, 2]]", "[[1.]\n [2.]]", "[[[1],[2]]]", "{{1,2}}", "tensor([[1., 2.]], device='cpu')"})
    EXPECT_EQ(read("a.csv", fmt::format("id,v\n7,\"{}\"\n", list)), "7|1 2|\n") << list;
  EXPECT_EQ(read("a.jsonl", R"({"id":7,"v":[[1,2]]})"), "7|1 2|\n");
  expect_errors("a.csv", {{"id,v\n7,\"[[1,2],[3,4]]\"\n", "list of lists"},
                          {"id,v\n7,\"[[1],[2,3]]\"\n", "list of lists"},
                          {"id,v\n7,\"[[1,,2]]\"\n", "a value is missing"},
                          {"id,v\n7,\"(3,[0],[1.0])\"\n8,[1]\n9,[1]\n", "is sparse"}});
}

TEST_F(TextFiles, MayHoldAWholeTableInOneJsonObject) {
  expect_all(
      "a.json",
      {R"({"columns":["t","v"],"index":[5,7],"data":[["a",[1,2]],["b",[3,4]]]})",
       R"({"data":[["a",[1,2]],["b",[3,4]]],"index":[5,7],"columns":["t","v"]})",
       R"({"5":{"t":"a","v":[1,2]},"7":{"t":"b","v":[3,4]}})",
       R"({"t":{"5":"a","7":"b"},"v":{"5":[1,2],"7":[3,4]}})",
       R"({"id":[5,7],"t":["a","b"],"v":[[1,2],[3,4]]})", R"({"id":[5,7],"t":["a","b"],"x":[1,3],"y":[2,4]})",
       R"({"model":"m","rows":[{"id":5,"t":"a","v":[1,2]},{"id":7,"t":"b","v":[3,4]}]})"},
      "5|1 2|{\"t\":\"a\"}\n7|3 4|{\"t\":\"b\"}\n");
  const std::string square = R"({"0":{"0":1.5,"1":2.5},"1":{"0":3.5,"1":4.5}})";
  EXPECT_EQ(read("a.json", square, {.orient = Orient::index}), "0|1.5 2.5|\n1|3.5 4.5|\n");
  EXPECT_EQ(read("a.json", square, {.orient = Orient::columns}), "0|1.5 3.5|\n1|2.5 4.5|\n");
  EXPECT_EQ(read("a.json", R"({"tags":["a","b"],"vector":[1,2]})"), "|1 2|{\"tags\":[\"a\",\"b\"]}\n");
  expect_errors("a.json",
                {{square, "--orient index or --orient columns"},
                 {R"({"t":{"5":"a","7":"b"},"v":{"7":[1],"5":[3]}})", "the same rows in the same order"},
                 {R"({"columns":["v"],"index":[5],"data":[[[1]],[[2]]]})", "differ in length"},
                 {R"({"columns":["v"],"data":[[[1]],[[2]]])", "truncated"}});
}

TEST_F(TextFiles, HaveOnlyRowsThatTheBudgetCanParse) {
  const std::string row = R"({"vec":[1],)" + std::string(3 << 20, ' ') + "\"a\":1}\n";
  EXPECT_EQ(read("a.jsonl", row), "|1|{\"a\":1}\n");
  EXPECT_THAT(read("a.jsonl", row, {.memory = 32 << 20}),
              HasSubstr("longer than 2 MiB, the most that this --memory"));
  EXPECT_THAT(read("a.csv", "1" + std::string(40'000, ','), {.memory = 32 << 20}),
              HasSubstr("more than 32768 columns"));
}

TEST_F(TextFiles, OfWordsEndEachWordWhereTheirHeaderSays) {
  expect_all("a.vec", {"4 2\nroute 66 1 2\nweb 2.0 3 4\n  5 6\n1 000 men 7 8 \n"},
             "route 66|1 2|\nweb 2.0|3 4|\n |5 6|\n1 000 men|7 8|\n");
  EXPECT_THAT(read("a.vec", "2 2\na 0.5 0.5 0.5\nb 0.5 0.5 0.5\n"), HasSubstr("line 2: 3 values"));
}

}  // namespace
}  // namespace nnmdb::formats
