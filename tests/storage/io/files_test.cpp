#include <fcntl.h>
#include <gmock/gmock.h>

#include <fstream>
#include <set>

#include "storage/catalog/catalog.h"
#include "storage/io/directory.h"
#include "storage/runtime/checksum.h"
#include "storage/segment/segment_file.h"
#include "storage/segment/segment_writer.h"
#include "tests/support/sandbox.h"

namespace nnmdb::storage {
namespace {

namespace fs = std::filesystem;
using testing::failure_of;
using ::testing::HasSubstr;
using testing::Sandbox;

/// Each read path, on a file whose item i is the number 7i.
class Segments : public ::testing::TestWithParam<const char*> {
 protected:
  static constexpr std::size_t kItems = 300'001;

  Segments() {
    SegmentWriter writer(path, budget);
    write(writer);
    seal = writer.finish();
  }

  static void write(SegmentWriter& writer) {
    auto& section = writer.add_section("numbers", sizeof(std::uint64_t), 1000);
    for (std::uint64_t item = 0; item < kItems; ++item) section.append(bytes_of(item * 7));
    section.close();
    writer.add_value("tiny", bytes_of('x'));
  }

  testing::Variable read_path{"NNMDB_READ_PATH", GetParam()};
  Sandbox sandbox;
  fs::path path = sandbox / "file";
  Budget budget{64 * kMiB, 32 * kMiB};
  Disk disk;
  SegmentSeal seal;
};

INSTANTIATE_TEST_SUITE_P(ReadPaths, Segments, ::testing::Values("map", "io_uring", "pread"));

TEST_P(Segments, GiveBackEveryItemThroughACursorAndAGather) {
  const SegmentFile file(path, seal, disk);
  EXPECT_EQ(file.try_map(budget, {0, file.bytes()}), GetParam() == std::string("map"));
  const Section& section = file.section("numbers");
  SectionCursor cursor(file, section, SectionCursor::kScan);
  ASSERT_EQ(cursor.size(), kItems);
  for (std::size_t item = 0; item < kItems; ++item) ASSERT_EQ(load<std::uint64_t>(cursor.at(item)), item * 7);

  std::set<std::size_t> seen;
  file.gather(
      section, 548, [](std::size_t index) { return index * index; }, budget,
      [&](std::size_t index, const std::byte* item) {
        EXPECT_EQ(load<std::uint64_t>(item), index * index * 7);
        seen.insert(index);
      });
  EXPECT_EQ(seen.size(), 548);
  EXPECT_EQ(file.value("tiny"), std::vector{std::byte{'x'}});
}

TEST_P(Segments, AreNoLongerAndAsSoundWhenCachedInHugePages) {
  SegmentWriter writer(sandbox / "huge", budget);
  writer.cache_in_huge_pages();
  write(writer);
  EXPECT_EQ(fs::file_size(sandbox / "huge") % kHugePage, 0);
  const SegmentSeal huge = writer.finish();
  EXPECT_EQ(fs::file_size(sandbox / "huge"), seal.file_bytes);
  const SegmentFile file(sandbox / "huge", huge, disk);
  file.check_all();
  EXPECT_EQ(load<std::uint64_t>(SectionCursor(file, file.section("numbers")).at(kItems - 1)),
            7 * (kItems - 1));
}

TEST_P(Segments, AreLmdbFilesWhoseValuesLieWhereTheDirectorySays) {
  const SegmentFile file(path, seal, disk);
  const Section& section = file.section("numbers");
  Environment environment(path, Environment::Mode::exclusive, 64 * kMiB);
  Transaction transaction(environment, Transaction::Mode::read);
  std::vector<std::uint64_t> offsets;
  transaction.for_each(transaction.open("numbers").value(), 0, kItems,
                       [&](std::uint64_t /*key*/, Bytes value) {
                         offsets.push_back(offset_of_large_value(value, environment.page_bytes()));
                       });
  EXPECT_GT(offsets.size(), 1);
  EXPECT_EQ(offsets, section.block_offsets);
}

TEST_P(Segments, NameTheFileWhenAByteIsFlipped) {
  const SegmentFile file(path, seal, disk);
  const Section& section = file.section("numbers");
  testing::flip_byte(path, section.offset_in_file(section.chunk_of(200'000)) + 3);
  file.try_map(budget, {0, file.bytes()});
  EXPECT_EQ(load<std::uint64_t>(SectionCursor(file, section).at(1)), 7);
  EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { SectionCursor(file, section).at(200'000); }),
              HasSubstr(path.string()));
  failure_of(ErrorKind::corrupt, [&] {
    file.gather(
        section, 1, [](std::size_t /*index*/) { return 200'000; }, budget,
        [](std::size_t /*index*/, const std::byte* /*item*/) {});
  });
}

TEST_P(Segments, AreRefusedWhenTruncatedMissingOrWithADamagedDirectory) {
  const auto open = [&] { const SegmentFile file(path, seal, disk); };
  testing::flip_byte(path, seal.directory_offset + 5);
  EXPECT_THAT(failure_of(ErrorKind::corrupt, open), HasSubstr("directory"));
  fs::resize_file(path, 8192);
  EXPECT_THAT(failure_of(ErrorKind::corrupt, open), HasSubstr("it has 8192 bytes"));
  fs::remove(path);
  EXPECT_THAT(failure_of(ErrorKind::corrupt, open), HasSubstr("is missing"));
}

TEST_P(Segments, QueuedReadsReportAnEarlyEndAndAFailedRead) {
  const SegmentFile file(path, seal, disk);
  const Memory buffer(budget, ReadQueue::buffer_bytes(4 * kPage));
  const auto read = [&](const File& from, std::size_t offset, std::size_t size) {
    ReadQueue queue(disk, 2);
    queue.submit(from, offset, size, buffer.data(), 1);
    EXPECT_EQ(queue.wait(), 1);
  };
  fs::resize_file(path, 10'000);
  read(file.queued_file(), 9'000, 1'000);
  // The first read comes back short, and the one for the rest finds nothing.
  EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { read(file.queued_file(), 100, 3 * kPage); }),
              HasSubstr("ends before"));
  EXPECT_THAT(failure_of(ErrorKind::io, [&] { read(File(path, O_WRONLY), 0, 10); }),
              HasSubstr("cannot read " + path.string()));
}

const Settings kSettings{4, Metric::l2, 8};

TEST(Catalog, IsSharedByAllHandlesOfAProcess) {
  const Sandbox sandbox;
  const auto first = Catalog::open(sandbox / "db", kSettings);
  EXPECT_EQ(Catalog::open(sandbox / "db/../db", std::nullopt).get(), first.get());
}

TEST(Catalog, ForgetsAWriterThatDoesNotCommit) {
  const Sandbox sandbox;
  const auto catalog = Catalog::open(sandbox / "db", kSettings);
  catalog->prepare_to_write();
  const std::uint64_t version = catalog->version();
  Catalog::Writer(*catalog).put_batch(0, bytes_of(1));
  EXPECT_EQ(catalog->version(), version);
  failure_of(ErrorKind::corrupt, [&] { static_cast<void>(Catalog::Reader(*catalog).batch(0)); });
}

TEST(Catalog, RefusesANewerFormatVersionByName) {
  const Sandbox sandbox;
  Catalog::open(sandbox / "db", kSettings);
  {
    Environment environment(catalog_path(sandbox / "db"), Environment::Mode::shared, kMiB);
    Transaction transaction(environment, Transaction::Mode::write);
    Encoder settings;
    settings.put(std::uint32_t{77});
    settings.put(checksum(settings.bytes()));
    transaction.put(transaction.open("meta").value(), 0, settings.bytes());
    transaction.commit();
  }
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { Catalog::open(sandbox / "db", std::nullopt); }),
              HasSubstr("format version 77"));
}

TEST(Catalog, IsNotRecreatedOverAnEmptyOrForeignFile) {
  const Sandbox sandbox;
  fs::create_directory(sandbox / "db");
  for (const std::string& text : {std::string(), std::string(20'000, 'x')}) {
    std::ofstream(catalog_path(sandbox / "db")) << text;
    failure_of(ErrorKind::corrupt, [&] { Catalog::open(sandbox / "db", kSettings); });
    EXPECT_EQ(fs::file_size(catalog_path(sandbox / "db")), text.size());
  }
}

TEST(Directory, CleaningRemovesOnlyUnlistedSegmentsAndSpillFiles) {
  const Sandbox sandbox;
  for (const fs::path& path : {segment_path(sandbox.path(), 1), segment_path(sandbox.path(), 2),
                               spill_path(sandbox.path()), sandbox / "notes.txt", sandbox / "mine.segment"}) {
    std::ofstream(path) << "x";
  }
  remove_leftovers(sandbox.path(), std::vector<std::uint64_t>{2}, [] {});
  std::vector<std::string> names;
  for (const auto& file : testing::contents_of(sandbox.path())) names.push_back(file.first);
  EXPECT_THAT(names, ::testing::ElementsAre("00000002.segment", "mine.segment", "notes.txt"));
}

}  // namespace
}  // namespace nnmdb::storage
