#include "query/kernels/dispatch.h"

#include <gtest/gtest.h>

#include <cstdio>
#include <cstdlib>
#include <string>

#include "nnmdb/error.h"

namespace nnmdb::query {
namespace {

constexpr int kChosen = 0;
constexpr int kRefused = 2;

/// Prints the choice or the refusal, and exits. kernels() decides once per process, so each test asks in a
/// child, and nothing else in this program may call it.
[[noreturn]] void report_choice(const char* setting) {
  if (setting != nullptr) {
    setenv("NNMDB_KERNEL", setting, 1);
  } else {
    unsetenv("NNMDB_KERNEL");
  }
  try {
    std::fputs(kernels().name, stderr);
    std::_Exit(kChosen);
  } catch (const Error& error) {
    std::fputs(error.what(), stderr);
    std::_Exit(error.kind() == ErrorKind::invalid_argument ? kRefused : 1);
  }
}

void expect_choice(const char* setting, const std::string& name) {
  EXPECT_EXIT(report_choice(setting), testing::ExitedWithCode(kChosen), "^" + name + "$");
}

void expect_refusal(const std::string& setting) {
  EXPECT_EXIT(report_choice(setting.c_str()), testing::ExitedWithCode(kRefused),
              "NNMDB_KERNEL is \"" + setting + "\", but .* can run are: .*portable$");
}

TEST(Dispatch, ListsThePortableKernelsLast) { EXPECT_EQ(supported_kernels().back(), &kPortableKernels); }

TEST(Dispatch, PicksTheFastestSetWhenTheOverrideIsUnsetOrEmpty) {
  expect_choice(nullptr, supported_kernels().front()->name);
  expect_choice("", supported_kernels().front()->name);
}

TEST(Dispatch, PicksTheSetThatTheOverrideNames) {
  for (const Kernels* set : supported_kernels()) expect_choice(set->name, set->name);
}

TEST(Dispatch, RefusesAnUnknownName) { expect_refusal("avx"); }

#if defined(__x86_64__)
TEST(Dispatch, RunsOnlyWhatThisX86CpuHas) {
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    expect_choice("avx2", "avx2");
  } else {
    expect_choice(nullptr, "portable");
    expect_refusal("avx2");
  }
  if (!__builtin_cpu_supports("avx512bw")) expect_refusal("avx512");
  if (!__builtin_cpu_supports("avx512vnni")) expect_refusal("avx512vnni");
  expect_refusal("neon");
}
#elif defined(__aarch64__)
TEST(Dispatch, PicksNeonOnArm) {
  expect_choice(nullptr, "neon");
  expect_refusal("avx2");
}
#endif

}  // namespace
}  // namespace nnmdb::query
