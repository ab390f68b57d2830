#include "query/metric/row_metric.h"

#include <fmt/core.h>

#include <cmath>
#include <cstring>

#include "base/counted.h"
#include "query/kernels/dispatch.h"

namespace nnmdb::query {
namespace {

/// Longer vectors could overflow a float32 score or its estimate.
constexpr double kLongest = 1e17;
/// Shorter ones have no float32 scale.
constexpr double kShortest = 1e-37;
/// A float32 sum of squares is precise above this.
constexpr float kSafeSquares = 1e-25F;
/// f16 rounds a value up to this size to zero.
constexpr float kLostInHalf = 0x1p-25F;

double precise_length(std::span<const float> vector) {
  double squares = 0;
  for (const float value : vector) squares += static_cast<double>(value) * value;
  return std::sqrt(squares);
}

ElementType type_for(Metric metric, std::optional<ElementType> type) {
  const ElementType own = metric == Metric::hamming   ? ElementType::bits
                          : metric == Metric::jaccard ? ElementType::set
                                                      : ElementType::f32;
  if (!type || *type == own || (own == ElementType::f32 && *type < ElementType::bits))
    return type.value_or(own);
  throw Error(ErrorKind::invalid_argument, fmt::format("the metric {} does not go with the type {}: hamming "
                                                       "goes with bits, jaccard with set, and the others "
                                                       "with f32, f16, i8 or u8",
                                                       to_string(metric), to_string(*type)));
}

/// A vector stands for the set of the places of its ones.
void shuffle_point(const Point& point, std::vector<std::uint32_t>& out) {
  out.assign(point.members.begin(), point.members.end());
  for (std::uint32_t index = 0; index < point.values.size(); ++index) {
    if (point.values[index] != 0) out.push_back(index);
  }
  shuffle_members(out);
}

std::string wrong_length(std::size_t values, std::size_t dimensions) {
  return fmt::format("{}, but the database has {}", counted(values, "value"),
                     counted(dimensions, "dimension"));
}

void check_shape(const Points& points, std::size_t dimensions) {
  const Vectors& vectors = points.vectors;
  const std::size_t rest =
      vectors.dimensions == 0 ? vectors.values.size() : vectors.values.size() % vectors.dimensions;
  if (rest != 0 || (vectors.values.empty() && vectors.dimensions != 0 && vectors.dimensions != dimensions)) {
    const bool ragged = vectors.dimensions == dimensions;
    throw Error(ErrorKind::invalid_argument, ragged ? vectors.size() : 0,
                wrong_length(ragged ? rest : vectors.dimensions, dimensions));
  }
  const Sets& sets = points.sets;
  for (std::size_t row = 0; row < sets.size(); ++row) {
    if (sets.starts[row] <= sets.starts[row + 1] && sets.starts[row + 1] <= sets.members.size()) continue;
    throw Error(ErrorKind::invalid_argument, row,
                fmt::format("the set is said to go from member {} to {}, of {}", sets.starts[row],
                            sets.starts[row + 1], sets.members.size()));
  }
}

}  // namespace

RowMetric::RowMetric(Metric metric, std::size_t dimensions, std::optional<ElementType> type)
    : metric_(metric),
      type_(type_for(metric, type)),
      dimensions_(dimensions),
      vector_bytes_(type_ == ElementType::set ? (1 + kHeldMembers) * sizeof(std::uint32_t)
                                              : bytes_of_elements(type_, dimensions)),
      kernels_(&query::kernels()) {
  if (type_ >= ElementType::bits) return;
  const ElementKernels& loops = kernels_->rows.by_type[static_cast<std::size_t>(type_)];
  loop_ = metric == Metric::l1     ? loops.l1
          : metric == Metric::chi2 ? loops.chi2
          : metric == Metric::dot  ? loops.negated_dot
                                   : loops.squared_l2;
}

void RowMetric::check(const Points& points, Use use) const {
  check_shape(points, dimensions_);
  for (std::size_t row = 0; row < points.size(); ++row) {
    if (const std::string cause = refusal(points[row], use); !cause.empty())
      throw Error(ErrorKind::invalid_argument, row, cause);
  }
}

std::string RowMetric::refusal(const Point& point, Use use) const {
  const std::span<const float> vector = point.values;
  if (type_ == ElementType::set && point.is_set) return refusal_of_set(point.members);
  if (!point.members.empty())
    return fmt::format("a set, but the metric {} takes vectors", to_string(metric_));
  if (dimensions_ == 0) return "a vector, but the database has sets and no dimensions";
  if (vector.size() != dimensions_) return wrong_length(vector.size(), dimensions_);

  const float squares = kernels_->dot(vector.data(), vector.data(), dimensions_);
  const bool ordinary =
      squares < kLongest * kLongest && (metric_ != Metric::cosine || squares > kSafeSquares);
  if (std::string cause = ordinary ? "" : refusal_of_size(vector); !cause.empty()) return cause;
  if (metric_ == Metric::chi2) {
    const auto negative = std::find_if(vector.begin(), vector.end(), [](float value) { return value < 0; });
    if (negative != vector.end())
      return fmt::format("value {} is {}, but chi2 takes no negative value", negative - vector.begin(),
                         *negative);
  }
  if (use == Use::query && type_ < ElementType::bits) return {};
  if (metric_ == Metric::cosine && type_ == ElementType::f16 &&
      std::all_of(vector.begin(), vector.end(), [](float value) { return std::abs(value) <= kLostInHalf; }))
    return "in f16 it is a zero vector, which has no direction under cosine";
  return refusal_by(std::min(type_, ElementType::bits), vector);
}

std::string RowMetric::refusal_of_set(std::span<const std::uint32_t> members) const {
  if (members.size() > kMaxMembers)
    return fmt::format("the set has {} members, but can have at most {}", members.size(), kMaxMembers);
  const auto largest = std::max_element(members.begin(), members.end());
  if (dimensions_ == 0 || largest == members.end() || *largest < dimensions_) return {};
  return fmt::format("the set has the member {}, but the database has {} dimensions", *largest, dimensions_);
}

std::string RowMetric::refusal_of_size(std::span<const float> vector) const {
  for (std::size_t index = 0; index < vector.size(); ++index) {
    if (std::isnan(vector[index])) return fmt::format("value {} is NaN", index);
    if (std::isinf(vector[index])) return fmt::format("value {} is infinite", index);
  }
  const double length = precise_length(vector);
  if (length > kLongest)
    return fmt::format("the vector's length is {:.3g}, but distances overflow beyond {}", length, kLongest);
  return metric_ == Metric::cosine && length < kShortest ? "a zero vector has no direction under cosine" : "";
}

float RowMetric::scale_of(std::span<const float> vector) const {
  if (metric_ != Metric::cosine && metric_ != Metric::dot) return 1;
  const float squares = kernels_->dot(vector.data(), vector.data(), dimensions_);
  const double length =
      squares > kSafeSquares ? std::sqrt(static_cast<double>(squares)) : precise_length(vector);
  return length < kShortest ? 0 : static_cast<float>(1 / length);
}

std::string_view RowMetric::write_row(Key key, const Point& point, std::byte* row,
                                      std::vector<std::uint32_t>& scratch) const {
  store(row + vector_bytes_ + sizeof(float), key);
  if (type_ != ElementType::set) {
    encode_elements(type_, point.values, row);
    // Only f16 stores other values than it is given.
    const FloatVector stored(type_ == ElementType::f16 ? type_ : ElementType::f32,
                             type_ == ElementType::f16 ? row : std::as_bytes(point.values).data(),
                             dimensions_);
    store(row + vector_bytes_, scale_of(stored.values()));
    return {};
  }
  shuffle_point(point, scratch);
  const Bytes members = std::as_bytes(std::span(scratch));
  std::fill_n(row, vector_bytes_, std::byte{0});
  store(row, static_cast<std::uint32_t>(scratch.size()));
  std::copy_n(members.begin(), std::min(scratch.size(), kHeldMembers) * sizeof(std::uint32_t),
              row + sizeof(std::uint32_t));
  store(row + vector_bytes_, 1.0F);
  return is_partial(row) ? as_text(members) : std::string_view();
}

void RowMetric::prepare(const Point& point, Query& query) const {
  if (type_ < ElementType::bits) return prepare(point.values, scale_of(point.values), query);
  if (type_ == ElementType::set) {
    shuffle_point(point, query.words);
    query.set_size = query.words.size();
    return;
  }
  query.words.resize(vector_bytes_ / sizeof(std::uint32_t));
  encode_elements(type_, point.values, reinterpret_cast<std::byte*>(query.words.data()));
}

void RowMetric::prepare_row(const std::byte* row, Query& query, std::string_view whole) const {
  if (type_ < ElementType::bits) {
    const FloatVector stored = vector(row);
    return prepare(stored.values(), scale(row), query);
  }
  const SetSample words = type_ == ElementType::set
                              ? SetSample::of(row, whole)
                              : SetSample{row, vector_bytes_ / sizeof(std::uint32_t), 0};
  query.words.resize(words.count);
  if (words.count != 0) std::memcpy(query.words.data(), words.members, words.count * sizeof(std::uint32_t));
  query.set_size = words.size;
}

void RowMetric::prepare(std::span<const float> vector, float scale, Query& query) const {
  query.values.assign(vector.begin(), vector.end());
  query.scale = scale;
  if (metric_ != Metric::cosine) return;
  for (float& value : query.values) value *= scale;
  query.scale = 1;
}

float RowMetric::distance(float score) const {
  return metric_ == Metric::l2       ? std::sqrt(score)
         : metric_ == Metric::cosine ? std::min(score / 2, 2.0F)
                                     : score;
}

float RowMetric::score_of(float distance) const {
  return metric_ == Metric::l2 ? distance * distance : metric_ == Metric::cosine ? 2 * distance : distance;
}

}  // namespace nnmdb::query
