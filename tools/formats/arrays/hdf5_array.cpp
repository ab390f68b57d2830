#include "tools/formats/arrays/hdf5_array.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <functional>
#include <numeric>
#include <utility>

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/streams/interrupt.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// Deflate reaches about half of this. A dataset that was declared and never written has more.
constexpr std::uint64_t kMostCompression = 2048;
/// What cached chunks may take: a small share of the budget, within these bounds.
constexpr std::uint64_t kLeastCacheBytes = std::uint64_t{2} << 20;
constexpr std::uint64_t kMostCacheBytes = std::uint64_t{64} << 20;
constexpr std::uint64_t kBudgetPerCacheByte = 32;
/// What the program and HDF5 take beside a chunk.
constexpr std::uint64_t kBesideChunkBytes = std::uint64_t{16} << 20;
/// A prime, well above the chunks of a cached band.
constexpr std::size_t kChunkSlots = 10007;
/// HDF5 keeps each source open until the virtual dataset is closed, and takes one that it cannot open for
/// zeros.
constexpr std::size_t kMostOpenSources = 16;
constexpr int kMostVirtualDepth = 8;

std::uint64_t product_of(std::span<const hsize_t> axes) {
  return std::accumulate(axes.begin(), axes.end(), std::uint64_t{1}, std::multiplies<>());
}

template <class Get>
std::string source_name(Get get, hid_t creation, std::size_t source) {
  std::string name(static_cast<std::size_t>(std::max<ssize_t>(get(creation, source, nullptr, 0), 0)), 0);
  get(creation, source, name.data(), name.size() + 1);
  return name;
}

/// Looks where HDF5 does.
std::string find_source(const std::filesystem::path& name, const std::filesystem::path& beside) {
  if (name == ".") return beside;
  const std::filesystem::path relative = name.is_absolute() ? name.filename() : name;
  const char* const prefix = std::getenv("HDF5_VDS_PREFIX");
  std::error_code ignored;
  for (const std::filesystem::path& path :
       {name.is_absolute() ? name : "", prefix != nullptr ? prefix / relative : "",
        beside.parent_path() / relative, relative,
        std::filesystem::canonical(beside, ignored).parent_path() / relative}) {
    if (std::filesystem::exists(path, ignored)) return path;
  }
  throw InputFault("there is no such file");
}

}  // namespace

Hdf5Array::Hdf5Array(const Hdf5File& file, std::string name, const InputOptions& options)
    : file_(file), hdf5_(file.hdf5), name_(std::move(name)), shape_(H5S_MAX_RANK) {
  const hid_t dataset = dataset_.emplace(hdf5_, file.open_dataset(name_)).get();
  const Hdf5Handle space(hdf5_, hdf5_.H5Dget_space(dataset));
  const Hdf5Handle type(hdf5_, hdf5_.H5Dget_type(dataset));
  kind_ = hdf5_.H5Tget_class(type.get());
  stored_value_bytes_ = hdf5_.H5Tget_size(type.get());
  shape_.resize(static_cast<std::size_t>(
      std::max(hdf5_.H5Sget_simple_extent_dims(space.get(), shape_.data(), nullptr), 0)));
  if (shape_.empty() || (kind_ != H5T_FLOAT && kind_ != H5T_INTEGER && kind_ != H5T_ENUM))
    throw InputFault(fmt::format("the dataset {} is not an array of numbers", excerpt(name_)));

  const std::vector<std::uint64_t> axes(shape_.begin(), shape_.end());
  row_axis_ = needless_axes(axes, options);
  width_ = layout_of_shape(kUint8, rows(), std::span(axes).subspan(row_axis_ + 1)).dimensions;
  survey(file, dataset, 0);
  const std::uint64_t stored = hdf5_.H5Dget_storage_size(dataset);
  if (!is_virtual_ && rows() > 0 && rows() * width_ / kMostCompression >= stored) {
    throw InputFault(fmt::format("the dataset {} claims {} of {}, but has only {}", excerpt(name_),
                                 counted(rows(), "row"), counted(width_, "value"), counted(stored, "byte")));
  }
  plan(options.memory);
}

