#include "tests/tools/formats/text_files.h"

namespace nnmdb::formats {
namespace {

class Archives : public TextFiles {
 protected:
  /// Unless the format has a checksum, a damaged file may have other rows.
  void expect_rows_or_refusal(const std::string& name, const std::string& file, bool has_checksum) {
    ASSERT_EQ(read(name, file), rows);
    for (std::size_t at = 0; at < file.size(); ++at) {
      EXPECT_THAT(read(name, file.substr(0, at)), testing::StartsWith(name)) << at;
      std::string damaged = file;
      damaged[at] = static_cast<char>(damaged[at] ^ 0x41);
      const std::string found = read(name, damaged);
      EXPECT_TRUE(!has_checksum || found == rows || found.starts_with(name)) << at << ": " << found;
    }
  }

  const std::string values = samples::bytes_of(std::vector{1.5F, -2.F, 3.F, 4.F});
  const std::string npy = samples::npy("<f4", "2, 2", values);
  const std::string rows = "|1.5 -2|\n|3 4|\n";
};

TEST_F(Archives, OfNumPyNeverYieldOtherRowsWhenDamaged) {
  expect_rows_or_refusal("a.npz", samples::zip("x.npy", npy), true);
  EXPECT_THAT(read("a.xlsx", samples::zip("sheet.xml", "<a/>")), HasSubstr("without an .npy array"));
}

TEST_F(Archives, OfTensorsHaveTheSizeThatTheirHeaderClaims) {
  const auto file = [&](std::string_view type, std::string_view shape) {
    const auto header =
        fmt::format(R"({{"x":{{"dtype":"{}","shape":[{}],"data_offsets":[0,16]}}}})", type, shape);
    return samples::bytes_of(std::vector<std::uint64_t>{header.size()}) + header + values;
  };
  expect_rows_or_refusal("a.safetensors", file("F32", "2,2"), false);
  expect_errors("a", {{file("F32", "3,2"), "a x row 2: the file is truncated"},
                      {file("F32", "1,2"), "a x row 1: unexpected bytes"},
                      {file("F32", "2,2") + "more", "unexpected bytes after the last tensor"},
                      {file("F8_E4M3", "4,4"), "values of type 'F8_E4M3' cannot be read"}});
}

TEST_F(Archives, OfZstdNeverYieldOtherRowsWhenDamaged) {
  expect_rows_or_refusal("a.npy.zst", samples::zstd(npy), true);
  EXPECT_THAT(read("a", samples::zstd(npy) + "junk and more"),
              HasSubstr("unexpected bytes after the end of the zstd"));
}

TEST_F(Archives, OfZstdNeedABudgetForTheirWindow) {
  const std::string file = samples::zstd(npy, 24);
  EXPECT_EQ(read("a", file, {.memory = 128 << 20}), rows);
  EXPECT_THAT(read("a", file, {.memory = 64 << 20}),
              HasSubstr("a window of more than 8 MiB; give a --memory"));
}

TEST_F(Archives, OfParquetSayWhichCommandReadsThem) {
  dir.write("part-0", "PAR1\x15...");
  EXPECT_THAT([&] { static_cast<void>(open_rows(dir.path())); },
              testing::ThrowsMessage<Error>(HasSubstr("Parquet needs the nnmdb command that pip installs")));
}

}  // namespace
}  // namespace nnmdb::formats
