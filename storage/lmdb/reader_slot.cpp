#include "storage/lmdb/reader_slot.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>

#include <array>
#include <atomic>
#include <cerrno>

#include "storage/lmdb/lmdb.h"
#include "storage/lmdb/lmdb_pages.h"

namespace nnmdb::storage {
namespace {

/// Version 1, with locks by PID.
constexpr std::uint32_t kLockFormat = 0x10001;
/// No process has it, so LMDB frees the slot of a writer that died as it does that of a dead reader.
constexpr pid_t kNobodysPid = 1 << 30;

}  // namespace

struct alignas(64) ReaderSlot::Slot {
  std::atomic<std::uint64_t> commit;
  std::atomic<pid_t> pid;  // 0 if it is free.
};

struct ReaderSlot::Table {
  std::uint32_t magic;
  std::uint32_t format;
  pthread_mutex_t readers_mutex;
  std::atomic<std::uint64_t> latest;
  std::atomic<unsigned> slots_in_use;
  alignas(64) pthread_mutex_t writers_mutex;
  std::array<Slot, kMaxReaders> slots;
};

std::unique_ptr<ReaderSlot> ReaderSlot::try_take(const std::filesystem::path& lock_file, std::uint64_t kept,
                                                 std::uint64_t latest) {
  std::unique_ptr<ReaderSlot> taken(new ReaderSlot);
  const File file(lock_file, O_RDWR);
  if (file.size() < sizeof(Table)) return nullptr;
  void* map = mmap(nullptr, sizeof(Table), PROT_READ | PROT_WRITE, MAP_SHARED, file.descriptor(), 0);
  if (map == MAP_FAILED) throw_system_error(errno, "map", file.name());
  Table& table = *(taken->table_ = static_cast<Table*>(map));
  if (table.magic != kLmdbMagic || table.format != kLockFormat || table.latest != latest) return nullptr;

  int status = pthread_mutex_trylock(&table.readers_mutex);
  if (status == EOWNERDEAD) status = pthread_mutex_consistent(&table.readers_mutex);
  if (status != 0) return nullptr;
  unsigned index = 0;
  while (index < kMaxReaders && index < table.slots_in_use && table.slots[index].pid != 0) ++index;
  if (index < kMaxReaders) {
    taken->slot_ = &table.slots[index];
    taken->slot_->commit = kept;
    taken->slot_->pid = kNobodysPid;
    if (index == table.slots_in_use) ++table.slots_in_use;
  }
  pthread_mutex_unlock(&table.readers_mutex);
  return index < kMaxReaders ? std::move(taken) : nullptr;
}

ReaderSlot::~ReaderSlot() {
  if (slot_ != nullptr) slot_->pid = 0;
  if (table_ != nullptr) munmap(table_, sizeof(Table));
}

}  // namespace nnmdb::storage