/// Notes the chunks and filters of the dataset, or of its sources.
void Hdf5Array::survey(const Hdf5File& file, hid_t dataset, int depth) {
  const Hdf5Handle creation(hdf5_, hdf5_.H5Dget_create_plist(dataset));
  const H5D_layout_t layout = hdf5_.H5Pget_layout(creation.get());
  if (layout == H5D_VIRTUAL) return survey_sources(file, dataset, creation.get(), depth);
  if (layout != H5D_CHUNKED) return;
  std::vector<hsize_t> chunk(H5S_MAX_RANK);
  chunk.resize(
      static_cast<std::size_t>(std::max(hdf5_.H5Pget_chunk(creation.get(), H5S_MAX_RANK, chunk.data()), 0)));
  if (chunk.size() == shape_.size() && (chunk_.empty() || chunk[row_axis_] > chunk_[row_axis_]))
    chunk_ = chunk;
  const Hdf5Handle type(hdf5_, hdf5_.H5Dget_type(dataset));
  for (int filter = 0; filter < hdf5_.H5Pget_nfilters(creation.get()); ++filter) {
    packed_chunk_bytes_ = std::max(packed_chunk_bytes_, product_of(chunk) * hdf5_.H5Tget_size(type.get()));
    std::array<char, 32> name{};
    const H5Z_filter_t number = hdf5_.H5Pget_filter2(creation.get(), static_cast<unsigned>(filter), nullptr,
                                                     nullptr, nullptr, name.size() - 1, name.data(), nullptr);
    if (hdf5_.H5Zfilter_avail(number) <= 0) lacking_filter_ = fmt::format("'{}' ({})", name.data(), number);
  }
}

// HDF5 reads what no source gives as zeros, without a word.
void Hdf5Array::survey_sources(const Hdf5File& file, hid_t dataset, hid_t creation, int depth) {
  if (depth == kMostVirtualDepth) throw InputFault("virtual datasets are sources of each other");
  is_virtual_ = true;
  const Hdf5Handle whole(hdf5_, hdf5_.H5Dget_space(dataset));
  hssize_t unmapped = hdf5_.H5Sget_simple_extent_npoints(whole.get());
  std::size_t sources = 0;
  hdf5_.H5Pget_virtual_count(creation, &sources);
  for (std::size_t source = 0; source < sources; ++source) {
    stop_if_interrupted();
    const Hdf5Handle part(hdf5_, hdf5_.H5Pget_virtual_vspace(creation, source));
    const hssize_t mapped = hdf5_.H5Sget_select_npoints(part.get());
    // A part without a limit is as long as its source.
    unmapped = mapped < 0 ? 0 : unmapped - mapped;
    std::array<hsize_t, H5S_MAX_RANK> first{};
    std::array<hsize_t, H5S_MAX_RANK> last{};
    if (depth == 0 && hdf5_.H5Sget_select_bounds(part.get(), first.data(), last.data()) >= 0)
      source_starts_.push_back(first[row_axis_]);
    const std::string path = source_name(hdf5_.H5Pget_virtual_filename, creation, source);
    const std::string name = source_name(hdf5_.H5Pget_virtual_dsetname, creation, source);
    if ((path + name).find('%') != std::string::npos) continue;
    try {
      const Hdf5File other(hdf5_, find_source(path, file.path()));
      survey(other, Hdf5Handle(hdf5_, other.open_dataset(name)).get(), depth + 1);
    } catch (const InputFault& fault) {
      if (depth > 0) throw;
      throw InputFault(
          fmt::format("the virtual dataset {} needs {}: {}", excerpt(name_), path, fault.what()));
    }
  }
  if (depth == 0 && unmapped > 0)
    throw InputFault(fmt::format("the virtual dataset {} has no source for {}", excerpt(name_),
                                 counted(unmapped, "value")));
}

