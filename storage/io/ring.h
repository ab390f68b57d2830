#pragma once

// Rings are lent, and kept until the process ends. Some time after one is closed, the kernel interrupts every
// thread that has used it, and the application's epoll_wait would fail with EINTR.

#include <cstddef>
#include <memory>

struct io_uring;

namespace nnmdb::storage {

/// Whether the system offers io_uring. Containers often forbid it, and kernels before 5.6 have no plain read
/// in it. Asks on a thread of its own.
bool ring_can_read();

struct GiveRingBack {
  void operator()(io_uring* ring) const;
};
/// Nothing may be in flight when it is given back.
using Ring = std::unique_ptr<io_uring, GiveRingBack>;

/// A ring with at least `depth` entries, or null if the system refuses another.
Ring borrow_ring(std::size_t depth);

/// For a ring that has failed.
void close_ring(Ring ring);

}  // namespace nnmdb::storage
