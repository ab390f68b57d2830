#include "storage/spill/page_shelf.h"

#include <fcntl.h>
#include <sys/mman.h>

#include <cerrno>
#include <utility>

#include "storage/spill/spill_file.h"

namespace nnmdb::storage {
namespace {

/// Enough for a pass that reads from two at a time.
constexpr std::size_t kPagesInUse = 3;

std::byte* map_new_file(const std::filesystem::path& directory, std::size_t bytes) {
  const File file = create_nameless(directory);
  // On a full disk, a write through the map would be a signal.
  if (const int status = posix_fallocate(file.descriptor(), 0, static_cast<off_t>(bytes)); status != 0)
    throw_system_error(status, "write", file.name());
  void* address = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, file.descriptor(), 0);
  if (address == MAP_FAILED) throw_system_error(errno, "map", file.name());
  return static_cast<std::byte*>(address);
}

std::byte* map_new_file_anywhere(const std::filesystem::path& directory, std::size_t bytes) {
  try {
    return map_new_file(directory, bytes);
  } catch (const Error&) {
    std::error_code missing;
    const std::filesystem::path temporary = std::filesystem::temp_directory_path(missing);
    if (missing) throw;
    return map_new_file(temporary, bytes);
  }
}

}  // namespace

Pages::Pages(std::shared_ptr<PageShelf> shelf, const std::filesystem::path& directory, std::size_t bytes)
    : shelf_(std::move(shelf)),
      data_(map_new_file_anywhere(directory, bytes)),
      size_(bytes),
      shelved_(true) {}

Pages::~Pages() {
  if (!shelf_) return;
  const std::lock_guard lock(shelf_->mutex_);
  std::erase(shelf_->in_use_, this);
  munmap(data_, size_);
}

// A thread that still reads those that are put back only faults them in again.
void Pages::take_down() const {
  const std::lock_guard lock(shelf_->mutex_);
  if (!shelved_.exchange(false)) return;
  shelf_->in_use_.push_back(this);
  if (shelf_->in_use_.size() <= kPagesInUse) return;
  const Pages* oldest = shelf_->in_use_.front();
  shelf_->in_use_.pop_front();
  oldest->shelved_ = true;
  madvise(oldest->data_, oldest->size_, MADV_DONTNEED);
}

}  // namespace nnmdb::storage
