#include "storage/runtime/system_limits.h"

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <string>

#include "base/bytes.h"

namespace nnmdb::storage {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kUnlimited = std::numeric_limits<std::size_t>::max();

/// Reads a limit from the directory of a control group.
using LimitIn = std::size_t (*)(const fs::path& group);

/// A limit on any ancestor binds too. A container often sees its own group as the root.
std::size_t lowest_above(const fs::path& mount, fs::path group, LimitIn limit_in) {
  std::size_t lowest = limit_in(mount);
  for (; !group.empty(); group = group.parent_path()) lowest = std::min(lowest, limit_in(mount / group));
  return lowest;
}

std::size_t lowest_limit(const fs::path& root, const std::string& controller, LimitIn version_1,
                         LimitIn version_2) {
  std::size_t lowest = kUnlimited;
  const fs::path mount = root / "sys/fs/cgroup";
  std::ifstream groups(root / "proc/self/cgroup");
  // Each line is "number:controllers:path". Version 2 names no controllers.
  for (std::string number, controllers, path; std::getline(groups, number, ':') &&
                                              std::getline(groups, controllers, ':') &&
                                              std::getline(groups, path);) {
    const fs::path group = fs::path(path).relative_path();
    if (controllers.empty()) {
      lowest = std::min(lowest, lowest_above(mount, group, version_2));
    } else if ((',' + controllers + ',').find(',' + controller + ',') != std::string::npos) {
      // Controllers that are mounted together, such as "cpu,cpuacct", mostly have a link each.
      lowest = std::min({lowest, lowest_above(mount / controller, group, version_1),
                         lowest_above(mount / controllers, group, version_1)});
    }
  }
  return lowest;
}

/// The next number of a file. No limit is written as "max" or -1.
std::size_t next_limit(std::istream& file) {
  long long number = 0;
  return file >> number && number > 0 ? static_cast<std::size_t>(number) : kUnlimited;
}

std::size_t limit_in_file(const fs::path& path) {
  std::ifstream file(path);
  return next_limit(file);
}

std::size_t cores_of(std::size_t quota, std::size_t period) {
  return quota == kUnlimited || period == kUnlimited ? kUnlimited : divide_up(quota, period);
}

}  // namespace

std::size_t allowed_memory(const fs::path& root) {
  const std::size_t limit = lowest_limit(
      root, "memory", [](const fs::path& group) { return limit_in_file(group / "memory.limit_in_bytes"); },
      [](const fs::path& group) { return limit_in_file(group / "memory.max"); });
  return std::min(limit, static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)));
}

std::size_t allowed_cores(const fs::path& root) {
  const auto version_1 = [](const fs::path& group) {
    return cores_of(limit_in_file(group / "cpu.cfs_quota_us"), limit_in_file(group / "cpu.cfs_period_us"));
  };
  const auto version_2 = [](const fs::path& group) {
    std::ifstream file(group / "cpu.max");
    const std::size_t quota = next_limit(file);
    return cores_of(quota, next_limit(file));
  };
  return lowest_limit(root, "cpu", version_1, version_2);
}

}  // namespace nnmdb::storage
