#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/stat.h>

#include <cmath>
#include <limits>
#include <numeric>
#include <thread>

#include "nnmdb/error.h"
#include "tests/tools/formats/sample_files.h"
#include "tools/formats/arrays/npy_writer.h"
#include "tools/formats/arrays/vector_writer.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/rows/row_reader.h"

namespace nnmdb::formats {
namespace {

using samples::byte_swapped;
using samples::bytes_of;
using samples::gzip;
using samples::idx;
using samples::npy;
using samples::random_values;
using samples::vecs;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::StartsWith;
using Floats = std::vector<float>;

constexpr float kInfinity = std::numeric_limits<float>::infinity();

struct Content {
  std::size_t dimensions = 0;
  Floats values;

  friend bool operator==(const Content&, const Content&) = default;
};

Content read_all(const std::filesystem::path& path, InputFormat format = InputFormat::automatic) {
  const auto reader = open_rows(path, {.format = format});
  Content content{reader->contents().dimensions, {}};
  for (Vectors batch = reader->next().vectors; batch.size() > 0; batch = reader->next().vectors) {
    EXPECT_LE(batch.values.size_bytes(), 1U << 20);
    content.values.insert(content.values.end(), batch.values.begin(), batch.values.end());
  }
  return content;
}

class Files : public testing::Test {
 protected:
  Content read(std::string_view name, std::string_view bytes, InputFormat format = InputFormat::automatic) {
    dir.write(name, bytes);
    return read_all(dir / name, format);
  }

  /// The message of the Error that `action` throws, without the directory.
  template <class Action>
  std::string error_of(Action action) {
    try {
      action();
    } catch (const Error& error) {
      const std::string message = error.what();
      const std::string prefix = dir / "";
      return message.starts_with(prefix) ? message.substr(prefix.size()) : message;
    }
    return "no error";
  }

  std::string refusal(std::string_view name, std::string_view bytes,
                      InputFormat format = InputFormat::automatic) {
    return error_of([&] { read(name, bytes, format); });
  }

  template <class T>
  void expect_reads_npy_of(const std::string& type, const std::vector<T>& values) {
    const Content expected{2, Floats(values.begin(), values.end())};
    EXPECT_EQ(read("a", npy("<" + type, "2, 2", bytes_of(values))), expected) << type;
    EXPECT_EQ(read("a", npy(">" + type, "2, 2", byte_swapped(bytes_of(values), sizeof(T)))), expected)
        << type;
    const std::vector<T> by_column{values[0], values[2], values[1], values[3]};
    EXPECT_EQ(read("a", npy("<" + type, "2, 2", bytes_of(by_column), true)), expected) << type;
  }

