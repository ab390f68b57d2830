#include "query/listing/first_rows.h"

#include <utility>

#include "storage/runtime/task.h"

namespace nnmdb::query {
namespace {

// Of the rows' values and names, and as much again for the rows. More makes fewer rounds of a long listing.
constexpr std::size_t kLeastTextRoom = 32 * kKiB;
constexpr std::size_t kMostTextRoom = 16 * kMiB;

/// With what the allocator adds to each text.
std::size_t text_bytes_of(const Position& row) {
  constexpr std::size_t kOverhead = 24;
  return row.value.size() + row.name.size() + 2 * kOverhead;
}

}  // namespace

FirstRows::FirstRows(std::size_t wanted, bool descending, const std::optional<Position>& start,
                     storage::Budget& budget)
    : descending_(descending),
      start_(start),
      text_room_(std::clamp(std::min(budget.available() / 16, wanted * kKiB), kLeastTextRoom, kMostTextRoom)),
      capacity_(std::clamp<std::size_t>(wanted, 1, text_room_ / sizeof(Position))),
      charge_(budget.charge(text_room_ + capacity_ * sizeof(Position))) {
  rows_.reserve(capacity_ + 1);
}

void FirstRows::keep(Position row) {
  text_bytes_ += text_bytes_of(row);
  rows_.push_back(std::move(row));
  std::push_heap(rows_.begin(), rows_.end(), earlier());
  while (rows_.size() > capacity_ || (text_bytes_ > text_room_ && rows_.size() > 1)) {
    std::pop_heap(rows_.begin(), rows_.end(), earlier());
    text_bytes_ -= text_bytes_of(rows_.back());
    rows_.pop_back();
    capacity_ = rows_.size();
  }
}

const std::vector<Position>& FirstRows::in_order() {
  checkpoint();
  std::sort(rows_.begin(), rows_.end(), earlier());
  const auto same = [](const Position& a, const Position& b) { return compare(a.value, a.id(), b) == 0; };
  rows_.erase(std::unique(rows_.begin(), rows_.end(), same), rows_.end());
  return rows_;
}

}  // namespace nnmdb::query
