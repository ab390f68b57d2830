#include <gtest/gtest.h>

#include <random>
#include <set>

#include "query/frontier/beam.h"
#include "query/search/effort.h"

namespace nnmdb::query {
namespace {

TEST(Beam, BehavesAsASortedSetOfBoundedSize) {
  std::mt19937 random(1);
  Beam beam;
  for (const std::size_t width : {1, 2, 9, 100}) {
    beam.reset(width);
    std::multiset<float> model;
    for (int step = 0; step < 5000; ++step) {
      ASSERT_EQ(beam.bound(), model.size() < width ? kInfinity : *model.rbegin());
      ASSERT_EQ(beam.empty(), model.empty());
      const auto slot = static_cast<Slot>(random() % 200);
      const float score = static_cast<float>(slot) - 100;
      if (random() % 4 == 0 && !model.empty()) {
        const Beam::Candidate best = beam.take();
        ASSERT_EQ(best.score, model.extract(model.begin()).value());
        ASSERT_EQ(best.slot, static_cast<Slot>(best.score + 100));
      } else if (score < beam.bound()) {
        beam.insert(score, slot);
        model.insert(score);
        if (model.size() > width) model.erase(std::prev(model.end()));
      }
    }
  }
}

TEST(Horizon, IsTheWorstOfTheBestFew) {
  std::mt19937 random(2);
  Horizon horizon;
  for (const std::size_t count : {1, 2, 3, 10, 33}) {
    horizon.reset(count);
    std::multiset<float> model;
    for (int step = 0; step < 500; ++step) {
      horizon.offer(*model.insert(static_cast<float>(random() % 1000)));
      ASSERT_EQ(horizon.bound(), model.size() < count
                                     ? kInfinity
                                     : *std::next(model.begin(), static_cast<std::ptrdiff_t>(count - 1)));
    }
  }
}

TEST(VisitedSet, GrowsBeyondWhatItExpected) {
  VisitedSet visited;
  visited.reset(1);
  for (Slot slot = 0; slot < 30'000; slot += 3) ASSERT_TRUE(visited.insert(slot));
  for (Slot slot = 0; slot < 30'000; ++slot) ASSERT_EQ(visited.contains(slot), slot % 3 == 0);
  EXPECT_FALSE(visited.insert(3));
}

TEST(Effort, GrowsWithRecallAndKUntilOnlyAScanWillDo) {
  const std::vector<float> recalls = {0.8F, 0.9F, 0.96F, 0.99F};
  EXPECT_EQ(effort_for(recalls, 0.5, 10), 10);
  EXPECT_GT(effort_for(recalls, 0.96, 10), effort_at_step(2));
  EXPECT_LT(effort_for(recalls, 0.96, 10), effort_at_step(3));
  EXPECT_EQ(effort_for(recalls, 0.99, 10), effort_at_step(3));
  EXPECT_GT(effort_for(recalls, 0.95, 100), effort_for(recalls, 0.95, 10));
  EXPECT_FALSE(effort_for(recalls, 0.995, 10));
  EXPECT_FALSE(effort_for({}, 0.5, 10));
}

}  // namespace
}  // namespace nnmdb::query
