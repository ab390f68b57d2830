#include "tools/formats/arrays/hdf5_file.h"

#include <fmt/format.h>

#include <array>
#include <utility>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr hsize_t kMostNames = 20;

}  // namespace

Hdf5File::Hdf5File(const Hdf5Library& library, std::string path)
    : hdf5(library), path_(std::move(path)), file_(hdf5, hdf5.H5Fopen(path_.c_str(), 0, H5P_DEFAULT)) {
  if (file_.is_open()) return;
  const std::string cause = hdf5.last_error();
  const auto mentions = [&](const char* word) { return cause.find(word) != std::string::npos; };
  throw InputFault(fmt::format("the HDF5 file {}: {}",
                               mentions("truncated")                             ? "is truncated"
                               : mentions("to lock") || mentions("already open") ? "is open in a writer"
                                                                                 : "cannot be opened",
                               cause));
}

bool Hdf5File::has(const std::string& name) const {
  return hdf5.H5Lexists(file_.get(), name.c_str(), H5P_DEFAULT) > 0;
}

hid_t Hdf5File::open_dataset(const std::string& name, hid_t access) const {
  if (const hid_t dataset = hdf5.H5Dopen2(file_.get(), name.c_str(), access); dataset >= 0) return dataset;
  const std::string cause = hdf5.last_error();
  if (!has(name)) {
    throw InputFault(fmt::format("there is no dataset {}; name one of {} with --dataset", excerpt(name),
                                 fmt::join(names(), ", ")));
  }
  if (const std::vector<std::string> inner = names(name); !inner.empty()) {
    throw InputFault(fmt::format("{} is a group; name one of {}/{} with --dataset", excerpt(name), name,
                                 fmt::join(inner, ", " + name + "/")));
  }
  throw InputFault(fmt::format(
      "the dataset {} cannot be opened: {}{}", excerpt(name), cause,
      cause.find("version") == std::string::npos
          ? ""
          : "; a newer HDF5 than this system's may have written it, so save it without libver='latest'"));
}

std::vector<std::string> Hdf5File::names(const std::string& group) const {
  std::vector<std::string> found;
  std::array<char, 256> name{};
  while (found.size() < kMostNames &&
         hdf5.H5Lget_name_by_idx(file_.get(), group.c_str(), H5_INDEX_NAME, H5_ITER_INC, found.size(),
                                 name.data(), name.size(), H5P_DEFAULT) >= 0)
    found.emplace_back(name.data());
  return found;
}

std::string Hdf5File::text_attribute(const char* name) const {
  const Hdf5Handle attribute(hdf5, hdf5.H5Aopen(file_.get(), name, H5P_DEFAULT));
  if (!attribute.is_open()) return {};
  const Hdf5Handle type(hdf5, hdf5.H5Aget_type(attribute.get()));
  const Hdf5Handle space(hdf5, hdf5.H5Aget_space(attribute.get()));
  if (hdf5.H5Tget_class(type.get()) != H5T_STRING || hdf5.H5Sget_simple_extent_npoints(space.get()) != 1)
    return {};
  std::array<char, 256> fixed{};
  if (hdf5.H5Tis_variable_str(type.get()) <= 0) {
    if (hdf5.H5Tget_size(type.get()) < fixed.size()) hdf5.H5Aread(attribute.get(), type.get(), fixed.data());
    return fixed.data();
  }
  char* variable = nullptr;
  if (hdf5.H5Aread(attribute.get(), type.get(), static_cast<void*>(&variable)) < 0 || variable == nullptr)
    return {};
  std::string text = variable;
  hdf5.H5free_memory(variable);
  return text;
}

}  // namespace nnmdb::formats
