#pragma once

// One of each kind of write, on a small database, for tests that break it at every point.

#include <gtest/gtest.h>

#include <functional>
#include <string>
#include <vector>

#include "tests/faults/io_hook.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {

struct Step {
  std::string name;
  /// Doing it twice gives the same rows as doing it once. `other` is a second database.
  std::function<void(Database& db, const std::filesystem::path& other)> run;
  bool spills = false;
  bool has_one_segment = false;  ///< To begin with, and nothing else.
  /// The database is one segment that is large enough to be patched.
  bool large = false;
  /// Its segments have revision files and recent rows to begin with.
  bool updated = false;
  bool has_text_index = false;  ///< To begin with.
  bool adds_text_file = false;
};

const std::vector<Step>& all_steps();

/// Has the states before and after its step.
class EveryStep : public ::testing::TestWithParam<Step> {
 protected:
  EveryStep();

  /// Puts the database at `path` back to the state before the step.
  void reset() const;
  [[nodiscard]] Database open(Options options = {}) const;
  void run(Database& db) const { GetParam().run(db, sandbox / "other"); }

  /// The database is sound, the step can be done on it, and nothing is left over then.
  void expect_recovery(Database& db) const;

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  Model before;
  Model after;

 private:
  Variable read_path_{"NNMDB_READ_PATH", "pread"};  // io_uring and maps would bypass the hook.
};

/// For INSTANTIATE_TEST_SUITE_P.
inline std::string step_name(const ::testing::TestParamInfo<Step>& instance) { return instance.param.name; }

}  // namespace nnmdb::testing
