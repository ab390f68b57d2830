#include "tests/support/model.h"

#include <gtest/gtest.h>

#include <array>
#include <cstdlib>
#include <random>

namespace nnmdb::testing {

Model rows_of(const View& db) {
  Model rows;
  db.scan([&](const Row& row) {
    EXPECT_TRUE(rows.empty() || rows.rbegin()->first < row.id);
    rows.emplace_hint(rows.end(), row.id, row);
  });
  return rows;
}

std::size_t effort(std::size_t quick, std::size_t thorough) {
  return std::getenv("NNMDB_LONG_TESTS") != nullptr ? thorough : quick;
}

Id RandomWrite::id(IdKind kind, std::uint64_t number) {
  if (kind == IdKind::integer) return static_cast<std::int64_t>(number) - 1000;
  return (number % 3 == 0 ? "é/" : "a/") + std::to_string(number) +
         std::string(number % 500 == 0 ? 4000 : 0, '.');
}

int RandomWrite::group_of(const Row& row) {
  const std::size_t key = row.attributes.find(R"("group":)");
  return key == std::string::npos ? -1 : row.attributes[key + 8] - '0';
}

RandomWrite::RandomWrite(IdKind ids, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  way_ = std::array{Way::put,   Way::put,    Way::put,   Way::batch, Way::batch,
                    Way::batch, Way::import, Way::erase, Way::erase, Way::erase_group}[random() % 10];
  group_ = static_cast<int>(random() % 10);
  rows_.resize(1 + random() % (random() % 2 == 0 ? 900 : 30));
  for (Row& row : rows_) {
    row.id = id(ids, random() % (random() % 4 == 0 ? 20 : kIds));
    if (way_ == Way::erase || (way_ == Way::batch && random() % 4 == 0)) continue;
    // Few values matter, and they are small integers, so distances are exact and often tie.
    row.vector.resize(kDimensions);
    for (std::size_t index = 0; index < kDimensions; index += 80)
      row.vector[index] = static_cast<float>(random() % 6);
    if (random() % 5 == 0) continue;
    row.attributes = R"({"group":)" + std::to_string(random() % 10) + R"(,"note":")" +
                     std::string(random() % 200 == 0 ? 20'000 : random() % 20, 'n') + "\"}";
  }
}

void RandomWrite::apply(Database& db) const {
  std::vector<Id> ids;
  std::vector<float> values;
  std::vector<std::string> attributes;
  Batch batch;
  for (const Row& row : rows_) {
    ids.push_back(row.id);
    values.insert(values.end(), row.vector.begin(), row.vector.end());
    attributes.push_back(row.attributes);
    row.vector.empty() ? batch.erase(row.id) : batch.put(row.id, row.vector, row.attributes);
  }
  if (way_ == Way::put) db.put(ids, {values, kDimensions}, attributes);
  if (way_ == Way::batch) db.write(batch);
  if (way_ == Way::erase) db.erase(ids);
  if (way_ == Way::erase_group) db.erase_where("group = " + std::to_string(group_));
  if (way_ != Way::import) return;
  Import import = db.begin_import({.compact = group_ % 2 == 0});
  import.add(ids, {values, kDimensions}, attributes);
  import.commit();
}

void RandomWrite::apply(Model& model) const {
  if (way_ == Way::erase_group) {
    std::erase_if(model, [&](const auto& entry) { return group_of(entry.second) == group_; });
    return;
  }
  for (const Row& row : rows_) {
    model.erase(row.id);
    if (!row.vector.empty()) model[row.id] = row;
  }
}

void update_at_random(Database& db, Model& model, IdKind ids, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto any_patch = [&] {
    return R"({"group":)" + (random() % 5 == 0 ? "null" : std::to_string(random() % 10)) + R"(,"note":")" +
           std::string(random() % 5 == 0 ? 1000 : random() % 20, 'n') + "\"}";
  };
  const bool together = random() % 2 == 0;
  Batch batch;
  for (auto steps = together ? 2 + random() % 4 : 1; steps > 0; --steps) {
    const auto way = random() % 8;
    const int group = static_cast<int>(random() % 10);
    const std::string patch = any_patch();
    std::vector<Id> chosen(1 + random() % (random() % 2 == 0 ? 600 : 5));
    for (Id& id : chosen) id = RandomWrite::id(ids, random() % RandomWrite::kIds);
    if (way < 2) {
      together ? batch.update_where("group = ?", patch, {group})
               : void(db.update_where("group = ?", patch, {group}));
      for (auto& [id, row] : model) {
        if (RandomWrite::group_of(row) == group) row.attributes = merge_patch(row.attributes, patch);
      }
    } else if (way == 2 && together) {
      batch.erase_where("group = ?", {group});
      std::erase_if(model, [&](const auto& entry) { return RandomWrite::group_of(entry.second) == group; });
    } else if (way < 6) {
      if (!together) db.update(chosen, patch);
      for (const Id& id : chosen) {
        if (together) batch.update(id, patch);
        if (model.contains(id)) model[id].attributes = merge_patch(model[id].attributes, patch);
      }
    } else {
      for (const Id& id : chosen) {
        Row& row =
            model.try_emplace(id, Row{id, std::vector<float>(RandomWrite::kDimensions, 1), {}}).first->second;
        row.attributes = random() % 10 == 0 ? "" : merge_patch("", any_patch());
        batch.put(id, row.vector, row.attributes);
      }
    }
  }
  db.write(batch);
}

}  // namespace nnmdb::testing
