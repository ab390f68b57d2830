#pragma once

#include <sys/resource.h>

#include <cerrno>
#include <string>
#include <system_error>

namespace nnmdb {

/// The limit that the process is under, such as RLIMIT_FSIZE, or RLIM_INFINITY.
[[nodiscard]] inline rlim_t process_limit(decltype(RLIMIT_FSIZE) resource) {
  rlimit limit{};
  return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

/// For a message: what an errno value means, with the limit behind it and how to raise that.
[[nodiscard]] inline std::string describe_errno(int code) {
  std::string text = std::generic_category().message(code);
  if (code == EMFILE) {
    text +=
        " (the limit on open files is " + std::to_string(process_limit(RLIMIT_NOFILE)) + ": see ulimit -n)";
  } else if (code == ENFILE) {
    text += " (the system's limit on open files is reached: see sysctl fs.file-max)";
  } else if (const rlim_t bytes = process_limit(RLIMIT_FSIZE); code == EFBIG && bytes != RLIM_INFINITY) {
    text += " (the limit on file size is " + std::to_string(bytes) + " bytes: see ulimit -f)";
  }
  return text;
}

}  // namespace nnmdb
