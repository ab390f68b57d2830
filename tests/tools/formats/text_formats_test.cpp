#include <random>

#include "tests/tools/formats/text_files.h"

namespace nnmdb::formats {
namespace {

TEST_F(TextFiles, ReadNumbersOfEveryLengthAtEveryPlaceOfALongRow) {
  const std::vector<std::pair<std::string, float>> numbers = {
      {"0", 0},           {"007", 7},     {"90", 90},   {"9876543", 9876543}, {"16000001", 16000001},
      {"-3", -3},         {"2.5", 2.5},   {"1e2", 100}, {" 41 ", 41},         {"65535", 65535},
      {"999999", 999999}, {"1234", 1234}, {"+8", 8}};
  std::string columns = "id";
  for (int column = 0; column < 100; ++column) columns += fmt::format(",x{}", column);
  std::string lists = "id,vector";
  std::string expected;
  std::mt19937 random(1);
  for (int row = 0; row < 200; ++row) {
    std::vector<std::string> cells;
    std::vector<float> values;
    while (cells.size() < 100) {
      const auto& [text, value] = numbers[random() % (row % 2 == 0 ? numbers.size() : 5)];
      cells.push_back(text);
      values.push_back(value);
    }
    columns += fmt::format("\r\n{},{}", row, fmt::join(cells, ","));
    lists += fmt::format("\n{},\"[{}]\"", row, fmt::join(cells, row % 3 == 0 ? "," : ", "));
    expected += fmt::format("{}|{}|\n", row, fmt::join(values, " "));
  }
  expect_all("long.csv", {columns, lists}, expected);
  EXPECT_THAT(read("long.csv", columns + "/"), HasSubstr("line 201: column 101"));
  EXPECT_THAT(read("gap.jsonl", "[1,2,3,,4,5,6,7,8,9,10]"), HasSubstr("a value is missing"));
}

/// From Latin-1.
std::string utf16(std::string_view text, bool big_endian) {
  std::string wide;
  for (const char c : text) wide += big_endian ? std::string{0, c} : std::string{c, 0};
  return wide;
}

using Tables = TextFiles;
using JsonFiles = TextFiles;
using WordFiles = TextFiles;

TEST_F(Tables, GiveTheSameRowsHoweverTheyWereSaved) {
  const std::string rows = "007|0.5 -1.25|{\"price\":2.5}\ncafé|3 0.04|{\"price\":10}\n";
  const std::string clean = "id,x,y,price\n007,0.5,-1.25,2.5\ncafé,3,0.04,10\n";
  const std::string latin = "id,x,y,price\n007,0.5,-1.25,2.5\ncaf\xe9,3,0.04,10\n";
  expect_all(
      "a.csv",
      {clean,
       "\xef\xbb\xbf" + clean,
       samples::gzip(clean),
       "\xff\xfe" + utf16(latin, false),
       "\xfe\xff" + utf16(latin, true),
       utf16(latin, false),
       "id,x,y,price\r\n007,0.5,-1.25,2.5\r\ncafé,3,0.04,10",
       "id,x,y,price\r007,0.5,-1.25,2.5\rcafé,3,0.04,10\r",
       "id;x;y;price\n007;0,5;-1,25;2,5\ncafé;3;0,04;10\n",
       "sep=;\nid;x;y;price\n007;0.5;-1.25;2.5\ncafé;3;4e-2;10\n",
       "ID\tX\tY\tprice\n007\t0.5\t-1.25\t2.5\ncafé\t3\t0.04\t10\n",
       "\nid,x,y,price\n\n007,0.5,-1.25,2.5\n,,,\n  \ncafé,3,0.04,10\n\n",
       "Export of 2024\n\n" + clean,
       "Export,,,\nmade,2024,,\n,,,\n" + clean,
       "Vectors, as of May\n" + clean,
       "id, x, y, price\n007, 0.5, -1.25, 2.5\ncafé , +3 , 0.04, 10\n",
       "\"id\",\"x\",\"y\",\"price\"\n\"007\",\"0.5\",\"-1.25\",\"2.5\"\n\"café\",\"3\",\"0.04\",\"10\"\n",
       "id,x,y,price,\n007,0.5,-1.25,2.5,\ncafé,3,0.04,10,\n",
       ",id,x,y,price\n0,007,0.5,-1.25,2.5\n1,café,3,0.04,10\n",
       "id,embedding,price\n007,\"[0.5, -1.25]\",2.5\ncafé,\"[3, 0.04]\",10\n",
       "Title,,\nid,Vector,price\n007,[0.5,-1.25],2.5\ncafé,[3,0.04],10\n",
       "id;v;price\n007;[0.5, -1.25];2,5\ncafé;[3, 0.04];10\n",
       "id,v,price\n007,\"[ 0.5\n -1.25]\",2.5\ncafé,[3.   0.04],10\n",
       R"csv(id,v,price
007,"[np.float32(0.5), np.float32(-1.25)]",2.5
café,"array([3., 0.04], dtype=float32)",10)csv",
       "id\tv\tprice\n007\t{0.5,-1.25}\t2.5\ncafé\t{3,0.04}\t10\n"},
      rows);
  EXPECT_EQ(contents.ids, IdKind::text);
  EXPECT_THAT(read("a.csv", latin), testing::AllOf(HasSubstr("a.csv line 3"), HasSubstr("--encoding")));
  EXPECT_EQ(read("a.csv", latin, {.encoding = "windows-1252"}), rows);
  EXPECT_THAT(read("a.csv", latin, {.encoding = "klingon"}), HasSubstr("not an encoding"));
}

TEST_F(Tables, WithoutIdsOrNamesAreAllDimensions) {
  expect_all(
      "a.csv",
      {"0.5,1.5,2\n3,4.5,5.5\n", "0,1,2\n0.5,1.5,2\n3,4.5,5.5\n", "a,b,c\n0.5,1.5,2\n3,4.5,5.5\n",
       "# a b c\n5e-1  1.5 2\n 3 4.5 5.5 \n", "0,5;1,5;2\n3;4,5;5,5\n", "My vectors\n0.5,1.5,2\n3,4.5,5.5\n",
       "v\n\"[0.5,1.5,2]\"\n\"[3,4.5,5.5]\"\n", "[0.5, 1.5, 2]\n[3, 4.5, 5.5]\n"},
      "|0.5 1.5 2|\n|3 4.5 5.5|\n");
}

TEST_F(Tables, NeverTakeNumericIdsForADimension) {
  expect_all("a.csv",
             {"1,0.5,1.5\n2,2.5,3.5\n7,4.5,5.5\n", "n,a,b\n1,0.5,1.5\n2,2.5,3.5\n7,4.5,5.5\n",
              ",0,1\n1,0.5,1.5\n2,2.5,3.5\n7,4.5,5.5\n", "a,b,Doc_ID\n0.5,1.5,1\n2.5,3.5,2\n4.5,5.5,7\n",
              "1\t[0.5,1.5]\n2\t[2.5,3.5]\n7\t[4.5,5.5]\n", "1 0.5 1.5\n2 2.5 3.5\n7 4.5 5.5\n"},
             "1|0.5 1.5|\n2|2.5 3.5|\n7|4.5 5.5|\n");
  EXPECT_EQ(contents.ids, IdKind::integer);
  EXPECT_EQ(contents.choices, "ids from column 1; vectors from column 2, column 3 (2 in all)");

  const std::string whole = "1,5,5\n2,5,6\n";
  expect_errors("a.csv",
                {{whole, "say --id-column 1 or --id-column none"},
                 {"V1,V2,V3\n1,0.5,0.5\n2,0.5,0.5\n", "--id-column V1"},
                 {"0.5,0.5,1\n0.5,0.5,2\n0.5,0.5,3\n", "column 3 has only whole numbers"},
                 {"id,a,b,year\n1,0.5,0.5,2020\n2,0.5,0.5,2021\n3,0.5,0.5,2021\n", "'year' has only whole"}});
  EXPECT_EQ(read("a.csv", whole, {.id_column = "1"}), "1|5 5|\n2|5 6|\n");
  EXPECT_EQ(read("a.csv", whole, {.id_column = "none"}), "|1 5 5|\n|2 5 6|\n");
  EXPECT_EQ(read("a.csv", whole, {.dimensions = 2}), "1|5 5|\n2|5 6|\n");
  EXPECT_EQ(read("a.csv", whole, {.dimensions = 3}), "|1 5 5|\n|2 5 6|\n");
}

TEST_F(Tables, ThatAreAmbiguousNameTheFlagThatSettlesIt) {
  const std::string lists = "k,a,b\nx,\"[1,2]\",\"[3,4]\"\n";
  const std::string commas = "id;x;y\n1;1,234;5,678\n";
  const std::string counting = "0,1,2\n0,4,5\n";
  expect_errors("a.csv", {{lists, "could be 'a' or 'b'; say which with --vector-column"},
                          {commas, "--decimal"},
                          {counting, "--header or --no-header"},
                          {"user_id,item_id,x,y\n1,2,0.5,0.5\n", "--id-column"},
                          {"id,n,n,x,y\n1,a,b,0.5,0.5\n", "two columns are named 'n'"},
                          {"name,city\nAda,Paris\n", "found no vector"},
                          {"id,x,y\n", "no rows"}});
  EXPECT_EQ(read("a.csv", lists, {.id_column = "K", .vector_columns = "b"}), "x|3 4|{\"a\":[1,2]}\n");
  EXPECT_EQ(read("a.csv", lists, {.vector_columns = "2", .attribute_columns = "none"}), "|1 2|\n");
  EXPECT_EQ(read("a.csv", commas, {.decimal = ','}), "1|1.234 5.678|\n");
  EXPECT_EQ(read("a.csv", counting, {.header = true}), "|0 4 5|\n");
  EXPECT_EQ(read("a.csv", counting, {.header = false, .vector_columns = "2..3", .attribute_columns = "1"}),
            "|1 2|{\"column1\":0}\n|4 5|{\"column1\":0}\n");
  EXPECT_THAT(read("a.csv", lists, {.vector_columns = "c"}),
              HasSubstr("names 'c', but the file has 'k', 'a', 'b'"));
}

TEST_F(Tables, TakeDimensionsInTheOrderOfTheirNumbers) {
  expect_all("a.csv",
             {"id,x1,x0\na,2,1\n", "id,1x1,1x2\na,1,2\n", "id,pm25,pm10\na,1,2\n", "\"x\",\"y\"\n\"a\",1,2\n",
              "\"x\" \"y\"\n\"a\" 1 2\n", "a\t1.0 2.0\n", "Made by Bob, 3 May\nid,embedding\na,\"[1,2]\"\n"},
             "a|1 2|\n");
}

TEST_F(Tables, LoseNoRowToAStrayQuoteOrAHeaderOfNumbers) {
  const std::string stray = "id\ttitle\tx\ty\n1\t\"Heat\t1\t2\n2\tdisk 12\"\t3\t4\n";
  const std::string rows = "7,0.5,1.5,1.25\n8,2.5,3.5,1.25\n9,2.5,3.5,1.25\n";
  expect_errors("a.tsv", {{stray, "line 2: a quote here"},
                          {"country,2019,2020,2021\n" + rows, "--header"},
                          {"sample,400.5,401,401.5\n" + rows, "--header"},
                          {"a,NA,NA\nb,0.5,0.5\nc,0.5,0.5\n", "line 1: column 2: 'NA'"},
                          {"1.001e+03,0.5\n1.002e+03,0.5\n1.003e+03,0.5\n", "--id-column 1"},
                          {"1,0.5,0.5\n0,0.5,0.5\n1,0.5,0.5\n", "--vector-column 2..3"}});
  EXPECT_EQ(read("a.tsv", stray, {.quotes = false, .attribute_columns = "none"}), "1|1 2|\n2|3 4|\n");
  expect_all("a.csv", {"doc_id,400,410,420\n" + rows, ",400,410,420\n" + rows}, read("a.csv", rows));
}

TEST_F(Tables, GiveEachAttributeColumnOneKindAndKeepTextAsTyped) {
  EXPECT_EQ(read("a.csv",
                 "v,zip,year,ok,tags,title\n"
                 "[1],02134,2020,True,\"[\"\"a\"\"]\",1984\n"
                 "[2],10001,NA,false,[],\" two\nlines, \"\"quoted\"\"\"\n"
                 "[3],,-.5,,,NA\n",
                 {.vector_columns = "v"}),
            R"(|1|{"zip":"02134","year":2020,"ok":true,"tags":["a"],"title":"1984"})"
            "\n"
            R"(|2|{"zip":"10001","ok":false,"tags":[],"title":" two\nlines, \"quoted\""})"
            "\n"
            R"(|3|{"year":-0.5,"title":"NA"})"
            "\n");
  EXPECT_EQ(read("a.tsv", "1\t\"Hi\" she said\t[1,2]\n2\t\\N\t[3,4]\n"),
            R"(1|1 2|{"column2":"\"Hi\" she said"})"
            "\n2|3 4|\n");
}

