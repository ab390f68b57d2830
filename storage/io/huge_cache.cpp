#include "storage/io/huge_cache.h"

#include <fcntl.h>
#include <linux/mman.h>  // It has MADV_POPULATE_READ where glibc is too old for that.
#include <sys/mman.h>

#include "storage/runtime/memory.h"

namespace nnmdb::storage {

HugeCache::HugeCache(const std::filesystem::path& path)
    : file_(path, O_RDWR), reserved_(round_up(file_.size(), kHugePage)) {}

void HugeCache::reserve(std::size_t end) { extend(needed_ = end); }

void HugeCache::extend(std::size_t end) {
  while (reserved_ < end) {
    const std::lock_guard lock(mutex_);
    if (reserved_ >= end) return;
    file_.resize(reserved_ + kHugePage);
    void* map =
        mmap(nullptr, kHugePage, PROT_READ, MAP_SHARED, file_.descriptor(), static_cast<off_t>(reserved_));
    if (map != MAP_FAILED) {
#ifdef MADV_POPULATE_READ
      if (madvise(map, kHugePage, MADV_HUGEPAGE) == 0) madvise(map, kPage, MADV_POPULATE_READ);
#endif
      munmap(map, kHugePage);
    }
    reserved_ += kHugePage;
  }
}

}  // namespace nnmdb::storage
