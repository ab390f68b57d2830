#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <random>

#include "storage/spill/mailbox.h"
#include "storage/spill/row_copies.h"
#include "storage/spill/sorter.h"
#include "storage/spill/spill_array.h"
#include "storage/spill/text_sorter.h"
#include "tests/support/sandbox.h"

namespace nnmdb::storage {
namespace {

/// An awkward size: rows straddle pages.
using Triple = std::array<std::uint32_t, 3>;

Triple row_for(std::size_t slot) { return {static_cast<Slot>(slot), static_cast<Slot>(slot * 3), 9}; }

/// In memory and on disk.
class Spill : public ::testing::TestWithParam<bool> {
 protected:
  static void expect_rows(const SpillArray& table) {
    for_each_range({0, table.size()}, 1001, [&](Range range) {
      const auto part = table.open(range);
      for (std::size_t slot = range.first; slot < range.last; ++slot)
        ASSERT_EQ(load<Triple>(part[slot]), row_for(slot));
    });
  }

  static std::vector<Slot> shuffled(std::size_t count) {
    std::vector<Slot> slots(count);
    std::iota(slots.begin(), slots.end(), 0);
    std::shuffle(slots.begin(), slots.end(), std::mt19937(1));
    return slots;
  }

  testing::Sandbox sandbox;
  Budget budget{64 * kMiB, 32 * kMiB};
  Disk disk;
  Scratch scratch{budget, disk, sandbox.path(), GetParam()};
};

INSTANTIATE_TEST_SUITE_P(OnDisk, Spill, ::testing::Bool());

TEST_P(Spill, WritingARangeLeavesItsNeighboursAlone) {
  SpillArray table(scratch, 10'000, sizeof(Triple));
  for (const Slot tenth : shuffled(10)) {
    const Range range{tenth * 1000, (tenth + 1) * 1000};
    const auto part = table.open(range, SpillArray::Access::overwrite);
    for (std::size_t slot = range.first; slot < range.last; ++slot) store(part[slot], row_for(slot));
    part.commit();
  }
  expect_rows(table);
  EXPECT_TRUE(std::filesystem::is_empty(sandbox.path()));
}

TEST_P(Spill, ABuiltTableCanBeGatheredFrom) {
  SpillArrayBuilder builder(scratch, sizeof(Triple), GetParam() ? 200 * kKiB : 32 * kMiB);
  for (std::size_t slot = 0; slot < 250'000; ++slot) store(builder.append(), row_for(slot));
  const SpillArray table = builder.finish();
  EXPECT_EQ(table.resident(), !GetParam());
  expect_rows(table);

  std::vector<Pick> picks;
  for (Slot index = 0; index < 500; ++index) picks.push_back({index * index, 499 - index});
  std::vector<Triple> out(500);
  table.gather(picks, {reinterpret_cast<std::byte*>(out.data()), 0, sizeof(Triple)});
  for (const Pick& pick : picks) EXPECT_EQ(out[pick.to], row_for(pick.from));
}

TEST_P(Spill, RowCopiesServeEachGatherItsOwnRows) {
  SpillArrayBuilder builder(scratch, sizeof(Triple), GetParam() ? 0 : 32 * kMiB);
  for (std::size_t slot = 0; slot < 90'000; ++slot) store(builder.append(), row_for(slot));
  const SpillArray table = builder.finish();
  const SpillFile file(sandbox.path());
  const Array<Pick> picks(budget, 128 * kKiB);
  const auto picks_of = [&](Slot spacing) {
    const Slot count = spacing == 0 ? 0 : 90'000 / spacing;
    for (Slot index = 0; index < count; ++index) picks[index] = {index * spacing, count - 1 - index};
    return picks.span().first(count);
  };
  const std::array<Slot, 4> spacings = {1, 0, 7, 50'000};
  std::vector<StoredPicks> gathers;
  for (const Slot spacing : spacings) {
    gathers.push_back({gathers.size() * kMiB, picks_of(spacing).size()});
    file.write(gathers.back().offset, std::as_bytes(picks.span()));
  }
  RowCopies copies(scratch, table, file, gathers, 200 * kKiB, 100 * kKiB);
  for (std::size_t index = 0; index < spacings.size(); ++index) {
    std::vector<Triple> out(gathers[index].count);
    copies.gather(picks_of(spacings[index]), {reinterpret_cast<std::byte*>(out.data()), 0, sizeof(Triple)});
    for (const Pick& pick : picks_of(spacings[index])) ASSERT_EQ(out[pick.to], row_for(pick.from));
  }
}

TEST_P(Spill, AScatterPutsRowsInPlaceWithFarMoreRangesThanBuffers) {
  SpillArray table(scratch, 200'000, sizeof(Triple));
  SpillScatter scatter(scratch, table, 128 * kKiB);
  for (const Slot slot : shuffled(table.size())) store(scatter.row(slot), row_for(slot));
  scatter.finish();
  if (GetParam()) {
    EXPECT_LE(budget.peak(), 160 * kKiB);
  }
  expect_rows(table);
}

TEST_P(Spill, AMailboxVisitsEveryRangeAndKeepsTheOrderOfItsMessages) {
  Mailbox mailbox(scratch, {0, 1000}, 256, sizeof(Triple), 48 * kKiB);
  for (Slot serial = 0; serial < 500'000; ++serial)
    store(mailbox.post(serial * 7 % 500), Triple{serial * 7 % 500, serial, 0});
  std::size_t end = 0;
  std::size_t received = 0;
  mailbox.deliver([&](Range range, const Mailbox::Messages& messages) {
    EXPECT_EQ(std::exchange(end, range.last), range.first);
    std::int64_t last_serial = -1;
    messages([&](Bytes bytes) {
      for (const Triple& message : std::span(as<Triple>(bytes.data()), bytes.size() / sizeof(Triple))) {
        ASSERT_TRUE(message[0] >= range.first && message[0] < range.last);
        ASSERT_LT(std::exchange(last_serial, message[1]), message[1]);
        ++received;
      }
    });
  });
  EXPECT_EQ(end, 1000);
  EXPECT_EQ(received, 500'000);
}

TEST_P(Spill, ASorterSortsAnyAmountWithinItsMemoryAndCanBeUsedAgain) {
  const std::size_t memory = GetParam() ? 128 * kKiB : 4 * kMiB;
  Sorter<Triple> sorter(scratch, memory);
  for (const std::size_t count : {150'001, 0, 10}) {
    for (const Slot slot : shuffled(count)) sorter.add(row_for(slot));
    std::size_t next = 0;
    sorter.drain([&](const Triple& row) { ASSERT_EQ(row, row_for(next++)); });
    EXPECT_EQ(next, count);
  }
  EXPECT_LE(budget.peak(), memory);
}

TEST(TextSorters, RefuseATextBeyondTheLongest) {
  const testing::Sandbox sandbox;
  Budget budget(kMiB, 0);
  Disk disk;
  TextSorter sorter({budget, disk, sandbox.path()}, 0);
  for (const std::size_t bytes : {TextSorter::kLongestText + 1, kMiB}) {
    EXPECT_EQ(
        testing::failure_of(ErrorKind::invalid_argument, [&] { sorter.add(std::string(bytes, 'x'), 0); }),
        "a text has " + std::to_string(bytes) + " bytes, but can have at most 8192");
  }
}

TEST(TextSorters, OrderByBytesAndThenNumberThroughAnyNumberOfRuns) {
  const testing::Sandbox sandbox;
  Disk disk;
  for (const std::size_t count : {0, 100, 40'000}) {
    Budget budget(2 * kMiB, 0);
    TextSorter sorter({budget, disk, sandbox.path()}, 0);
    std::mt19937 random(1);
    std::vector<std::pair<std::string, std::uint64_t>> entries;
    for (std::size_t index = 0; index < count; ++index) {
      std::string text(index % 999 == 0 ? TextSorter::kLongestText : random() % 40, '\0');
      for (char& byte : text) byte = static_cast<char>(random() % 2 * 200);
      sorter.add(text, entries.emplace_back(text, random()).second);
    }
    std::sort(entries.begin(), entries.end());
    std::vector<std::pair<std::string, std::uint64_t>> drained;
    sorter.drain([&](std::string_view text, std::uint64_t number) { drained.emplace_back(text, number); });
    EXPECT_TRUE(drained == entries) << count;
  }
}

}  // namespace
}  // namespace nnmdb::storage
