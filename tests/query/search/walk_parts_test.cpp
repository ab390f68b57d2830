#include <gtest/gtest.h>

#include <map>
#include <random>
#include <set>

#include "query/frontier/beam.h"
#include "query/frontier/shortlist.h"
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

TEST(Shortlist, KeepsTheBestInOrderAndOpensEachOnce) {
  std::mt19937 random(1);
  Shortlist list;
  for (const std::size_t width : {1, 2, 9, 100}) {
    list.reset(width, 3);
    std::map<float, std::pair<Slot, bool>> model;  // Whether it is open.
    for (int step = 0; step < 3000; ++step) {
      // Rows come again, and half of the scores are negative.
      const auto slot = static_cast<Slot>(random() % 1000);
      const float score = static_cast<float>(slot * 7 % 1000) - 499.5F;
      const bool is_new = model.try_emplace(score, slot, true).second;
      if (model.size() > width) model.erase(std::prev(model.end()));
      ASSERT_EQ(list.insert(score, slot), is_new && model.contains(score));
      ASSERT_EQ(list.size(), model.size());
      ASSERT_FLOAT_EQ(list.bound(), model.size() < width ? kInfinity : model.rbegin()->first);

      const auto open = std::ranges::find_if(model, [](const auto& entry) { return entry.second.second; });
      const std::size_t rank = list.next_open();
      ASSERT_EQ(rank, std::distance(model.begin(), open));
      if (open == model.end() || random() % 3 != 0) continue;
      ASSERT_EQ(list.slot(rank), open->second.first);
      ASSERT_FLOAT_EQ(list.score(rank), open->first);
      list.close(rank);
      open->second.second = false;
    }
  }
}

TEST(Shortlist, KeepsAFewOfAHeapOfCopiesAndCountsThemOnce) {
  Shortlist list;
  list.reset(4, 3);
  for (Slot slot = 100; slot > 0; --slot) EXPECT_EQ(list.insert(1, slot), slot > 97);
  for (const Slot slot : {205, 204, 203, 202}) EXPECT_TRUE(list.insert(static_cast<float>(slot), slot));
  ASSERT_EQ(list.size(), 6);
  EXPECT_EQ(list.bound(), 204);
}

}  // namespace
}  // namespace nnmdb::query
