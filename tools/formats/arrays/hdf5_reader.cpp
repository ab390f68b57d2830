#include "tools/formats/arrays/hdf5_reader.h"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "tools/formats/arrays/hdf5_array.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

std::string dataset_for(const Hdf5File& file, const InputOptions& options) {
  if (!options.dataset.empty()) return options.dataset;
  const std::vector<std::string> names = file.names();
  if (names.size() == 1) return names[0];
  return options.purpose == Purpose::queries ? "test"
         : options.purpose == Purpose::truth ? "neighbors"
                                             : "train";
}

std::optional<Metric> metric_of_distance(const std::string& distance) {
  if (distance == "euclidean") return Metric::l2;
  if (distance == "angular" || distance == "cosine") return Metric::cosine;
  if (is_one_of(distance, {"dot", "ip"})) return Metric::dot;
  return is_one_of(distance, {"hamming", "jaccard"}) ? std::optional(parse_metric(distance)) : std::nullopt;
}

class Hdf5Reader final : public RowReader {
 public:
  Hdf5Reader(std::unique_ptr<InputStream> input, const InputOptions& options)
      : input_(std::move(input)),
        file_(hdf5_, input_->as_plain_file()),
        name_(dataset_for(file_, options)),
        array_(file_, name_, options) {
    // ann-benchmarks stores sets one after another, and their sizes beside them.
    if (array_.width() == 1 && file_.has("size_" + name_)) sizes_.emplace(file_, "size_" + name_, options);
    if (sizes_ && (sizes_->width() != 1 || !array_.has_integers()))
      throw InputFault("the sets are not whole numbers");
    contents_ = {
        .dimensions = sizes_ ? 0 : array_.width(),
        .rows = sizes_ ? sizes_->rows() : array_.rows(),
        .metric = metric_of_distance(file_.text_attribute("distance")),
        .choices = fmt::format("{} from the dataset {}",
                               options.purpose == Purpose::truth ? "true ids" : "vectors", excerpt(name_))};
    if (name_ == "test" && file_.has("neighbors") && file_.has("train"))
      contents_.truth_is_about = Hdf5Array(file_, sizes_ ? "size_train" : "train", InputOptions()).rows();
  }

  Points next() override {
    if (sizes_) return next_sets();
    const std::size_t most =
        std::clamp<std::size_t>(kBatchBytes / sizeof(float) / array_.width(), 1, kMaxBatchRows);
    const std::size_t count = std::min<std::uint64_t>(most, contents_.rows - next_row_);
    read(array_, next_row_, count, values_);
    next_row_ += count;
    return {values_, array_.width()};
  }

  std::span<const std::int64_t> next_integers() override {
    if (next_row_ == contents_.rows) return {};
    check(array_.has_integers(), "the values are not ids");
    read(array_, next_row_, 1, integers_);
    ++next_row_;
    return integers_;
  }

  [[nodiscard]] std::string place(std::uint64_t row) const override {
    return fmt::format("{} {} row {}", input_->name(), name_, row);
  }

 private:
  Points next_sets() {
    read(*sizes_, next_row_, std::min<std::uint64_t>(kMaxBatchRows, contents_.rows - next_row_), integers_);
    starts_.assign(1, 0);
    for (const std::int64_t size : integers_) {
      if (starts_.back() * sizeof(std::int64_t) > kBatchBytes / 2) break;
      check(size >= 0 && std::cmp_less_equal(size, kMaxMembers), "a set has an absurd size");
      starts_.push_back(starts_.back() + static_cast<std::size_t>(size));
    }
    read(array_, next_member_, starts_.back(), integers_);
    check(std::all_of(integers_.begin(), integers_.end(),
                      [](auto member) { return std::in_range<std::uint32_t>(member); }),
          "a member is not a whole number from 0 to 4294967295");
    members_.assign(integers_.begin(), integers_.end());
    next_member_ += members_.size();
    next_row_ += starts_.size() - 1;
    return Sets{members_, starts_};
  }

  template <class T>
  void read(Hdf5Array& array, std::uint64_t first, std::size_t count, std::vector<T>& out) const {
    try {
      array.read(first, count, out);
    } catch (const InputFault& fault) {
      check(false, fault.what());
    }
  }

  void check(bool holds, const char* cause) const {
    if (!holds)
      throw Error(ErrorKind::invalid_argument, fmt::format("{} or after: {}", place(next_row_), cause));
  }

  std::unique_ptr<InputStream> input_;
  Hdf5Library hdf5_;
  Hdf5File file_;
  std::string name_;
  Hdf5Array array_;
  std::optional<Hdf5Array> sizes_;
  std::uint64_t next_row_ = 0;
  std::uint64_t next_member_ = 0;
  std::vector<float> values_;
  std::vector<std::int64_t> integers_;
  std::vector<std::uint32_t> members_;
  std::vector<std::size_t> starts_;
};

}  // namespace

std::unique_ptr<RowReader> open_hdf5(std::unique_ptr<InputStream> input, const InputOptions& options) {
  return std::make_unique<Hdf5Reader>(std::move(input), options);
}

}  // namespace nnmdb::formats
