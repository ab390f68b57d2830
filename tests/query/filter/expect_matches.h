#pragma once

#include <gtest/gtest.h>

#include <string>
#include <utility>
#include <vector>

#include "nnmdb/database.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {

/// A filter, and the ids that pass it, one after another.
using FilterCases = std::vector<std::pair<std::string, std::string>>;

/// All rows are at the origin.
inline void expect_cases(const View& db, const FilterCases& cases) {
  for (const auto& [where, expected] : cases) {
    const Hits hits = db.search({0.F}, {.k = kMaxK, .where = where});
    std::string found;
    for (const Hit& hit : hits) found += hit.id.to_string();
    EXPECT_EQ(found, expected) << where.substr(0, 80) << ", " << db.info().segments.size() << " segments";
    EXPECT_EQ(db.count(where), hits.size());
  }
}

/// Checks the cases on rows 0, 1 and so on in the buffer, and again in a segment.
inline void expect_matches(const std::vector<std::string>& attributes, const FilterCases& cases) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  Batch batch;
  for (std::size_t id = 0; id < attributes.size(); ++id) batch.put(id, {0.F}, attributes[id]);
  db.write(batch);
  for (int pass = 0; pass < 2; ++pass, db.compact()) expect_cases(db, cases);
}

}  // namespace nnmdb::testing
