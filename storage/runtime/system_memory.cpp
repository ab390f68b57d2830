#include "storage/runtime/system_memory.h"

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>

namespace nnmdb::storage {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kUnlimited = std::numeric_limits<std::size_t>::max();

/// A limit on any ancestor binds too. A container often sees its own group as the root.
std::size_t lowest_limit(const fs::path& mount, fs::path group, const char* file) {
  std::size_t lowest = kUnlimited;
  for (;; group = group.parent_path()) {
    std::size_t limit = 0;
    if (std::ifstream(mount / group / file) >> limit) lowest = std::min(lowest, limit);
    if (group.empty()) return lowest;
  }
}

}  // namespace

std::size_t allowed_memory(const fs::path& root) {
  auto allowed = static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  const fs::path mount = root / "sys/fs/cgroup";
  std::ifstream groups(root / "proc/self/cgroup");
  // Each line is "number:controllers:path". Version 2 names no controllers.
  for (std::string number, controllers, path; std::getline(groups, number, ':') &&
                                              std::getline(groups, controllers, ':') &&
                                              std::getline(groups, path);) {
    const fs::path group = fs::path(path).relative_path();
    if (controllers.empty()) {
      allowed = std::min(allowed, lowest_limit(mount, group, "memory.max"));
    } else if (controllers.find("memory") != std::string::npos) {
      allowed = std::min(allowed, lowest_limit(mount / "memory", group, "memory.limit_in_bytes"));
    }
  }
  return allowed;
}

}  // namespace nnmdb::storage
