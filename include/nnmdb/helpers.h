#pragma once

// Lets other processes, on any machine, do most of an import or a merge. The caller carries the bytes.

#include <cstddef>
#include <functional>
#include <span>

#include "nnmdb/error.h"

namespace nnmdb {

/// Takes the next bytes of a stream.
using WriteBytes = std::function<void(std::span<const std::byte>)>;
/// Fetches the next bytes of a stream, and returns how many: 0 only at its end.
using ReadBytes = std::function<std::size_t(std::span<std::byte>)>;

/// The way to the processes that run *errands*. An errand and its answer are streams with checksums. The
/// functions are called on the thread that asked for the work, and an exception cancels it.
struct Helpers {
  /// How many errands can run at once. Up to twice as many are started before an answer is awaited.
  std::size_t count = 1;
  /// Adds to the next errand.
  WriteBytes send;
  /// That errand is complete, and may run.
  std::function<void()> start;
  /// Waits for the answer to the earliest errand that has not been awaited.
  std::function<void()> await;
  /// Reads that answer.
  ReadBytes receive;
};

/// Calls `work`, in which each large import, merge or compaction of this thread is built in parts by the
/// helpers.
void with_helpers(const Helpers& helpers, const std::function<void()>& work);

/// Answers one errand, within the memory budget of the database that sent it and on at most as many threads.
/// It may be run again. Throws ErrorKind::corrupt for a damaged errand, and ErrorKind::incompatible for one
/// from another version of nnmdb.
void run_errand(const ReadBytes& errand, const WriteBytes& answer, std::size_t threads = 0);

}  // namespace nnmdb
