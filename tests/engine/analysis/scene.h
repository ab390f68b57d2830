#pragma once

// Databases for the tests of analyses, and the right answers by brute force.

#include <gmock/gmock.h>

#include <algorithm>
#include <random>

#include "storage/runtime/slot.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {

/// Row n has the id n, or "n" with zeros before it, and the attribute n.
class Scene {
 public:
  explicit Scene(Sample sample, Options settings = {})
      : rows(std::move(sample)), options(std::move(settings)) {
    options.dimensions = rows.dimensions;
    options.background_compaction = false;
    options.durability = Durability::relaxed;
  }

  [[nodiscard]] Id id(std::size_t row) const {
    return options.ids == IdKind::text ? Id(std::to_string(1'000'000 + row).substr(1)) : Id(row);
  }
  static std::size_t row_of(const Id& id) { return std::stoul(id.to_string()); }

  /// As one segment.
  Database& store() {
    import(open(), 0, rows.size());
    return *db;
  }

  /// As two segments and a buffer, among dead rows, replaced rows and updated ones.
  Database& store_live() {
    const std::size_t size = rows.size();
    Database& live = open();
    live.pause_compaction();
    import(live, 0, size * 6 / 10, size / 20);
    import(live, size * 55 / 100, size - 20);
    live.erase_where("n < 0");
    for (std::size_t row = size - 25; row < size; ++row) live.put(id(row), rows[row], attributes(row));
    live.update_where("n < 10", R"({"seen":true})");
    EXPECT_EQ(live.info().segments.size(), 2);
    EXPECT_GE(live.info().buffer_rows, 20);
    EXPECT_EQ(live.count(), size);
    return live;
  }

  [[nodiscard]] double distance(std::size_t a, std::size_t b) const {
    return true_distance(options.metric.value_or(Metric::l2), rows[a], rows[b]);
  }

  /// The other rows below `end`, with their distances.
  [[nodiscard]] std::vector<std::pair<double, std::size_t>> nearest(std::size_t row, std::size_t k,
                                                                    std::size_t end) const {
    std::vector<std::pair<double, std::size_t>> all(end);
    for (std::size_t other = 0; other < end; ++other)
      all[other] = {other == row ? 1e30 : distance(row, other), other};
    std::partial_sort(all.begin(), all.begin() + static_cast<std::ptrdiff_t>(k), all.end());
    all.resize(k);
    return all;
  }

  /// Makes these rows copies of another, give or take `jitter` in each value.
  void heap(std::size_t original, Range copies, float jitter = 0) {
    std::normal_distribution<float> normal;
    for (std::size_t row = copies.first; row < copies.last; ++row) {
      for (std::size_t at = 0; at < rows.dimensions; ++at)
        rows[row][at] = rows[original][at] + jitter * normal(random_);
    }
  }

  Sandbox sandbox;
  Sample rows;
  Options options;
  /// More members of a row's attributes, each after a comma.
  std::function<std::string(std::size_t)> more = [](std::size_t /*row*/) { return ""; };
  std::optional<Database> db;

 private:
  Database& open() { return db.emplace(Database::open(sandbox / "db", options)); }

  [[nodiscard]] std::string attributes(std::size_t row) const {
    return R"({"n":)" + std::to_string(row) + more(row) + "}";
  }

  /// The first `doomed` of them come a second time, under other ids.
  void import(Database& into, std::size_t first, std::size_t last, std::size_t doomed = 0) const {
    std::vector<Id> ids;
    std::vector<std::string> texts;
    for (std::size_t row = first; row < last; ++row) {
      ids.push_back(id(row));
      texts.push_back(attributes(row));
    }
    Import load = into.begin_import({.compact = false});
    if (first < last) load.add(ids, rows.part(first, last), texts);
    for (std::size_t row = first; row < first + doomed; ++row)
      load.add({id(900'000 + row)}, rows.part(row, row + 1), std::vector<std::string>{R"({"n":-1})"});
    load.commit();
  }

  std::mt19937 random_{7};
};

/// Row n lies near the centre n % `centres`.
inline Sample blobs(std::size_t size, std::size_t centres, std::size_t dimensions = 16) {
  Sample rows = gaussian(size, dimensions, 3);
  const Sample middles = gaussian(centres, dimensions, 4);
  for (std::size_t row = 0; row < size; ++row) {
    for (std::size_t at = 0; at < dimensions; ++at) rows[row][at] += 4 * middles[row % centres][at];
  }
  return rows;
}

}  // namespace nnmdb::testing