TEST_F(Tables, NameTheLineOfABadRow) {
  const std::string start = "id,note,x,y\n1,\"two\nlines\",0.5,0.5\n\n";
  expect_errors("a.csv", {{start + "2,a,0.5\n", "a.csv line 5: 3 columns, but the header has 4"},
                          {start + "2,a,0.5,0.5,1\n", "line 5: 5 columns"},
                          {start + "2,a,0.5,abc\n", "line 5: column 4: 'abc' is not a number"},
                          {start + "2,a,,0.5\n", "line 5: column 3: a value is missing"},
                          {start + "2,a,1e39,0.5\n", "line 5: column 3: '1e39'"},
                          {start + ",a,0.5,0.5\n", "line 5: the id is missing"},
                          {start + "2,\"a,0.5,0.5\n", "line 5: a quote is not closed"},
                          {"0.5,0.5\n0.5,0.5,0.5\n0.5,0.5,0.5\n", "line 1: 2 columns"},
                          {"0.5,oops,0.5\n0.5,0.5,0.5\n", "line 1: column 2"},
                          {"id,x,y\n1,0.5,0.5,0.5\n", "line 2: 4 columns, but the header has 3"},
                          {"v\n[1]\n\"[1,2]\"\n\"[1,2]\"\n", "line 2: 1 value, but the other rows have 2"},
                          {"id,v\n1,[0.1 0.2 ... 0.9]\n", "line 2: the vector was cut short"}});
}

