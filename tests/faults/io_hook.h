#pragma once

// Stands between this program, LMDB included, and the C library's file functions.

#include <cstddef>
#include <filesystem>
#include <functional>

namespace nnmdb::testing {

struct IoCall {
  enum class Kind { open, create, read, write, sync, rename, remove };

  Kind kind;
  std::filesystem::path path;
  int descriptor = -1;
  std::size_t offset = 0;
  std::size_t size = 0;
};

/// Sees the calls on a directory and its files, one at a time, for a scope. Syncs do not reach the disk.
class IoHook {
 public:
  /// Returns 0, or an errno value for the call to fail with. Its own calls are not seen.
  using Watch = std::function<int(const IoCall&)>;

  /// Either may be null.
  IoHook(std::filesystem::path directory, Watch before, Watch after);
  IoHook(const IoHook&) = delete;
  IoHook& operator=(const IoHook&) = delete;
  ~IoHook();

  /// Makes the call through `real`. Its path is filled in from its descriptor if it has one.
  static long pass(IoCall call, const std::function<long()>& real);

 private:
  std::filesystem::path directory_;
  Watch before_;
  Watch after_;
};

}  // namespace nnmdb::testing
