#include "engine/api/c/calls.h"
#include "nnmdb/helpers.h"

namespace nnmdb::c {
namespace {

WriteBytes writer_of(nnmdb_write_bytes write, void* context) {
  present(write, "the function that takes bytes");
  return [=](std::span<const std::byte> bytes) { go_on_unless(write(context, bytes.data(), bytes.size())); };
}

ReadBytes reader_of(nnmdb_read_bytes read, void* context) {
  present(read, "the function that fetches bytes");
  return [=](std::span<std::byte> room) {
    std::size_t count = 0;
    go_on_unless(read(context, room.data(), room.size(), &count));
    if (count > room.size()) refuse_argument("more bytes were fetched than there was room for");
    return count;
  };
}

Helpers helpers_of(const nnmdb_helpers* helpers) {
  const nnmdb_helpers given = whole(present(helpers, "helpers"));
  const auto step = [context = given.context](int (*function)(void*)) {
    return [=] { go_on_unless(function(context)); };
  };
  return {std::max<std::size_t>(given.count, 1), writer_of(given.send, given.context),
          step(present(given.start, "start")), step(present(given.await_answer, "await_answer")),
          reader_of(given.receive, given.context)};
}

}  // namespace

extern "C" {

nnmdb_status nnmdb_with_helpers(const nnmdb_helpers* helpers, nnmdb_status (*work)(void* context),
                                void* context) {
  nnmdb_status of_work = NNMDB_OK;
  const nnmdb_status own =
      guarded([&] { with_helpers(helpers_of(helpers), [&] { of_work = present(work, "work")(context); }); });
  return own != NNMDB_OK ? own : of_work;
}

nnmdb_status nnmdb_run_errand(nnmdb_read_bytes errand, nnmdb_write_bytes answer, void* context,
                              size_t threads) {
  return guarded([&] { run_errand(reader_of(errand, context), writer_of(answer, context), threads); });
}

}  // extern "C"
}  // namespace nnmdb::c
