#include <gmock/gmock.h>

#include <cerrno>

#include "tests/faults/steps.h"

namespace nnmdb::testing {
namespace {

class FailingIo : public EveryStep {
 protected:
  /// Opens the database and does the step, failing the first call that counts, then the second, and so on.
  /// With `late`, a call takes effect before it fails.
  void fail_each(const std::function<bool(const IoCall&)>& counts, ErrorKind kind, bool late = false) {
    std::size_t failures = 0;
    // A step that spills or is large is slow, and its calls on the database's own files are those of the
    // other steps.
    const std::size_t stride = (GetParam().spills || GetParam().large) && !late ? effort(3, 1) : 1;
    for (std::size_t nth = 1, calls = nth; nth <= calls + stride && !HasFailure(); nth += stride) {
      SCOPED_TRACE("call " + std::to_string(nth));
      reset();
      calls = 0;
      std::size_t reads = 0;
      std::optional<Database> db;
      std::optional<IoHook> hook;
      const IoHook::Watch watch = [&](const IoCall& call) {
        // A large step reads thousands of rows, each in the same way.
        if (GetParam().large && call.kind == IoCall::Kind::read && ++reads % effort(400, 20) != 0) return 0;
        if (!counts(call) || ++calls < nth) return 0;
        return kind == ErrorKind::no_space ? ENOSPC : calls == nth ? EIO : 0;
      };
      hook.emplace(path, late ? nullptr : watch, late ? watch : nullptr);
      bool done = false;
      try {
        run(db.emplace(open()));
        done = true;
      } catch (const Error& error) {
        EXPECT_EQ(error.kind(), kind) << error.what();
        EXPECT_THAT(error.what(), ::testing::HasSubstr(path.string()));
        ++failures;
      }
      // A full disk stays full.
      if (kind == ErrorKind::no_space) EXPECT_TRUE(rows_of(open()) == (done ? after : before));
      hook.reset();
      if (!db) db = open();
      EXPECT_TRUE(rows_of(*db) == (done ? after : before));
      expect_recovery(*db);
    }
    EXPECT_GE(failures, 2);
  }
};

INSTANTIATE_TEST_SUITE_P(Steps, FailingIo, ::testing::ValuesIn(all_steps()), step_name);

TEST_P(FailingIo, AtAnyCallChangesNothingAndTheSameHandleGoesOn) {
  fail_each([](const IoCall& /*call*/) { return true; }, ErrorKind::io);
}

TEST_P(FailingIo, AfterTheCatalogHasTakenTheBytesChangesNothingEither) {
  fail_each(
      [](const IoCall& call) {
        return call.path.filename() == "catalog" &&
               (call.kind == IoCall::Kind::write || call.kind == IoCall::Kind::sync);
      },
      ErrorKind::io, true);
}

TEST_P(FailingIo, OnAFullDiskLeavesTheRowsReadableAndWorksOnceThereIsRoom) {
  fail_each(
      [](const IoCall& call) {
        return call.kind == IoCall::Kind::write || call.kind == IoCall::Kind::create;
      },
      ErrorKind::no_space);
}

}  // namespace
}  // namespace nnmdb::testing
