#pragma once

// Writes that overlap with a flush or with each other, for tests that break them at any point.

#include <gtest/gtest.h>

#include <array>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "tests/support/model.h"

namespace nnmdb::testing {

/// Writers that each go through numbered rounds. A round is one batch, which adds a row, replaces another and
/// erases the row of two rounds before.
class Rounds {
 public:
  static constexpr std::size_t kWriters = 4;
  /// The rounds of each writer that have returned.
  using Counts = std::array<std::uint64_t, kWriters>;

  explicit Rounds(std::size_t dimensions) : dimensions_(dimensions) {}

  void write(Database& db, std::size_t writer, std::uint64_t round) const {
    const std::vector<float> vector(dimensions_, static_cast<float>(round));
    Batch batch;
    batch.put(id(writer, 0), vector);
    batch.put(id(writer, round), vector);
    if (round > 2) batch.erase(id(writer, round - 2));
    db.write(batch);
  }

  /// Writer 0 does three rounds, and three more while those are frozen and flushed, and one after.
  void write_beside_flush(const std::filesystem::path& path, const std::function<void()>& acknowledge) const {
    std::optional<Database> db;
    std::uint64_t round = 0;
    const auto write_next = [&] {
      write(*db, 0, ++round);
      acknowledge();
    };
    std::set<std::string> phases{"writing", "syncing", "carrying over deletions"};
    const auto meanwhile = [&](const Progress& progress) {
      if (phases.erase(std::string(progress.phase)) != 0) write_next();
    };
    db = Database::open(path, {.threads = 1, .background_compaction = false, .progress = meanwhile});
    while (round < 3) write_next();
    db->compact();
    write_next();
    EXPECT_EQ(round, 7);
  }

  /// The database is sound, and has whole rounds: those that were acknowledged, and at most one more of each
  /// writer. Returns them.
  Counts expect_whole(const std::filesystem::path& path, const Counts& acknowledged) const {
    Database db = Database::open(path, {.background_compaction = false});
    db.verify();
    const Model found = rows_of(db);
    Counts rounds{};
    Model expected;
    for (std::size_t writer = 0; writer < kWriters; ++writer) {
      const auto stamp = found.find(id(writer, 0));
      const auto last = rounds[writer] =
          stamp == found.end() ? 0 : static_cast<std::uint64_t>(stamp->second.vector[0]);
      EXPECT_TRUE(last == acknowledged[writer] || last == acknowledged[writer] + 1)
          << last << " rounds of " << acknowledged[writer];
      const auto expect = [&](std::uint64_t row, std::uint64_t round) {
        expected[id(writer, row)] = {id(writer, row), std::vector(dimensions_, static_cast<float>(round)),
                                     ""};
      };
      if (last > 0) expect(0, last), expect(last, last);
      if (last > 1) expect(last - 1, last - 1);
    }
    EXPECT_TRUE(found == expected);
    return rounds;
  }

 private:
  static std::int64_t id(std::size_t writer, std::uint64_t row) {
    return static_cast<std::int64_t>(row * kWriters + writer);
  }

  std::size_t dimensions_;
};

}  // namespace nnmdb::testing
