#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <tuple>

#include "query/search/nearest.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// Gives one thread's search results their ids.
class HitNamer {
 public:
  HitNamer(const RowMetric& measure, const Snapshot& snapshot) : measure_(measure), rows_(snapshot) {
    if (snapshot.ids != IdKind::text) return;
    order_ = [this](Place a, Place b) {
      first_name_ = rows_.details(a).name;
      return first_name_ < rows_.details(b).name;
    };
  }
  HitNamer(const HitNamer&) = delete;
  HitNamer& operator=(const HitNamer&) = delete;

  /// For Nearest::reset().
  [[nodiscard]] const NameOrder* order() const { return order_ ? &order_ : nullptr; }

  /// For the same thread to read the rows with.
  [[nodiscard]] RowFinder& rows() { return rows_; }

  Hits hits(std::span<const Nearest::Entry> entries) {
    sorted_.assign(entries.begin(), entries.end());
    for (Nearest::Entry& entry : sorted_) entry.score = measure_.distance(entry.score);
    // Sorting entries is much cheaper than sorting hits, and leaves only ties between text ids.
    std::sort(sorted_.begin(), sorted_.end(), [](const Nearest::Entry& a, const Nearest::Entry& b) {
      return std::tie(a.score, a.key) < std::tie(b.score, b.key);
    });
    Hits named;
    named.reserve(sorted_.size());
    for (const Nearest::Entry& entry : sorted_)
      named.push_back({rows_.id(entry.key, entry.place), entry.score});
    if (order_) {
      std::sort(named.begin(), named.end(), [](const Hit& a, const Hit& b) {
        return std::tie(a.distance, a.id) < std::tie(b.distance, b.id);
      });
    }
    return named;
  }

 private:
  const RowMetric& measure_;
  RowFinder rows_;
  NameOrder order_;
  std::string first_name_;
  std::vector<Nearest::Entry> sorted_;
};

}  // namespace nnmdb::query
