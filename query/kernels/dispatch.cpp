#include "query/kernels/dispatch.h"

#include <cstdlib>
#include <string>

#include "nnmdb/error.h"

namespace nnmdb::query {
namespace {

#if defined(__x86_64__)
// These mirror the flags in CMakeLists.txt. The builtin also checks that the system saves the registers.
bool has_avx2() {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("popcnt");
}

bool has_avx512() {
  return has_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
         __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq");
}
#endif

const Kernels& choose_kernels() {
  const std::vector<const Kernels*> supported = supported_kernels();
  const char* setting = std::getenv("NNMDB_KERNEL");
  const std::string wanted = setting != nullptr ? setting : "";
  if (wanted.empty()) return *supported.front();

  std::string names;
  for (const Kernels* candidate : supported) {
    if (wanted == candidate->name) return *candidate;
    if (!names.empty()) names += ", ";
    names += candidate->name;
  }
  throw Error(ErrorKind::invalid_argument,
              "NNMDB_KERNEL is \"" + wanted + "\", but the kernels that this CPU can run are: " + names);
}

}  // namespace

std::vector<const Kernels*> supported_kernels() {
  std::vector<const Kernels*> supported;
#if defined(__x86_64__)
  __builtin_cpu_init();  // A static initialiser may get here before the runtime has done it.
  if (has_avx512() && __builtin_cpu_supports("avx512vnni")) supported.push_back(&kAvx512VnniKernels);
  if (has_avx512()) supported.push_back(&kAvx512Kernels);
  if (has_avx2()) supported.push_back(&kAvx2Kernels);
#elif defined(__aarch64__)
  supported.push_back(&kNeonKernels);
#endif
  supported.push_back(&kPortableKernels);
  return supported;
}

const Kernels& kernels() {
  static const Kernels& chosen = choose_kernels();
  return chosen;
}

}  // namespace nnmdb::query