TEST_F(TextFiles, AreReadAcrossBuffersAndBatches) {
  std::string csv = "id,note,v\n";
  std::string lines;
  std::string array = "[";
  std::string expected;
  for (int row = 0; row < 12'000; ++row) {
    const std::string note(row % 50, 'x');
    csv += fmt::format("{0},\"{1},\"\"\r\n\",\"[{0},0.5]\"\r\n", row, note);
    const std::string object = fmt::format(R"({{"id":{0},"note":"{1},\"\r\n","v":[{0},0.5]}})", row, note);
    lines += object + '\n';
    array += (row == 0 ? "" : ",") + object;
    expected += fmt::format(R"({0}|{0} 0.5|{{"note":"{1},\"\r\n"}})"
                            "\n",
                            row, note);
  }
  for (const std::string& file : {csv, utf16(csv, false), lines, array + "]"})
    EXPECT_TRUE(read("a", file) == expected);
  EXPECT_THAT(read("a", csv + "x\n"), HasSubstr("line 24002:"));
  EXPECT_THAT(read("a", "id,v\n1,[1]\n2,\"" + std::string(6 << 20, 'x')),
              HasSubstr("line 3: the row is longer"));
}

TEST_F(JsonFiles, MayBeLinesOrAnArray) {
  const std::string first = R"({"id": "007", "vector": [0.5, -1e0], "n": 1.50})";
  const std::string second = R"({"vector": "[2,3]", "attributes": {"n":null}, "id": "caf\u00e9"})";
  expect_all("a.json",
             {first + "\n" + second, "\xef\xbb\xbf" + first + "\r\n\r\n" + second + "\r\n",
              "[" + first + "," + second + "]", " [\n" + first + " ,\n" + second + "\n]\n",
              "\xff\xfe" + utf16(first + "\n" + second, false), "{\n  " + first.substr(1) + "\n" + second},
             "007|0.5 -1|{\"n\":1.50}\ncafé|2 3|{\"n\":null}\n");
  expect_all("a.json", {"[[1,2],\n[3,4]]", "[1,2]\n[3,4]\n", R"([{"0":1,"1":2},{"1":4,"0":3}])"},
             "|1 2|\n|3 4|\n");
}

