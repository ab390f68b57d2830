#include <gtest/gtest.h>

#include <limits>

#include "nnmdb/error.h"
#include "tests/tools/formats/sample_files.h"
#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/files/id_ranks.h"
#include "tools/cli/files/query_batch.h"
#include "tools/cli/output/progress_bar.h"
#include "tools/cli/output/result_writer.h"

namespace nnmdb::cli {
namespace {

std::string printed(ResultFormat format, const std::vector<std::vector<Cell>>& rows) {
  std::string text;
  ResultWriter writer(format, {"name", "n"}, [&](std::string_view part) { text += part; });
  for (const auto& row : rows) writer.write(row);
  writer.finish();
  return text;
}

TEST(Sizes, TakeBinaryUnitsAndFractions) {
  EXPECT_EQ(parse_size("256M"), 256U << 20);
  EXPECT_EQ(parse_size("1G"), 1U << 30);
  EXPECT_EQ(parse_size("1.5GiB"), 3U << 29);
  EXPECT_EQ(parse_size("64 mb"), 64U << 20);
  EXPECT_EQ(parse_size("100000001"), 100000001U);
  for (const char* text : {"", "M", "0", "-1G", "1X", "1Mi", "1.2.3M", "nan", "99999999T"}) {
    EXPECT_THROW((void)parse_size(text), Error) << text;
  }
}

TEST(Ids, AreDecimalAndNeverWrap) {
  EXPECT_EQ(parse_id("010"), 10);
  EXPECT_EQ(parse_id("-9223372036854775808"), std::numeric_limits<std::int64_t>::min());
  for (const char* text : {"", "1.5", "0x10", "+-1", "9223372036854775808"}) {
    EXPECT_THROW((void)parse_id(text), Error) << text;
  }
}

TEST(VectorText, ReadsBackWhatWasPrinted) {
  std::vector<float> values = samples::random_values(1000);
  values.insert(values.end(), {std::numeric_limits<float>::max(), std::numeric_limits<float>::denorm_min()});
  EXPECT_EQ(to_point(Cell::array(values).json(), false).vector, values);
  EXPECT_EQ(to_point(" [ +1, -.5,1e-60 ] ", false).vector, (std::vector<float>{1, -0.5F, 0}));
  for (const char* text : {"", "1,,2", ",1", "[1,2", "1e39"})
    EXPECT_THROW((void)parse_point(text), Error) << text;
}

TEST(Results, AreAlignedAroundWideCharacters) {
  EXPECT_EQ(
      printed(ResultFormat::table, {{std::string("日本語"), 1}, {std::string("é"), Cell::bytes(3 << 19)}}),
      "name          n\n日本語        1\né       1.5 MiB\n");
}

TEST(Results, HaveNothingThatATerminalObeys) {
  // NOLINTNEXTLINE(misc-misleading-bidirectional)
  EXPECT_EQ(harmless("\x1b[2J\x7f\xc2\x9b\x9b\xe2\x80\xaeé"), R"(\x1b[2J\x7f\u009b\x9b\u202eé)");
}

TEST(IdRanks, CountTheIdsBelowWithFewOfThemInMemory) {
  for (const bool text : {false, true}) {
    const auto id = [&](int rank) { return text ? Id(std::to_string(100'000 + rank)) : Id(7 * rank - 9000); };
    IdRanks ranks(200);
    for (int rank = 0; rank < 5000; ++rank) ranks.add(id(rank));
    ranks.finish();
    for (int rank = 0; rank < 5000; ++rank) ASSERT_EQ(ranks.rank(id(rank)), rank);
  }
}

TEST(Results, AreEscapedForEachFormat) {
  const std::vector<std::vector<Cell>> rows{{std::string("a,\"\n"), 0.1F},
                                            {std::string("é"), std::numeric_limits<float>::infinity()},
                                            {std::string("b"), {}}};
  EXPECT_EQ(printed(ResultFormat::table, rows), "name       n\na,\"\\x0a  0.1\né        inf\nb          -\n");
  EXPECT_EQ(printed(ResultFormat::csv, rows), "name,n\n\"a,\"\"\n\",0.1\né,inf\nb,\n");
  EXPECT_EQ(printed(ResultFormat::jsonl, rows),
            "{\"name\":\"a,\\\"\\n\",\"n\":0.1}\n{\"name\":\"é\",\"n\":null}\n{\"name\":\"b\",\"n\":null}\n");
  EXPECT_EQ(printed(ResultFormat::json, {{std::string("\xff"), 1}, {{}, -2}}),
            "[\n{\"name\":\"\uFFFD\",\"n\":1},\n{\"name\":null,\"n\":-2}\n]\n");
}

TEST(Results, WithoutRowsAreStillWellFormed) {
  EXPECT_EQ(printed(ResultFormat::table, {}), "name  n\n");
  EXPECT_EQ(printed(ResultFormat::csv, {}), "name,n\n");
  EXPECT_EQ(printed(ResultFormat::json, {}), "[]\n");
  EXPECT_EQ(printed(ResultFormat::jsonl, {}), "");
}

TEST(Results, OfALongTableAreNotAllHeldBack) {
  int lines = 0;
  ResultWriter writer(ResultFormat::table, {"n"}, [&](std::string_view /*line*/) { ++lines; });
  for (int row = 0; row < 20000; ++row) writer.write({row});
  EXPECT_EQ(lines, 20001);
}

TEST(QueryBatches, ShrinkAsKGrows) {
  Info info;
  info.dimensions = 128;
  info.rows = 1'000'000;
  EXPECT_EQ(queries_per_batch(info, 10), 1927U);
  EXPECT_EQ(queries_per_batch(info, 10'000), 2U);
  EXPECT_EQ(queries_per_batch(info, 1'000'000'000), 1U);
}

TEST(ProgressLine, GivesTheTimeLeftForTheWholeJob) {
  EXPECT_EQ(describe_progress({"joining", 9, 10, 0.25}, 1, 79, 0.01),
            "joining  [##################  ]  90%  1/s  job 25%, 1:15 left");
  EXPECT_EQ(describe_progress({"syncing", 0, 0, 0.5}, 0, 79, 0.25), "syncing  0  job 50%, 0:02 left");
  EXPECT_EQ(describe_progress({"reading", 5, 10, 0}, 1, 79),
            "reading  [##########          ]  50%  1/s  over 0:05 left");
}

TEST(ProgressLine, ShowsPhaseShareRateAndTimeLeft) {
  EXPECT_EQ(describe_progress({"joining", 250'000, 1'000'000}, 10'000, 79),
            "joining  [#####               ]  25%  10.0k/s  1:15 left");
  EXPECT_EQ(describe_progress({"reading", 1'500'000, 0}, 12, 79), "reading  1.5M  12/s");
  EXPECT_EQ(describe_progress({"reading", 11, 10}, 0, 79), "reading  [####################] 100%");
  EXPECT_EQ(describe_progress({"reading", 1, 10}, 1, 5), "readi");
}

}  // namespace
}  // namespace nnmdb::cli
