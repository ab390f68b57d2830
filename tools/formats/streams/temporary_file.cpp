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

void TemporaryFile::write_at(std::uint64_t offset, std::span<const char> bytes) const {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count =
        ::pwrite(descriptor(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count < 0) throw_errno(name_, "write");
    done += static_cast<std::size_t>(count);
  }
}

std::size_t TemporaryFile::read_at(std::uint64_t offset, std::span<char> out) const {
  const ssize_t count = ::pread(descriptor(), out.data(), out.size(), static_cast<off_t>(offset));
  if (count < 0) throw_errno(name_, "read");
  return static_cast<std::size_t>(count);
}

void TemporaryFile::unlink() noexcept {
  if (std::exchange(has_name_, false)) ::unlink(name_.c_str());
}

}  // namespace nnmdb::formats
