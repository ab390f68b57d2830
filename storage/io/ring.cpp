#include "storage/io/ring.h"

#include <liburing.h>

#include <algorithm>
#include <mutex>
#include <system_error>
#include <vector>

#include "storage/runtime/fork.h"
#include "storage/runtime/own_thread.h"

namespace nnmdb::storage {
namespace {

/// Enough for any of our queues, so that every ring serves every borrower. It takes three pages.
constexpr std::size_t kLeastEntries = 64;

struct IdleRings {
  std::mutex mutex;
  std::vector<io_uring*> all;  // Guarded by mutex. It has room for those that are lent.
  std::size_t opened = 0;      // Guarded by mutex.
};

}  // namespace

bool ring_can_read() {
  bool can = false;
  const auto ask = [&] {
    io_uring_probe* probe = io_uring_get_probe();
    if (probe == nullptr) return;
    can = io_uring_opcode_supported(probe, IORING_OP_READ) != 0;
    io_uring_free_probe(probe);
  };
  try {
    start_own_thread(ask).join();
  } catch (const std::system_error&) {
    // A ring needs threads too, in the kernel.
  }
  return can;
}

void GiveRingBack::operator()(io_uring* ring) const {
  auto& idle = one_per_process<IdleRings>();
  const std::lock_guard lock(idle.mutex);
  idle.all.push_back(ring);
}

Ring borrow_ring(std::size_t depth) {
  auto& idle = one_per_process<IdleRings>();
  const std::lock_guard lock(idle.mutex);
  const auto found = std::find_if(idle.all.begin(), idle.all.end(),
                                  [&](const io_uring* ring) { return ring->sq.ring_entries >= depth; });
  if (found != idle.all.end()) {
    io_uring* ring = *found;
    idle.all.erase(found);
    return Ring(ring);
  }
  idle.all.reserve(idle.opened + 1);
  auto ring = std::make_unique<io_uring>();
  if (io_uring_queue_init(static_cast<unsigned>(std::max(depth, kLeastEntries)), ring.get(), 0) != 0)
    return nullptr;
  io_uring_ring_dontfork(ring.get());
  ++idle.opened;
  return Ring(ring.release());
}

void close_ring(Ring ring) {
  const std::unique_ptr<io_uring> closing(ring.release());
  io_uring_queue_exit(closing.get());
}

}  // namespace nnmdb::storage
