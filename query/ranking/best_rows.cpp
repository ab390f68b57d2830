#include "query/ranking/best_rows.h"

#include <algorithm>
#include <string>
#include <tuple>

namespace nnmdb::query {

void BestRows::offer(TextScore score, Place place) {
  constexpr std::size_t kSpareEntries = 512;
  if (score < least_) return;
  entries_.push_back({score, place});
  scores_.push(score);
  if (scores_.size() > k_) scores_.pop();
  if (scores_.size() == k_) least_ = scores_.top();
  if (entries_.size() < 2 * k_ + kSpareEntries) return;
  std::erase_if(entries_, [&](const Entry& entry) { return entry.score < least_; });
  if (entries_.size() > k_ + (k_ + kSpareEntries) / 2) settle();
}

std::vector<Key> BestRows::settle() {
  struct Named {
    Entry entry;
    Key key;
    std::string name;
  };
  std::vector<Named> named;
  for (const Entry& entry : entries_) {
    if (entry.score >= least_) named.push_back({entry, 0, {}});
  }
  std::ranges::sort(named, [](const Named& a, const Named& b) { return a.entry.score > b.entry.score; });
  RowFinder rows(snapshot_);
  for (std::size_t at = 0; at < named.size(); ++at) {
    if (at % kBlockRows == 0) checkpoint();
    Named& row = named[at];
    row.key = rows.key(row.entry.place);
    const bool ties = (at > 0 && named[at - 1].entry.score == row.entry.score) ||
                      (at + 1 < named.size() && named[at + 1].entry.score == row.entry.score);
    if (ties && snapshot_.ids == IdKind::text) row.name = rows.details(row.entry.place).name;
  }
  std::ranges::sort(named, [](const Named& a, const Named& b) {
    return std::tie(b.entry.score, a.name, a.key) < std::tie(a.entry.score, b.name, b.key);
  });
  entries_.resize(std::min(named.size(), k_));
  std::vector<Key> keys(entries_.size());
  for (std::size_t at = 0; at < keys.size(); ++at)
    std::tie(entries_[at], keys[at]) = std::pair(named[at].entry, named[at].key);
  return keys;
}

void BestRows::finish(const std::function<void(const Entry&, Key)>& visit) {
  const std::vector<Key> keys = settle();
  for (std::size_t at = 0; at < keys.size(); ++at) visit(entries_[at], keys[at]);
}

}  // namespace nnmdb::query