TEST_F(JsonFiles, TellTheKindOfIdByItsQuotes) {
  read("a", R"({"ID": 9007199254740993, "embedding": [1]})");
  EXPECT_EQ(contents.ids, IdKind::integer);
  read("a", R"({"id": "7", "embedding": [1], "other": [2]})");
  EXPECT_EQ(contents.ids, IdKind::text);
}

TEST_F(JsonFiles, NameTheLineOfABadRow) {
  const std::string row = R"({"id":1,"v":[1,2]})"
                          "\n";
  expect_errors("a.jsonl", {{row +
                                 R"({"id":2,"v":[1,)"
                                 "\n" +
                                 row,
                             "a.jsonl line 2: this is not valid JSON"},
                            {R"({"id":2,"v":[1,)"
                             "\n" +
                                 row,
                             "line 1: this is not valid JSON"},
                            {row + "{'id':2}", "line 2: this is not valid JSON"},
                            {row + R"({"id":2,"v":[1,2]} {})", "line 2: text follows"},
                            {row + R"({"id":2})", "line 2: the vector is missing"},
                            {row + R"({"v":[1,2]})", "line 2: the id is missing"},
                            {row + R"({"id":[2],"v":[1,2]})", "line 2: the id '[2]'"},
                            {row + row + R"({"id":2,"v":[1,null]})", "line 3: 'null' is not a number"},
                            {row + "{\"id\":\"\xe9\",\"v\":[1,2]}", "--encoding"},
                            {row + "42\n", "line 2: '42' is not a JSON object"},
                            {"[" + row + "," + row, "line 3: the file is truncated"},
                            {"[" + row + row + "]", "line 2: a comma is missing"},
                            {"[" + row + "]]", "line 2: text follows the end"},
                            {R"({"id":1,"price":2.5})", "found no vector"}});
}

