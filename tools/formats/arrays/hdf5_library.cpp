#include "tools/formats/arrays/hdf5_library.h"

#include <dlfcn.h>

#include <cstdlib>

#include "tools/formats/streams/input_fault.h"

namespace nnmdb::formats {
namespace {

/// Every version from 1.10 on has the functions that are used, in the same form.
std::shared_ptr<void> load_hdf5() {
  for (const char* name : std::initializer_list<const char*>{
           NNMDB_HDF5_SONAME, "libhdf5_serial.so", "libhdf5.so", std::getenv("NNMDB_HDF5_LIBRARY")}) {
    if (name == nullptr || *name == 0) continue;
    if (void* handle = ::dlopen(name, RTLD_LAZY | RTLD_LOCAL)) return {handle, ::dlclose};
  }
  return nullptr;
}

}  // namespace

Hdf5Library::Hdf5Library() : handle_(load_hdf5()) { H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr); }

std::string Hdf5Library::last_error() const {
  std::string cause = "HDF5 names no cause";
  const auto keep = [](unsigned /*depth*/, const H5E_error2_t* error, void* kept) -> herr_t {
    if (error->desc != nullptr) *static_cast<std::string*>(kept) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_DOWNWARD, keep, &cause);
  return cause;
}

void* Hdf5Library::find(const char* name) const {
  if (void* found = handle_ ? ::dlsym(handle_.get(), name) : nullptr) return found;
  throw InputFault(
      "reading HDF5 needs its library, 1.10 or later: on Debian install libhdf5-dev, or with the Python "
      "package, h5py",
      ErrorKind::io);
}

hid_t Hdf5Library::constant(const char* name) const {
  // The constants are set when the library starts.
  reinterpret_cast<decltype(&::H5open)>(find("H5open"))();
  return *static_cast<const hid_t*>(find(name));
}

}  // namespace nnmdb::formats
