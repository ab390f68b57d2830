#include "tools/formats/streams/temporary_file.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <utility>

namespace nnmdb::formats {

TemporaryFile::TemporaryFile()
    : name_(std::filesystem::temp_directory_path() / "nnmdb-XXXXXX"),
      descriptor_(::mkostemp(name_.data(), O_CLOEXEC)) {
  if (!descriptor_.is_open()) throw_errno(name_, "create");
}

void TemporaryFile::unlink() noexcept {
  if (std::exchange(has_name_, false)) ::unlink(name_.c_str());
}

}  // namespace nnmdb::formats