TEST_F(WordFiles, MayBeTextWithOrWithoutCountsOrBinary) {
  const auto floats = [](float a, float b) { return samples::bytes_of<float>({a, b}); };
  const std::string text = "the 0.5 1 \n, 2 3\n\" 4 5\n007 6 7\n";
  const auto binary = [&](const std::string& end) {
    return "4 2\nthe " + floats(0.5, 1) + end + ", " + floats(2, 3) + end + "\" " + floats(4, 5) + end +
           "007 " + floats(6, 7) + end;
  };
  const std::string rows = "the|0.5 1|\n,|2 3|\n\"|4 5|\n007|6 7|\n";
  expect_all("a.vec", {text, "4 2\r\n" + text, binary("\n"), binary(""), samples::gzip(binary(""))}, rows);
  EXPECT_EQ(read("glove.txt", "a 1 2\n. . . 3 4\n"), "a|1 2|\n. . .|3 4|\n");
  expect_errors("a.txt", {{text + "x 1 2 3\n", "line 5: 3 values"},
                          {"5 2\n" + text, "ends before the 5 rows"},
                          {"3 2\n" + text, "line 5: the file goes on"},
                          {"4000000000 300\n" + text, "claims 4000000000 rows"},
                          {"1 60000\n" + text, "claims 1 row of 60000 values"},
                          {"4 999999999\n" + text, "claims 999999999 values"},
                          {binary("").substr(0, 40), "row 3: the file is truncated"}});
}

TEST_F(TextFiles, HoldSetsUnderJaccard) {
  expect_all("a.csv", {"3,1\n\n7,,\n", "{3, 1}\r\n{}\r\n[7]"}, "|3 1|\n||\n|7|\n", {.sets = true});
  expect_all("a.csv", {"id,items\na,\"[3,1]\"\nb,[7]\n", "id,members\na,3 1\nb,7\n"}, "a|3 1|\nb|7|\n",
             {.sets = true});
}

}  // namespace
}  // namespace nnmdb::formats
