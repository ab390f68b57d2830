#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/stat.h>
#include <unistd.h>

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

bool reads_a_spill_file(const IoCall& call) {
  struct stat status {};
  return call.kind == IoCall::Kind::read && fstat(call.descriptor, &status) == 0 && status.st_nlink == 0 &&
         call.path.extension() != ".segment";
}

/// Flips the byte in the middle of what `call` is about to read.
void flip_a_byte(const IoCall& call) {
  // A second descriptor, since the first may be direct.
  const int file = open(("/proc/self/fd/" + std::to_string(call.descriptor)).c_str(), O_RDWR);
  const auto offset = static_cast<off_t>(call.offset + call.size / 2);
  unsigned char byte = 0;
  EXPECT_EQ(pread(file, &byte, 1, offset), 1);
  byte ^= 1U;
  EXPECT_EQ(pwrite(file, &byte, 1, offset), 1);
  close(file);
}

std::vector<Step> spilling_steps() {
  std::vector<Step> steps = all_steps();
  std::erase_if(steps, [](const Step& step) { return step.name != "Import" && !step.spills; });
  for (Step& step : steps) step.spills = true;
  return steps;
}

class SpillDamage : public EveryStep {};

INSTANTIATE_TEST_SUITE_P(Steps, SpillDamage, ::testing::ValuesIn(spilling_steps()), step_name);

TEST_P(SpillDamage, UnderAnyReadIsReportedAndChangesNothing) {
  std::size_t failures = 0;
  for (std::size_t nth = 1; !HasFailure(); nth += effort(3, 1)) {
    SCOPED_TRACE("read " + std::to_string(nth));
    reset();
    Database db = open();
    std::size_t reads = 0;
    const auto damage = [&](const IoCall& call) {
      if (reads_a_spill_file(call) && ++reads == nth) flip_a_byte(call);
      return 0;
    };
    try {
      const IoHook hook(path, damage, nullptr);
      run(db);
      EXPECT_LT(reads, nth) << "the damage went unnoticed";
      break;
    } catch (const Error& error) {
      EXPECT_EQ(error.kind(), ErrorKind::corrupt);
      EXPECT_THAT(error.what(), ::testing::HasSubstr("a spill file in " + path.string() + " is damaged"));
      ++failures;
    }
    EXPECT_TRUE(rows_of(db) == before);
    expect_recovery(db);
  }
  EXPECT_GE(failures, 2);
}

}  // namespace
}  // namespace nnmdb::testing
