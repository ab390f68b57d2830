#include "tools/cli/files/repeat_finder.h"

#include <algorithm>
#include <functional>
#include <queue>

#include "tools/formats/streams/interrupt.h"

namespace nnmdb::cli {
namespace {

/// FNV-1a, which has nothing in common with std::hash.
std::uint64_t second_hash(std::string_view text) {
  std::uint64_t hash = 0xcbf29ce484222325;
  for (const char c : text) hash = (hash ^ static_cast<unsigned char>(c)) * 0x100000001b3;
  return hash;
}

}  // namespace

void RepeatFinder::add(std::string_view text, std::uint64_t row) {
  if (entries_.size() == run_size_) spill();
  entries_.push_back({{std::hash<std::string_view>()(text), second_hash(text)}, row});
}

void RepeatFinder::spill() {
  std::sort(entries_.begin(), entries_.end());
  if (!runs_) runs_.emplace();
  runs_->write<Entry>(entries_);
  spilled_ += entries_.size();
  entries_.clear();
}

std::optional<RepeatFinder::Rows> RepeatFinder::find() {
  if (runs_) return merge_runs();
  std::sort(entries_.begin(), entries_.end());
  const auto repeat = std::ranges::adjacent_find(entries_, {}, &Entry::fingerprint);
  return repeat == entries_.end() ? std::nullopt : std::optional(Rows(repeat[0].row, repeat[1].row));
}

std::optional<RepeatFinder::Rows> RepeatFinder::merge_runs() {
  spill();
  runs_->rewind();
  // The memory of one run is shared out, so that each has a window.
  const std::uint64_t runs = (spilled_ + run_size_ - 1) / run_size_;
  const std::size_t window = std::max<std::size_t>(run_size_ / runs, 1);
  entries_.resize(runs * window);
  using Head = std::pair<Entry, std::uint64_t>;  // With its place in the spool.
  std::priority_queue<Head, std::vector<Head>, std::greater<>> heads;
  const auto push = [&](std::uint64_t place) {
    const auto own = std::span(entries_).subspan(place / run_size_ * window, window);
    const std::size_t at = place % run_size_ % window;
    if (at == 0) {
      formats::stop_if_interrupted();
      runs_->read_at(place * sizeof(Entry),
                     std::as_writable_bytes(own.first(std::min<std::uint64_t>(window, spilled_ - place))));
    }
    heads.emplace(own[at], place);
  };
  for (std::uint64_t run = 0; run < runs; ++run) push(run * run_size_);
  for (std::optional<Entry> last; !heads.empty();) {
    const auto [entry, place] = heads.top();
    heads.pop();
    if (last && last->fingerprint == entry.fingerprint) return Rows(last->row, entry.row);
    last = entry;
    if ((place + 1) % run_size_ != 0 && place + 1 < spilled_) push(place + 1);
  }
  return std::nullopt;
}

}  // namespace nnmdb::cli
