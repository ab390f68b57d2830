#pragma once

// The fixture of the tests that run the real program.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "tests/tools/cli/workspace.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/rows/row_reader.h"

namespace nnmdb::cli {

using samples::bytes_of;
using samples::gzip;
using samples::npy;
using samples::Outcome;
using samples::random_values;
using samples::vecs;
using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;
using Floats = std::vector<float>;
using Numbers = std::vector<std::int64_t>;
using Json = nlohmann::json;

inline constexpr float kInfinity = std::numeric_limits<float>::infinity();
inline constexpr float kNan = std::numeric_limits<float>::quiet_NaN();

/// Starts with "db", whose rows 0 to 3 lie on a line at 0, 1, 3 and 7.
class Program : public testing::Test {
 protected:
  void SetUp() override {
    dir.write("line.npy", npy(on_a_line, 2));
    output("nnmdb import db line.npy");
  }

  /// Expects a quiet success.
  std::string output(const std::string& line) {
    const Outcome outcome = dir.run(line);
    EXPECT_EQ(outcome.status, 0) << line;
    EXPECT_EQ(outcome.err, "") << line;
    return outcome.out;
  }

  /// Expects a success, and returns what it said on standard error.
  std::string notes(const std::string& line) {
    const Outcome outcome = dir.run(line);
    EXPECT_EQ(outcome.status, 0) << line << '\n' << outcome.err;
    return outcome.err;
  }

  /// As JSON Lines.
  std::string rows_of(const std::string& database) {
    return output("nnmdb export " + database + " --out rows.jsonl && cat rows.jsonl && rm rows.jsonl");
  }

  std::string csv(const std::string& line) { return output(line + " --format csv"); }
  Json json(const std::string& line) { return Json::parse(output(line + " --format json")); }
  int info(const std::string& database, const char* key) { return json("nnmdb info " + database).at(key); }

  /// Expects a failure with no results, a message that holds `cause`, and no file made or removed.
  void expect_failure(const std::string& line, const std::string& cause, int status = 1) {
    const std::vector<std::string> before = dir.names();
    const Outcome outcome = dir.run(line);
    EXPECT_EQ(outcome.status, status) << line;
    EXPECT_EQ(outcome.out, "") << line;
    EXPECT_THAT(outcome.err, StartsWith("nnmdb: ")) << line;
    EXPECT_THAT(outcome.err, HasSubstr(cause)) << line;
    EXPECT_EQ(dir.names(), before) << line;
  }

  /// The files, ids and vectors of a database.
  std::string state(const std::string& database) {
    return output("ls -R " + database + " && nnmdb export " + database +
                  " --out state.fvecs --out-ids state.npy && cat state.* && rm state.*");
  }

  /// expect_failure(), and `database` is as it was.
  void expect_refusal(const std::string& line, const std::string& cause, const std::string& database = "db") {
    const std::string before = state(database);
    expect_failure(line, cause);
    EXPECT_EQ(state(database), before) << line;
  }

  Numbers ids_in(const std::string& name) {
    const auto reader = formats::open_rows(dir / name);
    Numbers ids;
    for (auto row = reader->next_integers(); !row.empty(); row = reader->next_integers()) {
      ids.insert(ids.end(), row.begin(), row.end());
    }
    return ids;
  }

  Floats floats_in(const std::string& name) {
    const auto reader = formats::open_rows(dir / name);
    Floats values;
    for (Vectors batch = reader->next().vectors; batch.size() > 0; batch = reader->next().vectors) {
      values.insert(values.end(), batch.values.begin(), batch.values.end());
    }
    return values;
  }

  /// Makes "cloud", 1,500 random rows of 16 dimensions, and 50 queries for it.
  void import_cloud() {
    dir.write("cloud.npy", npy(random_values(1500 * 16), 16));
    dir.write("queries.npy", npy(random_values(50 * 16, 2), 16));
    output("nnmdb import cloud cloud.npy");
  }

  samples::Workspace dir;
  const Floats on_a_line{0, 5, 1, 5, 3, 5, 7, 5};
};

}  // namespace nnmdb::cli
