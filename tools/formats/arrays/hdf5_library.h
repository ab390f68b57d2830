#pragma once

#include <hdf5.h>

#include <memory>
#include <string>

namespace nnmdb::formats {

// NOLINTBEGIN(bugprone-macro-parentheses,readability-identifier-naming): the members keep HDF5's names.

/// HDF5's functions. The library is loaded only while a file needs it: with its network libraries it would
/// add several MiB and milliseconds to every command.
class Hdf5Library {
 public:
  /// Throws InputFault, which names the package, if it is not installed.
  Hdf5Library();

  /// The deepest cause of the failure of the call just made.
  [[nodiscard]] std::string last_error() const;

 private:
  [[nodiscard]] void* find(const char* name) const;
  [[nodiscard]] hid_t constant(const char* name) const;

  std::shared_ptr<void> handle_;

 public:
#define NNMDB_HDF5_FUNCTION(name) decltype(&::name) name = reinterpret_cast<decltype(&::name)>(find(#name))
  NNMDB_HDF5_FUNCTION(H5Aget_space);
  NNMDB_HDF5_FUNCTION(H5Aget_type);
  NNMDB_HDF5_FUNCTION(H5Aopen);
  NNMDB_HDF5_FUNCTION(H5Aread);
  NNMDB_HDF5_FUNCTION(H5Dget_create_plist);
  NNMDB_HDF5_FUNCTION(H5Dget_space);
  NNMDB_HDF5_FUNCTION(H5Dget_storage_size);
  NNMDB_HDF5_FUNCTION(H5Dget_type);
  NNMDB_HDF5_FUNCTION(H5Dopen2);
  NNMDB_HDF5_FUNCTION(H5Dread);
  NNMDB_HDF5_FUNCTION(H5Eset_auto2);
  NNMDB_HDF5_FUNCTION(H5Ewalk2);
  NNMDB_HDF5_FUNCTION(H5Fopen);
  NNMDB_HDF5_FUNCTION(H5Idec_ref);
  NNMDB_HDF5_FUNCTION(H5Lexists);
  NNMDB_HDF5_FUNCTION(H5Lget_name_by_idx);
  NNMDB_HDF5_FUNCTION(H5Pcreate);
  NNMDB_HDF5_FUNCTION(H5Pget_chunk);
  NNMDB_HDF5_FUNCTION(H5Pget_filter2);
  NNMDB_HDF5_FUNCTION(H5Pget_layout);
  NNMDB_HDF5_FUNCTION(H5Pget_nfilters);
  NNMDB_HDF5_FUNCTION(H5Pget_virtual_count);
  NNMDB_HDF5_FUNCTION(H5Pget_virtual_dsetname);
  NNMDB_HDF5_FUNCTION(H5Pget_virtual_filename);
  NNMDB_HDF5_FUNCTION(H5Pget_virtual_vspace);
  NNMDB_HDF5_FUNCTION(H5Pset_chunk_cache);
  NNMDB_HDF5_FUNCTION(H5Screate_simple);
  NNMDB_HDF5_FUNCTION(H5Sget_select_bounds);
  NNMDB_HDF5_FUNCTION(H5Sget_select_npoints);
  NNMDB_HDF5_FUNCTION(H5Sget_simple_extent_dims);
  NNMDB_HDF5_FUNCTION(H5Sget_simple_extent_npoints);
  NNMDB_HDF5_FUNCTION(H5Sselect_hyperslab);
  NNMDB_HDF5_FUNCTION(H5Tget_class);
  NNMDB_HDF5_FUNCTION(H5Tget_size);
  NNMDB_HDF5_FUNCTION(H5Tis_variable_str);
  NNMDB_HDF5_FUNCTION(H5Zfilter_avail);
  NNMDB_HDF5_FUNCTION(H5free_memory);
#undef NNMDB_HDF5_FUNCTION

  hid_t float32 = constant("H5T_NATIVE_FLOAT_g");
  hid_t int64 = constant("H5T_NATIVE_INT64_g");
  hid_t dataset_access = constant("H5P_CLS_DATASET_ACCESS_ID_g");
};

// NOLINTEND(bugprone-macro-parentheses,readability-identifier-naming)

/// Owns an identifier of any kind. A negative one stands for a call that failed.
class Hdf5Handle {
 public:
  Hdf5Handle(const Hdf5Library& library, hid_t id) : library_(library), id_(id) {}
  Hdf5Handle(const Hdf5Handle&) = delete;
  Hdf5Handle& operator=(const Hdf5Handle&) = delete;
  ~Hdf5Handle() {
    if (is_open()) library_.H5Idec_ref(id_);
  }

  [[nodiscard]] hid_t get() const { return id_; }
  [[nodiscard]] bool is_open() const { return id_ >= 0; }

 private:
  const Hdf5Library& library_;
  hid_t id_;
};

}  // namespace nnmdb::formats
