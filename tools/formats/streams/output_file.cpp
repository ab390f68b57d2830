#include "tools/formats/streams/output_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <random>
#include <system_error>

namespace nnmdb::formats {
namespace {

namespace fs = std::filesystem;

constexpr mode_t kNewFileMode = 0666;

fs::path temporary_beside(const fs::path& target) {
  std::random_device random;
  return target.parent_path() / fmt::format(".nnmdb-{:08x}{:08x}.tmp", random(), random());
}

/// The one name that a file opened with O_TMPFILE has.
std::string proc_link(const Descriptor& descriptor) {
  return fmt::format("/proc/self/fd/{}", descriptor.get());
}

}  // namespace

OutputFile::OutputFile(const fs::path& path)
    : name_(path.string()), descriptor_(open_target()), writer_(descriptor_.get(), name_) {}

OutputFile::~OutputFile() {
  if (!temporary_.empty()) ::unlink(temporary_.c_str());
}

Descriptor OutputFile::open_target() {
  struct stat old {};
  const bool exists = ::stat(name_.c_str(), &old) == 0;
  if (exists && !S_ISREG(old.st_mode)) {
    Descriptor direct(::open(name_.c_str(), O_WRONLY | O_CLOEXEC));
    if (!direct.is_open()) throw_errno(name_, "open");
    return direct;
  }

  std::error_code error;
  target_ = fs::weakly_canonical(fs::absolute(name_), error);
  if (error) target_ = fs::absolute(name_);
  const mode_t mode = exists ? old.st_mode & kNewFileMode : kNewFileMode;

  // A file without a name leaves nothing behind when the process is killed. Not every file system has them.
  Descriptor unnamed(::open(target_.parent_path().c_str(), O_TMPFILE | O_WRONLY | O_CLOEXEC, mode));
  if (unnamed.is_open() && ::access(proc_link(unnamed).c_str(), F_OK) == 0) return unnamed;

  const fs::path temporary = temporary_beside(target_);
  Descriptor named(::open(temporary.c_str(), O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, mode));
  if (!named.is_open()) throw_errno(name_, "create");
  temporary_ = temporary;
  return named;
}

void OutputFile::overwrite_start(std::string_view bytes) {
  writer_.flush();
  if (::lseek(descriptor_.get(), 0, SEEK_SET) < 0) throw_errno(name_, "go back to complete the header");
  writer_.write(bytes);
  writer_.flush();
  if (::lseek(descriptor_.get(), 0, SEEK_END) < 0) throw_errno(name_, "seek");
}

void OutputFile::sync() {
  writer_.flush();
  if (!target_.empty() && ::fsync(descriptor_.get()) != 0) throw_errno(name_, "write");
}

void OutputFile::publish() {
  if (target_.empty()) return;
  if (temporary_.empty()) {
    // linkat() cannot replace a file, so the target is reached by way of a rename.
    const fs::path temporary = temporary_beside(target_);
    const std::string link = proc_link(descriptor_);
    if (::linkat(AT_FDCWD, link.c_str(), AT_FDCWD, temporary.c_str(), AT_SYMLINK_FOLLOW) != 0) {
      throw_errno(name_, "create");
    }
    temporary_ = temporary;
  }
  if (::rename(temporary_.c_str(), target_.c_str()) != 0) throw_errno(name_, "create");
  temporary_.clear();
}

}  // namespace nnmdb::formats
