#pragma once

#include <string>
#include <vector>

#include "tools/formats/arrays/hdf5_library.h"

namespace nnmdb::formats {

/// An HDF5 file that is open for reading.
class Hdf5File {
 public:
  /// Throws InputFault.
  Hdf5File(const Hdf5Library& library, std::string path);

  [[nodiscard]] const std::string& path() const { return path_; }

  /// Whether something has this name, even if it cannot be opened.
  [[nodiscard]] bool has(const std::string& name) const;
  /// Throws InputFault with the cause. `access` is a property list.
  [[nodiscard]] hid_t open_dataset(const std::string& name, hid_t access = H5P_DEFAULT) const;
  /// The first few in a group.
  [[nodiscard]] std::vector<std::string> names(const std::string& group = ".") const;
  /// Empty if there is none, or it is not one text.
  [[nodiscard]] std::string text_attribute(const char* name) const;

  const Hdf5Library& hdf5;

 private:
  std::string path_;
  Hdf5Handle file_;
};

}  // namespace nnmdb::formats
