#include "storage/spill/spill_file.h"

#include <fcntl.h>
#include <gmock/gmock.h>

#include <numeric>

#include "storage/runtime/memory.h"
#include "tests/support/sandbox.h"

namespace nnmdb::storage {
namespace {

/// A sparse file that is far longer than the sums in memory cover.
class SpillFiles : public ::testing::Test {
 protected:
  static constexpr std::size_t kPlaces = 40;
  static std::size_t offset_of(std::size_t place) { return place * (1000 * kMiB + kPage); }

  SpillFiles() {
    file.extend(offset_of(kPlaces));
    for (std::size_t place = 0; place < kPlaces; ++place) write(place, place);
  }

  void write(std::size_t place, std::size_t first) const {
    std::iota(page.begin(), page.end(), first);
    file.write(offset_of(place), std::as_bytes(page.span()));
  }

  [[nodiscard]] std::size_t read(std::size_t offset) const {
    file.read(offset, std::as_writable_bytes(page.span()));
    return page[1];
  }

  /// The spill file behind its owner's back.
  [[nodiscard]] File from_outside() const {
    for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd")) {
      std::error_code ignored;
      if (read_symlink(entry, ignored).parent_path() == canonical(sandbox.path()) &&
          file_size(entry, ignored) == offset_of(kPlaces)) {
        return {entry, O_RDWR};
      }
    }
    throw std::logic_error("the spill file is not open");
  }

  testing::Sandbox sandbox;
  Budget budget{4 * kMiB, 0};
  Disk disk;
  SpillFile file{sandbox.path()};
  Array<std::size_t> page{budget, kPage / sizeof(std::size_t)};
};

TEST_F(SpillFiles, GiveBackTheLastWriteAndZerosElsewhere) {
  write(3, 77);
  for (std::size_t place = 0; place < kPlaces; ++place) {
    EXPECT_EQ(read(offset_of(place)), place == 3 ? 78 : place + 1);
    EXPECT_EQ(read(offset_of(place) + kPage), 0);
    EXPECT_EQ(read(offset_of(place) + 7 * kMiB), 0);
  }
  EXPECT_TRUE(std::filesystem::is_empty(sandbox.path()));
}

TEST_F(SpillFiles, ReportAFlippedByteToEveryKindOfRead) {
  const std::size_t offset = offset_of(5) + 3 * kSector;
  from_outside().write(offset + 500, bytes_of(std::uint8_t{1}));
  const auto scattered = [&](std::size_t at) {
    file.read_scattered({1, 12, [&](std::size_t) { return at; }}, disk, budget,
                        [](std::size_t, const std::byte*) {});
  };
  const Memory buffer(budget, ReadQueue::buffer_bytes(12));
  const auto queued = [&](std::size_t at) {
    SpillQueue queue(disk, 1);
    queue.submit(file, at, 12, buffer.data(), 0);
    queue.wait();
  };
  const auto reported = ::testing::HasSubstr("512 bytes at offset " + std::to_string(offset) + " fail their");
  EXPECT_THAT(testing::failure_of(ErrorKind::corrupt, [&] { (void)read(offset_of(5)); }), reported);
  EXPECT_THAT(testing::failure_of(ErrorKind::corrupt, [&] { scattered(offset - 4); }), reported);
  EXPECT_THAT(testing::failure_of(ErrorKind::corrupt, [&] { queued(offset - 4); }), reported);
  scattered(offset - 12);
  queued(offset - 12);
}

TEST_F(SpillFiles, ReportAWriteThatTheDiskLost) {
  std::vector<std::byte> old(kPage);
  from_outside().read(offset_of(2), old);
  write(2, 99);
  from_outside().write(offset_of(2), old);
  testing::failure_of(ErrorKind::corrupt, [&] { (void)read(offset_of(2)); });
}

}  // namespace
}  // namespace nnmdb::storage
