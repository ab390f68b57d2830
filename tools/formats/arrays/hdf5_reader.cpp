#include "tools/formats/arrays/hdf5_reader.h"

#include <fmt/format.h>

#include <array>
#include <limits>
#include <numeric>
#include <utility>

#include "tools/formats/arrays/hdf5_library.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/streams/interrupt.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// Deflate reaches about half of this. A dataset that was declared and never written has more.
constexpr std::uint64_t kMostCompression = 2048;
constexpr hsize_t kMostNames = 20;

class Hdf5File {
 public:
  explicit Hdf5File(InputStream& input)
      : file_(hdf5, hdf5.H5Fopen(input.as_plain_file().c_str(), 0, H5P_DEFAULT)) {
    if (!file_.is_open()) throw InputFault("the HDF5 file is truncated or damaged, or a writer has it open");
  }

  [[nodiscard]] hid_t get() const { return file_.get(); }

  [[nodiscard]] bool has_dataset(const std::string& name) const {
    return Hdf5Handle(hdf5, hdf5.H5Dopen2(get(), name.c_str(), H5P_DEFAULT)).is_open();
  }

  /// The first few at the top.
  [[nodiscard]] std::vector<std::string> names() const {
    std::vector<std::string> found;
    std::array<char, 256> name{};
    while (found.size() < kMostNames &&
           hdf5.H5Lget_name_by_idx(get(), ".", H5_INDEX_NAME, H5_ITER_INC, found.size(), name.data(),
                                   name.size(), H5P_DEFAULT) >= 0)
      found.emplace_back(name.data());
    return found;
  }

  /// Empty if there is none, or it is not one text.
  [[nodiscard]] std::string text_attribute(const char* name) const {
    const Hdf5Handle attribute(hdf5, hdf5.H5Aopen(get(), name, H5P_DEFAULT));
    if (!attribute.is_open()) return {};
    const Hdf5Handle type(hdf5, hdf5.H5Aget_type(attribute.get()));
    const Hdf5Handle space(hdf5, hdf5.H5Aget_space(attribute.get()));
    if (hdf5.H5Tget_class(type.get()) != H5T_STRING || hdf5.H5Sget_simple_extent_npoints(space.get()) != 1)
      return {};
    std::array<char, 256> fixed{};
    if (hdf5.H5Tis_variable_str(type.get()) <= 0) {
      if (hdf5.H5Tget_size(type.get()) < fixed.size())
        hdf5.H5Aread(attribute.get(), type.get(), fixed.data());
      return fixed.data();
    }
    char* variable = nullptr;
    if (hdf5.H5Aread(attribute.get(), type.get(), static_cast<void*>(&variable)) < 0 || variable == nullptr)
      return {};
    std::string text = variable;
    hdf5.H5free_memory(variable);
    return text;
  }

  const Hdf5Library hdf5;

 private:
  Hdf5Handle file_;
};

/// A dataset of numbers, whose first axis counts its rows.
class Hdf5Array {
 public:
  Hdf5Array(const Hdf5File& file, const std::string& name)
      : hdf5_(file.hdf5),
        dataset_(hdf5_, hdf5_.H5Dopen2(file.get(), name.c_str(), H5P_DEFAULT)),
        space_(hdf5_, hdf5_.H5Dget_space(dataset_.get())) {
    if (!space_.is_open()) {
      throw InputFault(fmt::format("there is no dataset {}; name one of {} with --dataset", excerpt(name),
                                   fmt::join(file.names(), ", ")));
    }
    const Hdf5Handle type(hdf5_, hdf5_.H5Dget_type(dataset_.get()));
    kind_ = hdf5_.H5Tget_class(type.get());
    shape_.resize(static_cast<std::size_t>(
        std::max(hdf5_.H5Sget_simple_extent_dims(space_.get(), shape_.data(), nullptr), 0)));
    if (shape_.empty() || (kind_ != H5T_FLOAT && kind_ != H5T_INTEGER && kind_ != H5T_ENUM))
      throw InputFault(fmt::format("the dataset {} is not an array of numbers", excerpt(name)));

    const std::vector<std::uint64_t> axes(shape_.begin() + 1, shape_.end());
    width_ = layout_of_shape(kUint8, rows(), axes).dimensions;
    const std::uint64_t stored = hdf5_.H5Dget_storage_size(dataset_.get());
    if (rows() > 0 && rows() * width_ / kMostCompression >= stored) {
      throw InputFault(fmt::format("the dataset {} claims {} of {}, but has only {}", excerpt(name),
                                   counted(rows(), "row"), counted(width_, "value"),
                                   counted(stored, "byte")));
    }
  }