void Hdf5Array::plan(std::uint64_t memory) {
  std::ranges::sort(source_starts_);
  cache_limit_ = memory == 0 ? kMostCacheBytes
                             : std::clamp(memory / kBudgetPerCacheByte, kLeastCacheBytes, kMostCacheBytes);
  // Unpacking a chunk takes as much again.
  if (const std::uint64_t needed = kBesideChunkBytes + 2 * packed_chunk_bytes_;
      packed_chunk_bytes_ > cache_limit_ && memory != 0 && needed > memory) {
    throw InputFault(fmt::format("the dataset {} has compressed chunks of {} MiB, which need --memory {}M",
                                 excerpt(name_), packed_chunk_bytes_ >> 20, (needed >> 20) + 1),
                     ErrorKind::budget);
  }
  cache_bytes_ = packed_chunk_bytes_;
  if (!chunk_.empty()) {
    std::uint64_t band_bytes = 0;
    std::size_t tiles = 0;
    for_each_tile([&](const Box& /*box*/, std::size_t /*values*/) {
      band_bytes += product_of(chunk_) * stored_value_bytes_;
      ++tiles;
    });
    if (band_bytes <= cache_limit_) {
      cache_bytes_ = std::max(band_bytes, packed_chunk_bytes_);
    } else if (packed_chunk_bytes_ > cache_limit_) {
      // All at the first read, so that the memory is free again before the rows need it.
      band_rows_ = rows();
    } else if (tiles > 1) {
      band_rows_ = chunk_[row_axis_];
    }
  }
  reopen();
}

void Hdf5Array::reopen() {
  dataset_.reset();
  const Hdf5Handle access(hdf5_, hdf5_.H5Pcreate(hdf5_.dataset_access));
  if (cache_bytes_ > 0) hdf5_.H5Pset_chunk_cache(access.get(), kChunkSlots, cache_bytes_, 0);
  dataset_.emplace(hdf5_, file_.open_dataset(name_, access.get()));
  open_sources_ = 0;
}

template <class Visit>
void Hdf5Array::for_each_tile(Visit visit) const {
  Box box{std::vector<hsize_t>(shape_.size()), shape_};
  for (std::size_t carried = shape_.size(); carried > row_axis_;) {
    for (std::size_t axis = row_axis_ + 1; axis < shape_.size(); ++axis)
      box.extent[axis] = std::min(chunk_[axis], shape_[axis] - box.start[axis]);
    visit(box, product_of(std::span(box.extent).subspan(row_axis_ + 1)));
    for (carried = shape_.size() - 1;
         carried > row_axis_ && (box.start[carried] += chunk_[carried]) >= shape_[carried]; --carried)
      box.start[carried] = 0;
  }
}

std::uint64_t Hdf5Array::end_of_source(std::uint64_t row) {
  const auto [first, next] = std::equal_range(source_starts_.begin(), source_starts_.end(), row);
  if (first != next &&
      ++open_sources_ > std::min<std::size_t>(kMostOpenSources, cache_limit_ / (cache_bytes_ + 1))) {
    reopen();
    open_sources_ = 1;
  }
  return next == source_starts_.end() ? rows() : *next;
}

void Hdf5Array::read(std::uint64_t first, hid_t type, std::span<char> out) {
  const std::size_t value_bytes = hdf5_.H5Tget_size(type);
  const std::size_t row_bytes = width_ * value_bytes;
  if (out.size() / row_bytes > rows() - first)
    throw InputFault(fmt::format("the dataset {} ends after {}", excerpt(name_), counted(rows(), "row")));
  while (!out.empty()) {
    if (band_rows_ != 0 && (first < staged_first_ || first >= staged_end_)) stage(first, type, value_bytes);
    const std::uint64_t end = band_rows_ != 0 ? staged_end_ : end_of_source(first);
    const std::size_t count = std::min<std::uint64_t>(out.size() / row_bytes, end - first);
    if (band_rows_ != 0) {
      read_staged(first, value_bytes, out.first(count * row_bytes));
    } else {
      Box box{std::vector<hsize_t>(shape_.size()), shape_};
      box.start[row_axis_] = first;
      box.extent[row_axis_] = count;
      read_box(box, type, out);
    }
    first += count;
    out = out.subspan(count * row_bytes);
  }
}

