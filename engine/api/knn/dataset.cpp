#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "base/counted.h"
#include "engine/api/knn/dataset_rows.h"

namespace nnmdb {
namespace {

/// Sums of many larger ones would overflow.
constexpr float kLargestOwnDistance = 1e34F;

void check_count(std::size_t rows) {
  if (rows >= kNoSlot)
    throw Error(ErrorKind::invalid_argument, fmt::format("a dataset can have at most {} rows", kNoSlot - 1));
}

void check_range(std::size_t first, std::size_t count, std::size_t size) {
  if (first <= size && count <= size - first) return;
  throw Error(ErrorKind::invalid_argument, fmt::format("the dataset has {}, and so no row {}",
                                                       counted(size, "row"), std::max(first, size)));
}

}  // namespace

Dataset::Dataset(Metric metric, std::size_t dimensions, std::optional<ElementType> type) {
  if (metric > Metric::jaccard || type > ElementType::set)
    throw Error(ErrorKind::invalid_argument, "there is no such metric or type");
  if (dimensions > kMaxDimensions || (dimensions == 0 && metric != Metric::jaccard)) {
    throw Error(
        ErrorKind::invalid_argument,
        fmt::format("the number of dimensions is {}, but must be from 1 to {}", dimensions, kMaxDimensions));
  }
  state_ = std::make_shared<State>(State{query::RowMetric(metric, dimensions, type)});
}

Dataset::Dataset(std::size_t rows, Distance distance) : size_(rows) {
  check_count(rows);
  if (!distance) throw Error(ErrorKind::invalid_argument, "the distance function is empty");
  state_ = std::make_shared<State>(State{std::nullopt, std::move(distance), rows});
}

void Dataset::add(const Points& points) {
  State& state = *state_;
  if (!state.measure || state_.use_count() != 1 || size_ != state.rows)
    throw Error(ErrorKind::invalid_argument,
                "rows can only be added to a whole, unshared dataset with a built-in metric");
  state.measure->check(points, query::RowMetric::Use::row);
  check_count(size_ + points.size());
  const std::size_t row_bytes = state.measure->row_bytes();
  if (const std::size_t needed = (size_ + points.size()) * row_bytes; needed > state.stored.size())
    state.stored.grow({}, round_up(needed + state.stored.size() / 4, storage::kPage));
  std::vector<std::uint32_t> scratch;
  for (std::size_t index = 0; index < points.size(); ++index, state.rows = ++size_) {
    const std::string_view whole = state.measure->write_row(static_cast<query::Key>(size_), points[index],
                                                            state.stored.data() + size_ * row_bytes, scratch);
    if (!whole.empty()) state.wholes[size_] = whole;
    state.bytes += row_bytes + whole.size();
  }
}

Dataset Dataset::part(std::size_t first, std::size_t count) const {
  check_range(first, count, size_);
  Dataset some = *this;
  some.first_ += first;
  some.size_ = count;
  return some;
}

float Dataset::distance(std::size_t a, std::size_t b) const {
  check_range(std::max(a, b), 1, size_);
  return DatasetRows(*this).distance(a, b);
}

Dataset::DistanceTo Dataset::distance_to(Point query) const {
  if (!state_->measure)
    throw Error(ErrorKind::invalid_argument, "only the caller's own function knows this dataset's rows");
  state_->measure->check(std::span<const Point>(&query, 1), query::RowMetric::Use::query);
  query::Query prepared;
  state_->measure->prepare(query, prepared);
  return [kept = *this, rows = DatasetRows(*this), prepared = std::move(prepared)](std::size_t row) {
    check_range(row, 1, kept.size_);
    return rows.distance(prepared, row);
  };
}

std::size_t Dataset::bytes() const { return state_->bytes; }

std::string_view DatasetRows::whole(std::size_t row) const {
  return state_.measure->is_partial(stored(row)) ? std::string_view(state_.wholes.at(first_ + row))
                                                 : std::string_view();
}

float DatasetRows::distance(const query::Query& query, std::size_t row) const {
  return state_.measure->distance(state_.measure->score(query, stored(row), whole(row)));
}

float DatasetRows::distance(std::size_t a, std::size_t b) {
  if (state_.measure) {
    if (std::exchange(prepared_, a) != a) state_.measure->prepare_row(stored(a), query_, whole(a));
    return distance(query_, b);
  }
  const float found = state_.own_distance(first_ + a, first_ + b);
  if (std::abs(found) <= kLargestOwnDistance) return found;
  throw Error(ErrorKind::invalid_argument,
              fmt::format("the distance between rows {} and {} is {}, but can be at most {} in size",
                          first_ + a, first_ + b, found, kLargestOwnDistance));
}

}  // namespace nnmdb