  samples::Directory dir;
  const Floats six{1.5F, -2, 3, 4, 5, 6};
};

using Npy = Files;
using Vecs = Files;
using Idx = Files;
using Bin = Files;
using Gzip = Files;
using Input = Files;
using Output = Files;

TEST_F(Npy, ReadsEveryElementTypeInEitherByteOrderAndEitherLayout) {
  expect_reads_npy_of<float>("f4", {1.5F, -2, 1e-40F, 3e38F});
  expect_reads_npy_of<double>("f8", {0.1, -2, 1e-300, 3e38});
  expect_reads_npy_of<std::int8_t>("i1", {-128, -1, 0, 127});
  expect_reads_npy_of<std::int16_t>("i2", {-32768, -1, 258, 32767});
  expect_reads_npy_of<std::int32_t>("i4", {INT32_MIN, -1, 258, INT32_MAX});
  expect_reads_npy_of<std::int64_t>("i8", {INT64_MIN, -1, 258, INT64_MAX});
  expect_reads_npy_of<std::uint8_t>("u1", {0, 1, 128, 255});
  expect_reads_npy_of<std::uint16_t>("u2", {0, 1, 258, 65535});
  expect_reads_npy_of<std::uint32_t>("u4", {0, 1, 258, UINT32_MAX});
  expect_reads_npy_of<std::uint64_t>("u8", {0, 1, 258, UINT64_MAX});
}

TEST_F(Npy, ReadsEveryFloat16) {
  std::vector<std::uint16_t> halves(65536);
  std::iota(halves.begin(), halves.end(), 0);
  const Floats values = read("a", npy("<f2", "256, 256", bytes_of(halves))).values;
  ASSERT_EQ(values.size(), halves.size());
  for (const std::uint16_t half : halves) {
    const int exponent = (half >> 10) & 31;
    const auto fraction = static_cast<float>(half & 1023);
    ASSERT_EQ(std::signbit(values[half]), half >= 0x8000) << half;
    if (exponent == 31) {
      ASSERT_EQ(std::fpclassify(values[half]), fraction == 0 ? FP_INFINITE : FP_NAN) << half;
    } else {
      const float size =
          exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
      ASSERT_EQ(std::abs(values[half]), size) << half;
    }
  }
  EXPECT_EQ(read("a", npy(">f2", "1, 1", "\x3e\x01")).values, Floats{1.5F + 0x1p-10F});
}

TEST_F(Npy, ReadsVersionsOneToThreeHoweverTheHeaderIsSpelled) {
  for (const int version : {1, 2, 3}) {
    const std::string_view text = R"({ "shape":(2L,3L), "fortran_order":False, "descr":"=f4"}  )";
    EXPECT_EQ(read("a", samples::npy_with_text(text, bytes_of(six), version)), (Content{3, six}));
  }
  EXPECT_THAT(refusal("a", samples::npy_with_text("{}", "", 4)), HasSubstr("version 4"));
}

TEST_F(Npy, TakesOneAxisAsOneRowAndFlattensFurtherAxes) {
  EXPECT_EQ(read("a", npy("<f4", "6,", bytes_of(six))), (Content{6, six}));
  EXPECT_EQ(read("a", npy("<f4", "1, 2, 3", bytes_of(six))), (Content{6, six}));
  EXPECT_EQ(read("a", npy("<f4", "0, 7", "")), (Content{7, {}}));
}

TEST_F(Npy, FlattensFortranOrderLikeCOrderAcrossBatches) {
  constexpr std::size_t kRows = 9000;
  const Floats values = random_values(kRows * 5 * 7);
  Floats fortran(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    fortran[i / 35 + kRows * (i / 7 % 5 + 5 * (i % 7))] = values[i];
  }
  EXPECT_EQ(read("a", npy("<f4", "9000, 5, 7", bytes_of(fortran), true)), (Content{35, values}));
}

TEST_F(Npy, ReadsFortranOrderFromAStream) {
  EXPECT_EQ(read("a", gzip(npy("<f4", "2, 3", bytes_of(six), true))), (Content{3, {1.5F, 3, 5, -2, 4, 6}}));
  EXPECT_THAT(refusal("a", gzip(npy("<f4", "3, 3", bytes_of(six), true))), HasSubstr("truncated"));
  EXPECT_EQ(read("a", gzip(npy("<f4", "1, 6", bytes_of(six), true))), (Content{6, six}));
}

TEST_F(Npy, RefusesWhatIsNotAnArrayOfNumbers) {
  EXPECT_THAT(refusal("a", npy("|O", "2,", "")), StartsWith("a: an array of Python objects"));
  for (const std::string type : {"<c8", "<U3", "<f16", "<f1", "<i3", ""}) {
    EXPECT_THAT(refusal("a", npy(type, "2,", "")), HasSubstr("type '" + type + "'"));
  }
  EXPECT_THAT(refusal("a", samples::npy_with_text("{'descr': [('x', '<f4')]}", "")), HasSubstr("structured"));
  EXPECT_THAT(refusal("a", npy("<f4", "", "1234")), HasSubstr("a single number"));
}

TEST_F(Npy, RefusesMalformedHeaders) {
  for (const char* text : {"", "{", "{}", "{'descr", "{'descr': '<f4'}", "{'shape': (-1, 2)}", "{'other': 1}",
                           "{'shape': (99999999999999999999, 2)}", "{'fortran_order': 1}", "{} x"}) {
    EXPECT_THAT(refusal("a", samples::npy_with_text(text, "")), HasSubstr("malformed")) << text;
  }
}

TEST_F(Npy, RefusesAbsurdSizesOnOpening) {
  const auto on_opening = [&](const std::string& bytes) {
    dir.write("a", bytes);
    return error_of([&] { (void)open_rows(dir / "a"); });
  };
  EXPECT_THAT(on_opening(npy("<f4", "1, 65537", "")), HasSubstr("claims 65537 values"));
  EXPECT_THAT(on_opening(npy("<f4", "5, 0", "")), HasSubstr("claims 0 values"));
  EXPECT_THAT(on_opening(npy("<f4", "1, 9223372036854775809, 2", "")), HasSubstr("a row has 1 to 65536"));
  EXPECT_THAT(on_opening(gzip(npy("<f4", "4611686018427387904, 4", ""))), HasSubstr("petabyte"));
  EXPECT_THAT(on_opening(npy("<f4", "1000000000, 3", bytes_of(six))),
              StartsWith("a row 2: the file is trunc"));
  EXPECT_THAT(on_opening(std::string("\x93NUMPY\2\0\xff\xff\xff\xff", 12)), HasSubstr("4294967295 bytes"));
}

TEST_F(Npy, NamesAFloat64BeyondFloat32) {
  std::vector<double> values(20000, 1);
  values[19001] = -1e39;
  EXPECT_EQ(refusal("a", npy("<f8", "10000, 2", bytes_of(values))),
            "a row 9500: value 1 is beyond the range of float32");
  EXPECT_EQ(read("a", npy("<f8", "1,", bytes_of<double>({kInfinity}))).values, Floats{kInfinity});
}

TEST_F(Npy, ReadsIdsWithoutRounding) {
  dir.write("ids", npy("<u8", "2, 1", bytes_of<std::uint64_t>({INT64_MAX, UINT64_MAX})));
  const auto reader = open_rows(dir / "ids");
  EXPECT_EQ(reader->next_integers()[0], INT64_MAX);
  EXPECT_THAT(error_of([&] { (void)reader->next_integers(); }),
              StartsWith("ids row 1: value 0 is not an id"));
  dir.write("floats", npy(six, 3));
  EXPECT_THAT(error_of([&] { (void)open_rows(dir / "floats")->next_integers(); }), HasSubstr("not an id"));
}

TEST_F(Vecs, AreToldApartByNameOrByContent) {
  for (const std::size_t dimensions : {1, 2, 4, 12, 128, 35615, 65536}) {
    for (const std::size_t rows : {1, 2, 5}) {
      SCOPED_TRACE(std::to_string(rows) + " x " + std::to_string(dimensions));
      std::vector<std::uint8_t> bytes(rows * dimensions);
      std::iota(bytes.begin(), bytes.end(), 200);
      const std::vector<std::int32_t> integers(bytes.begin(), bytes.end());
      const Content expected{dimensions, Floats(bytes.begin(), bytes.end())};
      for (const std::string stem : {"named.", "unnamed-"}) {
        EXPECT_EQ(read(stem + "fvecs", vecs(expected.values, dimensions)), expected);
        EXPECT_EQ(read(stem + "bvecs", vecs(bytes, dimensions)), expected);
        EXPECT_EQ(read(stem + "ivecs", vecs(integers, dimensions)), expected);
      }
    }
  }
}

TEST_F(Vecs, NeedANameOrAFormatWhenTheFirstRowsAreZero) {
  Floats values(40000);
  values.back() = 1;
  EXPECT_THAT(refusal("a", vecs(values, 100)), HasSubstr("--input-format"));
  EXPECT_EQ(read("a.ivecs", vecs(values, 100), InputFormat::fvecs).values, values);
  EXPECT_EQ(read("A.FVECS.GZ", gzip(vecs(values, 100))).values, values);
}

TEST_F(Vecs, NameTheRowWhereTheDimensionChanges) {
  EXPECT_EQ(refusal("a.fvecs", vecs(random_values(30000), 3) + vecs(six, 6)),
            "a.fvecs row 10000: 6 values, but the rows before it have 3");
  EXPECT_EQ(refusal("a", vecs(six, 3) + vecs(Floats{1}, 1)),
            "a row 2: 1 value, but the rows before it have 3");
}

TEST_F(Vecs, RefuseAnAbsurdFirstCount) {
  for (const std::int32_t count : {0, -1, 65537, INT32_MAX}) {
    EXPECT_THAT(refusal("a.fvecs", bytes_of<std::int32_t>({count, 0, 0})),
                StartsWith("a.fvecs: row 0 claims " + std::to_string(count) + " values"));
  }
}

TEST_F(Idx, ReadsEveryElementTypeAndFlattensImages) {
  EXPECT_EQ(read("a", idx(0x08, {1, 2, 2}, "\1\2\3\xff")), (Content{4, {1, 2, 3, 255}}));
  EXPECT_EQ(read("a", idx(0x09, {2}, "\1\xff")), (Content{1, {1, -1}}));
  EXPECT_EQ(read("a", idx(0x0b, {1, 2}, "\1\2\xff\xfe")), (Content{2, {258, -2}}));
  EXPECT_EQ(read("a", idx(0x0c, {1, 1}, "\xff\xff\xff\xfe")), (Content{1, {-2}}));
  EXPECT_EQ(read("a", idx(0x0d, {2, 3}, byte_swapped(bytes_of(six), 4))), (Content{3, six}));
  EXPECT_EQ(read("a", idx(0x0e, {1, 1}, byte_swapped(bytes_of<double>({2.5}), 8))), (Content{1, {2.5F}}));
}

TEST_F(Idx, RefusesAnAbsurdHeader) {
  EXPECT_THAT(refusal("a", idx(0x08, {1, 65536, 65536}, "")), HasSubstr("claims 65536 x 65536 values"));
  EXPECT_EQ(refusal("a", idx(0x08, {}, ""), InputFormat::idx), "a: this is not an IDX file");
}

TEST_F(Bin, ReadsEachElementTypeByItsNameAndFloatsByTheirSize) {
  const std::string header = bytes_of<std::uint32_t>({2, 3});
  EXPECT_EQ(read("a.fbin", header + bytes_of(six)), (Content{3, six}));
  EXPECT_EQ(read("a.bin", header + bytes_of(six)), (Content{3, six}));
  EXPECT_EQ(read("a.u8bin.gz", gzip(header + "\x01\x02\x03\x04\x05\xff")),
            (Content{3, {1, 2, 3, 4, 5, 255}}));
  EXPECT_EQ(read("a.i8bin", header + "\x01\x02\x03\x04\x05\xff"), (Content{3, {1, 2, 3, 4, 5, -1}}));
}

TEST_F(Bin, RefusesAnAbsurdHeader) {
  EXPECT_THAT(refusal("a.fbin", bytes_of<std::uint32_t>({2, ~0U, 0})), HasSubstr("claims 4294967295 values"));
  EXPECT_THAT(refusal("a.fbin", bytes_of<std::uint32_t>({~0U, 1, 0})), HasSubstr("claims 4294967295 rows"));
}

TEST_F(Gzip, ReadsSeveralMembersAcrossBatches) {
  const Floats values = random_values(600000);
  const std::string file = npy(values, 100);
  EXPECT_EQ(read("a", gzip(file.substr(0, 3)) + gzip("") + gzip(file.substr(3))), (Content{100, values}));
}

TEST_F(Gzip, NeverYieldsOtherRowsWhenAByteIsDamaged) {
  for (const std::string& plain : {npy(six, 3), vecs(six, 3)}) {
    const std::string file = gzip(plain);
    constexpr std::size_t kUncheckedHeaderBytes = 10;
    for (std::size_t at = kUncheckedHeaderBytes; at < file.size(); ++at) {
      std::string damaged = file;
      damaged[at] ^= 1;
      EXPECT_THAT(refusal("a.fvecs", damaged), StartsWith("a.fvecs")) << at;
    }
  }
}

TEST_F(Gzip, NamesTheRowThatItReached) {
  const std::string file = npy(random_values(60000), 3);
  const std::string start = gzip(file.substr(0, file.size() - 125));
  std::string wrong_sum = start;
  wrong_sum[start.size() - 6] ^= 1;
  EXPECT_EQ(refusal("a", wrong_sum), "a row 19989: the gzip data is corrupt: incorrect data check");
  EXPECT_EQ(refusal("a", start.substr(0, start.size() - 2)), "a row 19989: the gzip data is truncated");
  EXPECT_EQ(refusal("a", gzip(file) + "junk"),
            "a row 20000: unexpected bytes after the end of the gzip data");
}

TEST_F(Input, TruncatedAtAnyLengthNamesTheFileAndTheRow) {
  struct Case {
    std::string name;
    std::string file;
    std::size_t row_bytes;
  };
  for (const auto& [name, file, row_bytes] :
       {Case{"a.npy", npy(six, 2), 8}, Case{"a.idx", idx(0x08, {3, 2, 2}, "abcdefghijkl"), 4},
        Case{"a.fvecs", vecs(six, 2), 12}, Case{"a.bvecs", vecs<std::uint8_t>({1, 2, 3, 4, 5, 6}, 2), 6},
        Case{"a.ivecs", vecs<std::int32_t>({1, 2, 3, 4, 5, 6}, 2), 12}}) {
    const std::size_t header = file.size() - 3 * row_bytes;
    for (std::size_t length = 0; length < file.size(); ++length) {
      std::string expected = name + ": ";
      if (length >= std::max<std::size_t>(header, 4)) {
        expected = name + " row " + std::to_string((length - header) / row_bytes) + ": the file is truncated";
      }
      // Without a header, whole rows make a whole file.
      if (header == 0 && length > 0 && length % row_bytes == 0) expected = "no error";
      EXPECT_THAT(refusal(name, file.substr(0, length)), StartsWith(expected)) << length;
      EXPECT_THAT(refusal(name, gzip(file.substr(0, length))), StartsWith(expected)) << length;
    }
    const std::string packed = gzip(file);
    for (std::size_t length = 0; length < packed.size(); ++length) {
      EXPECT_THAT(refusal(name, packed.substr(0, length)), StartsWith(name)) << length;
    }
  }
}

TEST_F(Input, TruncatedInFortranOrderNamesTheFirstIncompleteRow) {
  const std::string file = npy("<f4", "3, 2", bytes_of(six), true);
  for (std::size_t cut = 1; cut <= 24; ++cut) {
    const std::size_t row = cut > 12 ? 0 : (12 - cut) / 4;
    EXPECT_THAT(refusal("a", file.substr(0, file.size() - cut)), StartsWith("a row " + std::to_string(row)));
  }
}

TEST_F(Input, WithTrailingBytesIsRefused) {
  for (const std::string& file : {npy(six, 3), idx(0x08, {2, 1}, "ab"), vecs(six, 3)}) {
    EXPECT_THAT(refusal("a", file + "x"), StartsWith("a row 2: "));
    EXPECT_THAT(refusal("a", gzip(file + "trailing garbage")), StartsWith("a row 2: "));
  }
}

TEST_F(Input, ComesThroughAFifo) {
  ASSERT_EQ(::mkfifo((dir / "fifo").c_str(), 0600), 0);
  const Floats values = random_values(400000);
  for (const std::string& file : {npy(values, 40), gzip(vecs(values, 40))}) {
    const std::jthread feeder([&] { dir.write("fifo", file); });
    EXPECT_EQ(read_all(dir / "fifo"), (Content{40, values}));
  }
}

TEST_F(Input, ThatHoldsNoVectorsIsNamed) {
  EXPECT_EQ(error_of([&] { read_all(dir / "none"); }), "none: cannot open: No such file or directory");
  EXPECT_THAT(error_of([&] { read_all(dir.path()); }), HasSubstr("Is a directory"));
  EXPECT_EQ(refusal("a", ""), "a: the file is empty");
  EXPECT_THAT(refusal("a", "\x01\x02\x03"), StartsWith("a: cannot tell the format"));
  EXPECT_THAT(refusal("a.npz", "PK\x03\x04...."), HasSubstr("zip archive"));
  EXPECT_THAT(refusal("a.parquet", "PAR1\x15..."), HasSubstr("import_parquet"));
  EXPECT_EQ(refusal("a.npy", "1,2,3\n4,5,6\n"), "a.npy: this is not an .npy file");
}

TEST_F(Output, NpyIsPaddedAndCountsItsRows) {
  NpyWriter<std::int64_t> ids(dir / "ids", 3, 0);
  ids.write(std::vector<std::int64_t>{7, INT64_MIN});
  ids.write({});
  ids.finish();
  ids.publish();
  std::string text = "{'descr': '<i8', 'fortran_order': False, 'shape': (2, 3), }";
  text.resize(117, ' ');
  EXPECT_EQ(dir.read("ids"),
            samples::npy_with_text(text, bytes_of<std::int64_t>({7, INT64_MIN, -1, -1, -1, -1})));

  NpyWriter<float> distances(dir / "distances", 2, 1);
  distances.write(Floats{0.5F});
  distances.finish();
  distances.publish();
  EXPECT_EQ(read_all(dir / "distances"), (Content{2, {0.5F, kInfinity}}));
}

TEST_F(Output, VectorsReadBackTheSame) {
  const Floats values = random_values(50000);
  for (const char* name : {"a.npy", "a.fvecs"}) {
    const auto writer = create_vectors(dir / name, 50, 0);
    for (std::size_t row = 0; row < 1000; ++row) writer->write(Vectors{values, 50}[row]);
    writer->finish();
    writer->publish();
    EXPECT_EQ(read_all(dir / name), (Content{50, values}));
  }
  EXPECT_EQ(dir.read("a.fvecs"), vecs(values, 50));
}

TEST_F(Output, LeavesNothingUnlessPublished) {
  {
    OutputFile file(dir / "a");
    file.writer().write("new");
    file.sync();
  }
  EXPECT_THAT(dir.names(), IsEmpty());
}

TEST_F(Output, ReplacesTheFileBehindALinkOnlyWhenPublished) {
  dir.write("a", "old");
  std::filesystem::create_symlink("a", dir / "link");
  OutputFile file(dir / "link");
  file.writer().write("new");
  file.sync();
  EXPECT_EQ(dir.read("a"), "old");
  file.publish();
  EXPECT_EQ(dir.read("a"), "new");
  EXPECT_THAT(dir.names(), ElementsAre("a", "link"));
}

TEST_F(Output, GoesStraightIntoAFifo) {
  ASSERT_EQ(::mkfifo((dir / "fifo").c_str(), 0600), 0);
  const std::jthread feeder([&] {
    NpyWriter<float> writer(dir / "fifo", 6, 1);
    writer.write(six);
    writer.finish();
    writer.publish();
  });
  EXPECT_EQ(read_all(dir / "fifo"), (Content{6, six}));
}

TEST_F(Output, IntoAMissingDirectoryFailsAtOnce) {
  EXPECT_EQ(error_of([&] { const OutputFile file(dir / "none/a"); }),
            "none/a: cannot create: No such file or directory");
}

}  // namespace
}  // namespace nnmdb::formats