void Hdf5Array::read_box(const Box& box, hid_t type, std::span<char> out) {
  stop_if_interrupted();
  const Hdf5Handle space(hdf5_, hdf5_.H5Dget_space(dataset_->get()));
  const Hdf5Handle target(
      hdf5_, hdf5_.H5Screate_simple(static_cast<int>(shape_.size()), box.extent.data(), nullptr));
  if (hdf5_.H5Sselect_hyperslab(space.get(), H5S_SELECT_SET, box.start.data(), nullptr, box.extent.data(),
                                nullptr) >= 0 &&
      hdf5_.H5Dread(dataset_->get(), type, target.get(), space.get(), H5P_DEFAULT, out.data()) >= 0)
    return;
  if (lacking_filter_.empty())
    throw InputFault("the data is damaged or cannot be read: " + hdf5_.last_error());
  throw InputFault(
      fmt::format("the data needs the filter {}, which HDF5 lacks here; save it with gzip", lacking_filter_));
}

// The file gets one tile after another, each with all the rows of the band.
void Hdf5Array::stage(std::uint64_t first, hid_t type, std::size_t value_bytes) {
  if (!staged_) staged_.emplace().unlink();
  staged_first_ = first;
  staged_end_ = std::min(first + band_rows_, end_of_source(first));
  staged_columns_.clear();
  std::uint64_t offset = 0;
  for_each_tile([&](Box box, std::size_t values) {
    for (std::size_t value = 0; value < values; ++value) {
      std::uint64_t column = 0;
      for (std::size_t axis = shape_.size() - 1, rest = value, stride = 1; axis > row_axis_; --axis) {
        column += (box.start[axis] + rest % box.extent[axis]) * stride;
        rest /= box.extent[axis];
        stride *= shape_[axis];
      }
      staged_columns_.push_back(static_cast<std::uint32_t>(column));
    }
    for (std::uint64_t row = first; row < staged_end_; row += box.extent[row_axis_]) {
      box.start[row_axis_] = row;
      box.extent[row_axis_] =
          std::min<std::uint64_t>(kBatchBytes / (values * value_bytes), staged_end_ - row);
      piece_.resize(box.extent[row_axis_] * values * value_bytes);
      read_box(box, type, piece_);
      staged_->write_at(std::exchange(offset, offset + piece_.size()), piece_);
    }
  });
  if (cache_bytes_ > cache_limit_) reopen();
}

void Hdf5Array::read_staged(std::uint64_t first, std::size_t value_bytes, std::span<char> out) {
  const std::size_t count = out.size() / width_ / value_bytes;
  std::size_t done = 0;  // Columns.
  for_each_tile([&](const Box& box, std::size_t values) {
    piece_.resize(count * values * value_bytes);
    staged_->read_at((done * (staged_end_ - staged_first_) + (first - staged_first_) * values) * value_bytes,
                     piece_);
    const std::size_t run = shape_.size() > row_axis_ + 1 ? box.extent.back() : 1;
    for (std::size_t row = 0; row < count; ++row) {
      for (std::size_t value = 0; value < values; value += run) {
        std::memcpy(&out[(row * width_ + staged_columns_[done + value]) * value_bytes],
                    &piece_[(row * values + value) * value_bytes], run * value_bytes);
      }
    }
    done += values;
  });
}

}  // namespace nnmdb::formats
