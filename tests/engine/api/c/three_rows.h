#pragma once

#include <gmock/gmock.h>

#include <array>

#include "nnmdb.h"
#include "nnmdb/database.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {

/// Starts with rows 0 to 2, which lie on a line at 0, 1 and 3.
class CApi : public ::testing::Test {
 protected:
  void SetUp() override {
    options.size = sizeof options;
    options.dimensions = 1;
    ASSERT_EQ(nnmdb_open((sandbox / "db").c_str(), &options, &db), NNMDB_OK);
    const std::array<const char*, 3> attributes{nullptr, R"({"n": 1})", R"({"n": 2})"};
    ASSERT_EQ(nnmdb_put(db, &ids, &points, attributes.data()), NNMDB_OK);
  }
  void TearDown() override { EXPECT_EQ(nnmdb_close(db), NNMDB_OK); }

  /// The ids of each list, after which it frees them.
  static std::string listed(nnmdb_results* results, std::size_t lists) {
    std::string text;
    for (std::size_t list = 0; list < lists; ++list, text += ';') {
      const nnmdb_hit* hits = nullptr;
      const std::size_t count = nnmdb_results_hits(results, list, &hits);
      for (const nnmdb_hit& hit : std::span(hits, count))
        text += hit.id.text != nullptr ? hit.id.text : std::to_string(hit.id.number);
    }
    nnmdb_results_free(results);
    return text;
  }

  /// A visitor whose context is a string.
  static int append(void* all, const char* text) { return static_cast<std::string*>(all)->append(text), 0; }

  static std::uint64_t rows_in(const nnmdb_db* handle) {
    std::uint64_t rows = 0;
    EXPECT_EQ(nnmdb_count(handle, nullptr, &rows), NNMDB_OK);
    return rows;
  }

  Sandbox sandbox;
  nnmdb_options options{};
  nnmdb_db* db = nullptr;
  nnmdb_results* results = nullptr;
  std::array<std::int64_t, 3> numbers{0, 1, 2};
  std::array<float, 3> values{0, 1, 3};
  nnmdb_ids ids{3, numbers.data(), nullptr, nullptr};
  nnmdb_points points{3, 1, values.data(), nullptr, nullptr};
};

}  // namespace nnmdb::testing
