#include "storage/io/file.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <limits>
#include <utility>

#include "base/system_error.h"
#include "nnmdb/error.h"
#include "storage/runtime/memory.h"

namespace nnmdb::storage {
namespace {

constexpr mode_t kFileMode = 0666;

template <class Call>
auto retry(const Call& call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

/// 0 if the file cannot be read directly.
std::size_t direct_alignment([[maybe_unused]] int descriptor) {
#ifdef STATX_DIOALIGN
  struct statx status {};
  if (statx(descriptor, "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0) {
    return std::max(status.stx_dio_mem_align, status.stx_dio_offset_align);
  }
#endif
  return kPage;
}

}  // namespace

void throw_system_error(int code, std::string_view action, const std::string& name) {
  throw Error(code == ENOSPC || code == EDQUOT ? ErrorKind::no_space : ErrorKind::io,
              fmt::format("cannot {} {}: {}", action, name, describe_errno(code)));
}

void throw_damaged(const std::string& name, std::string_view detail) {
  throw Error(ErrorKind::corrupt, fmt::format("{} is damaged: {}", name, detail));
}

File::File(const std::filesystem::path& path, int flags) : name_(path.string()) {
  descriptor_ = retry([&] { return open(path.c_str(), flags | O_CLOEXEC, kFileMode); });
  if (descriptor_ < 0) throw_system_error(errno, "open", name_);
}

File::File(File&& other) noexcept
    : descriptor_(std::exchange(other.descriptor_, -1)),
      name_(std::move(other.name_)),
      alignment_(other.alignment_) {}

File& File::operator=(File&& other) noexcept {
  std::swap(descriptor_, other.descriptor_);
  std::swap(name_, other.name_);
  std::swap(alignment_, other.alignment_);
  return *this;
}

File::~File() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::optional<File> File::open_direct(const std::filesystem::path& path, int flags) {
  const int descriptor = retry([&] { return open(path.c_str(), flags | O_CLOEXEC | O_DIRECT, kFileMode); });
  if (descriptor < 0) return std::nullopt;
  File file(descriptor, path.string());
  file.alignment_ = direct_alignment(descriptor);
  if (file.alignment_ == 0 || file.alignment_ > kPage) return std::nullopt;
  return file;
}

void File::read(std::size_t offset, std::span<std::byte> out) const {
  while (!out.empty()) {
    const auto got =
        retry([&] { return pread(descriptor_, out.data(), out.size(), static_cast<off_t>(offset)); });
    if (got < 0) throw_system_error(errno, "read", name_);
    if (got == 0) throw_damaged(name_, fmt::format("it ends before byte {}", offset + out.size()));
    offset += static_cast<std::size_t>(got);
    out = out.subspan(static_cast<std::size_t>(got));
  }
}

void File::write(std::size_t offset, Bytes bytes) const {
  while (!bytes.empty()) {
    const auto put =
        retry([&] { return pwrite(descriptor_, bytes.data(), bytes.size(), static_cast<off_t>(offset)); });
    // The limit cuts a direct write to a length that is not aligned.
    if (put < 0 && errno == EINVAL && offset + bytes.size() > process_limit(RLIMIT_FSIZE)) errno = EFBIG;
    if (put <= 0) throw_system_error(put == 0 ? ENOSPC : errno, "write", name_);
    offset += static_cast<std::size_t>(put);
    bytes = bytes.subspan(static_cast<std::size_t>(put));
  }
}

void File::resize(std::size_t size) const {
  if (retry([&] { return ftruncate(descriptor_, static_cast<off_t>(size)); }) != 0) {
    throw_system_error(errno, "resize", name_);
  }
}

void File::sync() const {
  if (fsync(descriptor_) != 0) throw_system_error(errno, "sync", name_);
}

std::size_t File::size() const {
  struct stat status {};
  if (fstat(descriptor_, &status) != 0) throw_system_error(errno, "examine", name_);
  return static_cast<std::size_t>(status.st_size);
}

// Every call of the API comes here, and asking for no times is a third faster. Old containers refuse statx.
FileIdentity identity_of(const std::filesystem::path& path) {
  if (struct statx brief{}; statx(AT_FDCWD, path.c_str(), 0, STATX_INO, &brief) == 0)
    return {makedev(brief.stx_dev_major, brief.stx_dev_minor), brief.stx_ino};
  struct stat status {};
  return stat(path.c_str(), &status) == 0 ? FileIdentity(status.st_dev, status.st_ino) : FileIdentity();
}

FileIdentity identity_of(int descriptor) {
  struct stat status {};
  return fstat(descriptor, &status) == 0 ? FileIdentity(status.st_dev, status.st_ino) : FileIdentity();
}

bool make_directory(const std::filesystem::path& directory) {
  if (mkdir(directory.c_str(), 0777) == 0) return true;
  if (errno != EEXIST) throw_system_error(errno, "create", directory.string());
  return false;
}

void rename_file(const std::filesystem::path& from, const std::filesystem::path& to) {
  if (rename(from.c_str(), to.c_str()) != 0) throw_system_error(errno, "rename", from.string());
}

void sync_directory(const std::filesystem::path& directory) {
  File(directory, O_RDONLY | O_DIRECTORY).sync();
}

void sync_name_of(const std::filesystem::path& directory) {
  const std::filesystem::path parent = directory / "..";
  // The top of a volume has no name of ours.
  if (identity_of(parent).first != identity_of(directory).first) return;
  if (faccessat(AT_FDCWD, parent.c_str(), R_OK, AT_EACCESS) == 0) return sync_directory(parent);
  // A parent that may only be entered cannot be opened, but its whole file system can be synced.
  const File inside(directory, O_RDONLY | O_DIRECTORY);
  if (syncfs(inside.descriptor()) != 0) throw_system_error(errno, "sync", parent.string());
}

std::size_t free_space(const std::filesystem::path& directory) {
  struct statvfs status {};
  if (statvfs(directory.c_str(), &status) != 0) throw_system_error(errno, "examine", directory.string());
  return status.f_blocks == 0 ? std::numeric_limits<std::size_t>::max() : status.f_bavail * status.f_frsize;
}

}  // namespace nnmdb::storage
