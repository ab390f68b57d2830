#include "tools/formats/vector_reader.h"

#include <algorithm>

#include "tools/formats/array_reader.h"
#include "tools/formats/set_reader.h"

namespace nnmdb::formats {

std::unique_ptr<VectorReader> open_vectors(const std::filesystem::path& path, InputFormat format) {
  if (format == InputFormat::sets) return std::make_unique<SetReader>(path);
  return std::make_unique<ArrayReader>(path, format);
}

std::unique_ptr<VectorReader> open_points(const std::filesystem::path& path, InputFormat format,
                                          Metric metric) {
  const std::string name = (path.extension() == ".gz" ? path.stem() : path.filename()).string();
  const auto endings = {".npy", "vecs", ".idx", "-ubyte"};
  const bool array =
      std::any_of(endings.begin(), endings.end(), [&](const char* ending) { return name.ends_with(ending); });
  return open_vectors(path, format == InputFormat::automatic && metric == Metric::jaccard && !array
                                ? InputFormat::sets
                                : format);
}

}  // namespace nnmdb::formats