  [[nodiscard]] std::uint64_t rows() const { return shape_[0]; }
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] bool has_integers() const { return kind_ == H5T_INTEGER; }

  /// Replaces `out` by `count` rows from `first` on.
  template <class T>
  [[nodiscard]] bool read(std::uint64_t first, std::size_t count, std::vector<T>& out) const {
    stop_if_interrupted();
    out.resize(count * width_);
    if (count == 0) return true;
    std::vector<hsize_t> start(shape_.size());
    std::vector<hsize_t> extent = shape_;
    start[0] = first;
    extent[0] = count;
    const Hdf5Handle target(hdf5_,
                            hdf5_.H5Screate_simple(static_cast<int>(extent.size()), extent.data(), nullptr));
    return hdf5_.H5Sselect_hyperslab(space_.get(), H5S_SELECT_SET, start.data(), nullptr, extent.data(),
                                     nullptr) >= 0 &&
           hdf5_.H5Dread(dataset_.get(), std::is_same_v<T, float> ? hdf5_.float32 : hdf5_.int64, target.get(),
                         space_.get(), H5P_DEFAULT, out.data()) >= 0;
  }

 private:
  const Hdf5Library& hdf5_;
  Hdf5Handle dataset_;
  Hdf5Handle space_;
  H5T_class_t kind_;
  std::vector<hsize_t> shape_ = std::vector<hsize_t>(H5S_MAX_RANK);
  std::size_t width_;
};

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
      : input_(std::move(input)), file_(*input_), name_(dataset_for(file_, options)), array_(file_, name_) {
    // ann-benchmarks stores sets one after another, and their sizes beside them.
    if (array_.width() == 1 && file_.has_dataset("size_" + name_)) sizes_.emplace(file_, "size_" + name_);
    if (sizes_ && (sizes_->width() != 1 || !array_.has_integers()))
      throw InputFault("the sets are not whole numbers");
    contents_ = {
        .dimensions = sizes_ ? 0 : array_.width(),
        .rows = sizes_ ? sizes_->rows() : array_.rows(),
        .metric = metric_of_distance(file_.text_attribute("distance")),
        .choices = fmt::format("{} from the dataset {}",
                               options.purpose == Purpose::truth ? "true ids" : "vectors", excerpt(name_))};
    if (name_ == "test" && file_.has_dataset("neighbors") && file_.has_dataset("train"))
      contents_.truth_is_about = Hdf5Array(file_, sizes_ ? "size_train" : "train").rows();
  }

  Points next() override {
    if (sizes_) return next_sets();
    const std::size_t most =
        std::clamp<std::size_t>(kBatchBytes / sizeof(float) / array_.width(), 1, kMaxBatchRows);
    const std::size_t count = std::min<std::uint64_t>(most, contents_.rows - next_row_);
    check(array_.read(next_row_, count, values_));
    next_row_ += count;
    return {values_, array_.width()};
  }

  std::span<const std::int64_t> next_integers() override {
    if (next_row_ == contents_.rows) return {};
    check(array_.has_integers(), "the values are not ids");
    check(array_.read(next_row_, 1, integers_));
    ++next_row_;
    return integers_;
  }

  [[nodiscard]] std::string place(std::uint64_t row) const override {
    return fmt::format("{} {} row {}", input_->name(), name_, row);
  }

 private:
  Points next_sets() {
    check(sizes_->read(next_row_, std::min<std::uint64_t>(kMaxBatchRows, contents_.rows - next_row_),
                       integers_));
    starts_.assign(1, 0);
    for (const std::int64_t size : integers_) {
      if (starts_.back() * sizeof(std::int64_t) > kBatchBytes / 2) break;
      check(size >= 0 && std::cmp_less_equal(size, kMaxMembers), "a set has an absurd size");
      starts_.push_back(starts_.back() + static_cast<std::size_t>(size));
    }
    check(array_.read(next_member_, starts_.back(), integers_));
    check(std::all_of(integers_.begin(), integers_.end(),
                      [](auto member) { return std::in_range<std::uint32_t>(member); }),
          "a member is not a whole number from 0 to 4294967295");
    members_.assign(integers_.begin(), integers_.end());
    next_member_ += members_.size();
    next_row_ += starts_.size() - 1;
    return Sets{members_, starts_};
  }

  void check(bool holds,
             const char* cause = "the data is damaged, or needs a filter that HDF5 lacks here") const {
    if (!holds)
      throw Error(ErrorKind::invalid_argument, fmt::format("{} or after: {}", place(next_row_), cause));
  }

  std::unique_ptr<InputStream> input_;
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
