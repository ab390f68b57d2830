#include "tools/formats/arrays/hdf5_library.h"

#include <dlfcn.h>
#include <fmt/core.h>

#include "tools/formats/streams/input_fault.h"

namespace nnmdb::formats {

Hdf5Library::Hdf5Library()
    : handle_(::dlopen(NNMDB_HDF5_SONAME, RTLD_LAZY | RTLD_LOCAL), [](void* handle) {
        if (handle != nullptr) ::dlclose(handle);
      }) {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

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
  throw InputFault(fmt::format("reading HDF5 needs {}; on Debian, install libhdf5-dev", NNMDB_HDF5_SONAME),
                   ErrorKind::io);
}

hid_t Hdf5Library::constant(const char* name) const {
  // The constants are set when the library starts.
  reinterpret_cast<decltype(&::H5open)>(find("H5open"))();
  return *static_cast<const hid_t*>(find(name));
}

}  // namespace nnmdb::formats
