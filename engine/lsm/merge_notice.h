#pragma once

// What other handles and processes are told about a merge.

#include <chrono>
#include <filesystem>
#include <string>

#include "nnmdb/types.h"
#include "storage/io/notice.h"
#include "storage/runtime/task.h"

namespace nnmdb::engine {

/// Shows the progress that this thread reports, for a scope.
class MergeNotice {
 public:
  explicit MergeNotice(const std::filesystem::path& directory);

 private:
  void show(const Progress& progress);

  storage::Notice notice_;
  std::string phase_;
  std::chrono::steady_clock::time_point next_post_;
  ProgressWatch watch_;
};

/// Shows why a background merge has failed, for as long as it is kept.
storage::Notice failure_notice(const std::filesystem::path& directory, const std::string& error);

/// Counts the merges under way. Where a handle's `own` has no phase or no error, it gets those of another.
CompactionInfo with_merges_of_others(CompactionInfo own, const std::filesystem::path& directory);

}  // namespace nnmdb::engine
