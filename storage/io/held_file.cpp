#include "storage/io/held_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <charconv>
#include <functional>
#include <random>

#include "storage/io/directory.h"

namespace nnmdb::storage {
namespace {

constexpr const char* kBuildingExtension = ".building";
constexpr const char* kReservedExtension = ".reserved";
constexpr const char* kFlushClaimName = "flush.claim";

/// As far as the directory can be read.
void for_each_path(const std::filesystem::path& directory,
                   const std::function<void(const std::filesystem::path&)>& visit) {
  std::error_code ignored;
  for (std::filesystem::directory_iterator entry(directory, ignored), end; entry != end;
       entry.increment(ignored))
    visit(entry->path());
}

}  // namespace

std::optional<HeldFile> HeldFile::try_hold(const std::filesystem::path& path, int flags) {
  const File file(path, O_RDONLY | flags);
  std::optional<Lock> lock = Lock::try_take(path);
  // Its last holder may have removed it meanwhile, and then the lock is on nothing, or on another file.
  struct stat status {};
  if (!lock || fstat(file.descriptor(), &status) != 0 || status.st_nlink == 0) return std::nullopt;
  return HeldFile(path, std::move(*lock));
}

HeldFile HeldFile::with_new_name(const std::filesystem::path& directory, const std::string& prefix,
                                 const char* extension) {
  for (std::random_device random;;) {
    const std::string name = fmt::format("{}{:08x}{:08x}{}", prefix, random(), random(), extension);
    if (auto held = try_hold(directory / name, O_CREAT)) return std::move(*held);
  }
}

HeldFile HeldFile::for_segment(const std::filesystem::path& directory) {
  return with_new_name(directory, "", kBuildingExtension);
}

HeldFile HeldFile::reserving_ids(const std::filesystem::path& directory, std::int64_t highest) {
  return with_new_name(directory, fmt::format("{}.", highest), kReservedExtension);
}

std::optional<HeldFile> HeldFile::claiming_flush(const std::filesystem::path& directory) {
  return try_hold(directory / kFlushClaimName, O_CREAT);
}

HeldFile& HeldFile::operator=(HeldFile&& other) noexcept {
  std::swap(path_, other.path_);
  std::swap(lock_, other.lock_);
  return *this;
}

HeldFile::~HeldFile() {
  std::error_code ignored;  // The next writer tries again.
  if (!path_.empty()) std::filesystem::remove(path_, ignored);
}

std::optional<std::int64_t> HeldFile::highest_reserved(const std::filesystem::path& directory) {
  std::optional<std::int64_t> highest;
  for_each_path(directory, [&](const std::filesystem::path& path) {
    if (path.extension() != kReservedExtension) return;
    const std::string name = path.filename().string();
    std::int64_t id = 0;
    if (std::from_chars(name.data(), name.data() + name.size(), id).ec == std::errc() && id > highest &&
        !Lock::try_take(path))
      highest = id;
  });
  return highest;
}

void HeldFile::remove_abandoned(const std::filesystem::path& directory) {
  for_each_path(directory, [&](const std::filesystem::path& path) {
    const std::filesystem::path output = directory / path.stem();
    std::error_code ignored;
    try {
      if (path.extension() == kBuildingExtension || path.extension() == kReservedExtension ||
          path.filename() == kFlushClaimName) {
        try_hold(path, 0);
      } else if (output.extension() == kBuildingExtension && path == side_path(output) &&
                 (!std::filesystem::exists(output, ignored) || try_hold(output, 0))) {
        std::filesystem::remove(path, ignored);
      }
    } catch (const Error&) {
      // Its writer has just removed it, or the next writer tries again.
    }
  });
}

}  // namespace nnmdb::storage
