#include "engine/api/c/calls.h"

#include <new>

namespace nnmdb::c {
namespace {

thread_local std::string latest_failure;
thread_local std::int64_t latest_row = -1;

static_assert(NNMDB_INVALID_ARGUMENT == 1 + static_cast<int>(ErrorKind::invalid_argument) &&
              NNMDB_CANCELLED == 1 + static_cast<int>(ErrorKind::cancelled));

nnmdb_status failure(nnmdb_status status, const char* message,
                     std::optional<std::size_t> row = std::nullopt) noexcept {
  latest_row = row ? static_cast<std::int64_t>(*row) : -1;
  try {
    latest_failure = message;
  } catch (const std::bad_alloc&) {
    latest_failure.clear();
  }
  return status;
}

}  // namespace

nnmdb_status status_of_current_exception() noexcept {
  try {
    throw;
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::timeout) return failure(NNMDB_TIMEOUT, error.what());
    return failure(static_cast<nnmdb_status>(1 + static_cast<int>(error.kind())), error.what(), error.row());
  } catch (const std::bad_alloc&) {
    return failure(NNMDB_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return failure(NNMDB_INTERNAL, error.what());
  } catch (...) {
    return failure(NNMDB_INTERNAL, "a callback threw an exception");
  }
}

// With C linkage, these are the functions that nnmdb.h declares, whatever their namespace.
extern "C" {

const char* nnmdb_error_message() { return latest_failure.c_str(); }

int64_t nnmdb_error_row() { return latest_row; }

}  // extern "C"
}  // namespace nnmdb::c
