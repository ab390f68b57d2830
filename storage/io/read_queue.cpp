#include "storage/io/read_queue.h"

#include <fmt/core.h>
#include <liburing.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <utility>

#include "nnmdb/error.h"
#include "storage/runtime/memory.h"

namespace nnmdb::storage {
namespace {

/// New requests go to the kernel once this many have gathered, or when nothing is complete. Fewer keep the
/// disk busier; more save system calls.
constexpr unsigned kSubmitBatch = 4;

bool is_transient(std::int64_t result) { return result == -EINTR || result == -EAGAIN || result == -EBUSY; }

}  // namespace

std::string_view to_string(ReadPath path) {
  switch (path) {
    case ReadPath::map:
      return "map";
    case ReadPath::io_uring:
      return "io_uring";
    case ReadPath::pread:
      break;
  }
  return "pread";
}

Disk::Disk() {
  const char* variable = std::getenv("NNMDB_READ_PATH");
  const std::string_view forced = variable == nullptr || *variable == '\0' ? "map" : variable;
  if (forced != "map" && forced != "io_uring" && forced != "pread") {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("NNMDB_READ_PATH is \"{}\", but must be map, io_uring or pread", forced));
  }
  may_map = forced == "map";
  use_ring = forced != "pread";
}

bool Disk::has_ring() {
  if (use_ring) std::call_once(probed_, [&] { offers_rings_ = ring_can_read(); });
  return use_ring && offers_rings_;
}

ReadQueue::ReadQueue(Disk& disk, std::size_t depth)
    : disk_(disk), ring_(disk.has_ring() ? borrow_ring(depth) : nullptr), requests_(depth), waiting_(depth) {}

ReadQueue::~ReadQueue() {
  if (!ring_) return;
  for (; in_flight_ > 0; --in_flight_) {
    io_uring_cqe* completion = nullptr;
    int status = -EINTR;
    while (is_transient(status)) status = io_uring_submit_and_wait(ring_.get(), 1);
    if (status < 0) break;
    while (is_transient(status = io_uring_wait_cqe(ring_.get(), &completion))) {
    }
    if (status < 0) break;
    io_uring_cqe_seen(ring_.get(), completion);
  }
  if (in_flight_ > 0) close_ring(std::move(ring_));
}

std::size_t ReadQueue::buffer_bytes(std::size_t size) { return round_up(size, kPage) + kPage; }

const std::byte* ReadQueue::submit(const File& file, std::size_t offset, std::size_t size, std::byte* buffer,
                                   std::size_t tag) {
  const std::size_t lead = offset % file.alignment();
  requests_[tag] = {&file, offset - lead, buffer, round_up(lead + size, file.alignment()), lead + size};
  enqueue(tag);
  disk_.count_read();
  return buffer + lead;
}

// A failure here comes up again in wait().
void ReadQueue::dispatch() {
  if (ring_) io_uring_submit(ring_.get());
}

std::size_t ReadQueue::wait() {
  for (;;) {
    std::size_t tag = 0;
    const std::int64_t result = ring_ ? reap(tag) : read_now(tag = waiting_[next_waiting_]);
    --in_flight_;
    Request& request = requests_[tag];
    if (!is_transient(result)) {
      if (result < 0) throw_system_error(static_cast<int>(-result), "read", request.file->name());
      if (static_cast<std::size_t>(result) >= request.needed) return tag;
      // A short read goes on from its last aligned byte.
      const std::size_t done = round_down(static_cast<std::size_t>(result), request.file->alignment());
      if (done == 0) {
        throw_damaged(request.file->name(),
                      fmt::format("it ends before byte {}", request.offset + request.needed));
      }
      request = {request.file, request.offset + done, request.buffer + done, request.size - done,
                 request.needed - done};
    }
    enqueue(tag);
  }
}

void ReadQueue::enqueue(std::size_t tag) {
  if (ring_) {
    const Request& request = requests_[tag];
    io_uring_sqe* entry = io_uring_get_sqe(ring_.get());  // The ring has an entry for every tag.
    io_uring_prep_read(entry, request.file->descriptor(), request.buffer, static_cast<unsigned>(request.size),
                       request.offset);
    io_uring_sqe_set_data64(entry, tag);
  } else {
    waiting_[(next_waiting_ + in_flight_) % waiting_.size()] = tag;
  }
  ++in_flight_;
}

int ReadQueue::reap(std::size_t& tag) {
  io_uring_cqe* completion = nullptr;
  int status = io_uring_sq_ready(ring_.get()) >= kSubmitBatch ? io_uring_submit(ring_.get()) : 0;
  while (io_uring_peek_cqe(ring_.get(), &completion) != 0) {
    if (status < 0 && !is_transient(status)) throw_system_error(-status, "wait on", "io_uring");
    status = io_uring_submit_and_wait(ring_.get(), 1);
  }
  tag = io_uring_cqe_get_data64(completion);
  const int result = completion->res;
  io_uring_cqe_seen(ring_.get(), completion);
  return result;
}

std::int64_t ReadQueue::read_now(std::size_t tag) {
  next_waiting_ = (next_waiting_ + 1) % waiting_.size();
  const Request& request = requests_[tag];
  const auto got =
      pread(request.file->descriptor(), request.buffer, request.size, static_cast<off_t>(request.offset));
  return got < 0 ? -errno : got;
}

}  // namespace nnmdb::storage
