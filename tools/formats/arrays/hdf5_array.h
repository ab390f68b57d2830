#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tools/formats/arrays/hdf5_file.h"
#include "tools/formats/rows/input_options.h"
#include "tools/formats/streams/temporary_file.h"

namespace nnmdb::formats {

/// A dataset of numbers, whose first axis counts its rows. Throws InputFault.
///
/// A row is spread over a band of chunks that lie side by side. When rows are read in order, each chunk is
/// read once: a small band stays in HDF5's cache, and a larger one goes to a temporary file, chunk by chunk.
class Hdf5Array {
 public:
  Hdf5Array(const Hdf5File& file, std::string name, const InputOptions& options);

  [[nodiscard]] std::uint64_t rows() const { return shape_[row_axis_]; }
  [[nodiscard]] std::size_t width() const { return width_; }
  [[nodiscard]] bool has_integers() const { return kind_ == H5T_INTEGER; }

  /// Replaces `out` by `count` rows from `first` on. T is float or std::int64_t, and always the same.
  template <class T>
  void read(std::uint64_t first, std::size_t count, std::vector<T>& out) {
    out.resize(count * width_);
    read(first, std::is_same_v<T, float> ? hdf5_.float32 : hdf5_.int64,
         {reinterpret_cast<char*>(out.data()), out.size() * sizeof(T)});
  }

 private:
  /// A part of the dataset, in each axis.
  struct Box {
    std::vector<hsize_t> start;
    std::vector<hsize_t> extent;
  };

  void survey(const Hdf5File& file, hid_t dataset, int depth);
  void survey_sources(const Hdf5File& file, hid_t dataset, hid_t creation, int depth);
  void plan(std::uint64_t memory);
  void reopen();

  void read(std::uint64_t first, hid_t type, std::span<char> out);
  void read_box(const Box& box, hid_t type, std::span<char> out);
  /// The row after the last that can be read in one go with this one.
  std::uint64_t end_of_source(std::uint64_t row);
  void stage(std::uint64_t first, hid_t type, std::size_t value_bytes);
  void read_staged(std::uint64_t first, std::size_t value_bytes, std::span<char> out);
  /// Calls visit(box, values in one of its rows) for each chunk of a band.
  template <class Visit>
  void for_each_tile(Visit visit) const;

  const Hdf5File& file_;
  const Hdf5Library& hdf5_;
  std::string name_;
  std::optional<Hdf5Handle> dataset_;
  H5T_class_t kind_;
  std::size_t stored_value_bytes_;
  std::vector<hsize_t> shape_;
  std::size_t row_axis_ = 0;  // Those before it have length 1.
  std::size_t width_;

  std::vector<hsize_t> chunk_;            // Empty if there are none.
  std::uint64_t packed_chunk_bytes_ = 0;  // Of the largest that must be unpacked whole.
  std::string lacking_filter_;
  std::uint64_t cache_limit_ = 0;
  std::size_t cache_bytes_ = 0;
  bool is_virtual_ = false;
  std::vector<std::uint64_t> source_starts_;  // The first row of each source, ascending.
  std::size_t open_sources_ = 0;

  std::uint64_t band_rows_ = 0;  // 0 unless bands are staged.
  std::optional<TemporaryFile> staged_;
  std::uint64_t staged_first_ = 0;
  std::uint64_t staged_end_ = 0;
  std::vector<std::uint32_t> staged_columns_;  // Of each tile in turn.
  std::vector<char> piece_;
};

}  // namespace nnmdb::formats
