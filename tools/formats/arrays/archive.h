#pragma once

// Files that hold several named arrays.

#include <cstddef>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

/// Of an archive's list of its arrays, which is held in memory.
inline constexpr std::size_t kMaxArchiveListBytes = std::size_t{1} << 20;

struct ArchivedArray {
  std::string name;
  /// Gives it as an .npy file, and throws InputFault. The archive's stream must outlive the result.
  std::function<std::unique_ptr<InputStream>()> open;
};

// Both read the list, in the order of the file, and throw InputFault.

[[nodiscard]] std::vector<ArchivedArray> list_npz(InputStream& input);
[[nodiscard]] std::vector<ArchivedArray> list_safetensors(InputStream& input);

[[nodiscard]] bool has_zip_magic(InputStream& input);
[[nodiscard]] bool starts_like_safetensors(InputStream& input);

}  // namespace nnmdb::formats
