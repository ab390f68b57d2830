#include "engine/lsm/merge_notice.h"

#include <fmt/core.h>

#include <algorithm>
#include <sstream>

#include "storage/io/directory.h"

namespace nnmdb::engine {
namespace {

/// Within one phase.
constexpr std::chrono::milliseconds kPostEvery{100};
/// Begins the notice of a failure. That of a merge reads "DONE TOTAL PHASE".
constexpr char kFailureSign = '!';

}  // namespace

MergeNotice::MergeNotice(const std::filesystem::path& directory)
    : notice_(directory), watch_([this](const Progress& progress) { show(progress); }) {
  show({"starting", 0, 0});
}

void MergeNotice::show(const Progress& progress) {
  const auto now = std::chrono::steady_clock::now();
  if (progress.phase == phase_ && now < next_post_) return;
  phase_ = progress.phase;
  next_post_ = now + kPostEvery;
  notice_.post(fmt::format("{} {} {}", progress.done, progress.total, phase_));
}

storage::Notice failure_notice(const std::filesystem::path& directory, const std::string& error) {
  storage::Notice notice(directory);
  notice.post(kFailureSign + error);
  return notice;
}

CompactionInfo with_merges_of_others(CompactionInfo own, const std::filesystem::path& directory) {
  const bool has_own = !own.phase.empty();
  for (const std::string& text : storage::Notice::read_all(directory)) {
    if (text.starts_with(kFailureSign)) {
      if (own.error.empty()) own.error = text.substr(1);
      continue;
    }
    ++own.running;
    std::istringstream words(text);
    if (own.phase.empty()) std::getline(words >> own.done >> own.total >> std::ws, own.phase);
  }
  // Programs of the first release post no notices.
  if (own.running == 0) own.running = storage::running_merges(directory);
  own.elsewhere = !has_own && own.running > 0;
  return own;
}

}  // namespace nnmdb::engine
