#include <random>
#include <set>
#include <thread>

#include "tests/faults/concurrent_writes.h"
#include "tests/faults/steps.h"
#include "tests/support/child.h"

namespace nnmdb::testing {
namespace {

class Kills : public EveryStep {
 protected:
  /// Runs the step in a child, which dies at the first call of its `tick`, then at the second, and so on.
  std::size_t kill_at_each(const std::function<void(const std::function<void()>& tick)>& step) {
    for (std::size_t nth = 1; !HasFailure(); ++nth) {
      SCOPED_TRACE("tick " + std::to_string(nth));
      reset();
      // This handle keeps LMDB's lock file in use, with whatever the child leaves in it.
      Database survivor = open();
      const bool killed = Child([&] {
                            step([ticks = std::size_t{0}, nth]() mutable {
                              if (++ticks == nth) raise(SIGKILL);
                            });
                          }).wait();
      const Model found = rows_of(survivor);
      EXPECT_TRUE(found == after || (killed && found == before));
      expect_recovery(survivor);
      if (!killed) return nth - 1;
    }
    return 0;
  }
};

INSTANTIATE_TEST_SUITE_P(Steps, Kills, ::testing::ValuesIn(all_steps()), step_name);

TEST_P(Kills, AtEveryNamedPhaseAndAfterEveryChangeToAFileLeaveAllOrNothing) {
  const std::size_t kills = kill_at_each([&](const std::function<void()>& tick) {
    const IoHook hook(path, nullptr, [&](const IoCall& call) {
      // Spill files have no name, and vanish.
      if (call.kind != IoCall::Kind::open && call.kind != IoCall::Kind::read &&
          !call.path.string().ends_with("(deleted)"))
        tick();
      return 0;
    });
    std::set<std::string> phases;
    Database db = open({.progress = [&](const Progress& progress) {
      if (phases.emplace(progress.phase).second) tick();
    }});
    run(db);
  });
  EXPECT_GE(kills, 3);
}

TEST(RandomKills, LoseNoAcknowledgedWrite) {
  const Sandbox sandbox;
  const auto path = sandbox / "db";
  const SharedNumber acknowledged;
  std::mt19937 random(1);
  Model model;
  std::uint64_t modelled = 0;
  std::size_t kills_in_merges = 0;
  const std::size_t kills = effort(15, 1000);
  for (std::size_t kill = 0; kill < kills && !HasFailure(); ++kill) {
    SCOPED_TRACE("kill " + std::to_string(kill));
    Options options = RandomWrite::options(IdKind::text);
    options.durability = kill % 2 == 0 ? Durability::full : Durability::relaxed;
    const std::uint64_t earlier = *acknowledged;
    Child writer([&] {
      for (Database db = Database::open(path, options);; ++*acknowledged)
        RandomWrite(IdKind::text, *acknowledged).apply(db);
    });
    // On a busy disk one write outlasts the delay, so two writers in three first get to finish one.
    while (kill % 3 != 0 && *acknowledged == earlier && !writer.has_ended())
      std::this_thread::sleep_for(std::chrono::microseconds(200));
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 200'000));
    ASSERT_TRUE(writer.kill());
    for (const auto& file : std::filesystem::directory_iterator(sandbox / (exists(path) ? "db" : "")))
      kills_in_merges += file.path().extension() == ".merging" ? 1 : 0;

    for (; modelled < *acknowledged; ++modelled) RandomWrite(IdKind::text, modelled).apply(model);
    options.background_compaction = false;
    const Database db = Database::open(path, options);
    db.verify();
    const Model found = rows_of(db);
    if (found == model) continue;
    RandomWrite(IdKind::text, modelled++).apply(model);
    *acknowledged = modelled;
    ASSERT_TRUE(found == model);
  }
  EXPECT_GE(modelled, 2 * kills / 3);
  std::printf("%zu kills, %zu of them during a merge, in %lu writes\n", kills, kills_in_merges, modelled);
}

TEST(FrozenBuffer, LosesNoWriteToAKillAfterAnyChangeToAFile) {
  const Sandbox sandbox;
  const Rounds rounds(2);
  std::size_t nth = 0;
  for (bool killed = true; killed && !HasFailure();) {
    SCOPED_TRACE("tick " + std::to_string(++nth));
    const auto path = sandbox / std::to_string(nth);
    const IoHook without_syncs(path, nullptr, nullptr);
    Database::open(path, {.dimensions = 2, .background_compaction = false}).close();
    const SharedNumber acknowledged;
    killed = Child([&] {
               const IoHook hook(path, nullptr, [&, ticks = std::size_t{0}](const IoCall& call) mutable {
                 if (call.kind != IoCall::Kind::open && call.kind != IoCall::Kind::read && ++ticks == nth)
                   raise(SIGKILL);
                 return 0;
               });
               rounds.write_beside_flush(path, [&] { ++*acknowledged; });
             }).wait();
    rounds.expect_whole(path, {*acknowledged});
  }
  EXPECT_GT(nth, 30);
}

TEST(RandomKills, LoseNoWriteOfThreadsThatShareCommitsBesideFlushes) {
  constexpr std::size_t kWidth = 8000;  // A resting buffer holds 32 rows.
  const Sandbox sandbox;
  const auto path = sandbox / "db";
  const Rounds rounds(kWidth);
  const std::array<SharedNumber, Rounds::kWriters> acknowledged;
  std::mt19937 random(1);
  for (std::size_t kill = 0; kill < effort(8, 500) && !HasFailure(); ++kill) {
    SCOPED_TRACE("kill " + std::to_string(kill));
    const std::uint64_t wanted = *acknowledged[0] + 5 + random() % 10;
    Child process([&] {
      Database db = Database::open(path, {.dimensions = kWidth, .graph_k = 4});
      std::vector<std::jthread> threads(Rounds::kWriters);
      for (std::size_t writer = 0; writer < threads.size(); ++writer) {
        threads[writer] = std::jthread([&, writer] {
          for (;; ++*acknowledged[writer]) rounds.write(db, writer, *acknowledged[writer] + 1);
        });
      }
    });
    while (*acknowledged[0] < wanted && !process.has_ended())
      std::this_thread::sleep_for(std::chrono::microseconds(200));
    std::this_thread::sleep_for(std::chrono::microseconds(random() % 20'000));
    ASSERT_TRUE(process.kill());
    Rounds::Counts counts{};
    for (std::size_t writer = 0; writer < counts.size(); ++writer) counts[writer] = *acknowledged[writer];
    counts = rounds.expect_whole(path, counts);
    for (std::size_t writer = 0; writer < counts.size(); ++writer) *acknowledged[writer] = counts[writer];
  }
}

}  // namespace
}  // namespace nnmdb::testing
