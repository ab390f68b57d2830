#include "storage/spill/spill_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <optional>
#include <utility>

#include "storage/io/directory.h"

namespace nnmdb::storage {

File create_spill_file(const std::filesystem::path& directory) {
  std::optional<File> file = File::open_direct(directory, O_RDWR | O_TMPFILE);
  if (!file) {
    // A crash before the unlink leaves an empty file, which the next writer removes.
    const std::filesystem::path path = spill_path(directory);
    file.emplace(path, O_RDWR | O_CREAT | O_TRUNC);
    unlink(path.c_str());
  }
  file->rename_in_messages("a spill file in " + directory.string());
  return std::move(*file);
}

}  // namespace nnmdb::storage
