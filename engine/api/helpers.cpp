#include "nnmdb/helpers.h"

#include <algorithm>
#include <atomic>
#include <filesystem>

#include "engine/build/memory_plan.h"
#include "engine/components/records.h"
#include "engine/parts/part_errands.h"
#include "engine/placement/route_errands.h"
#include "storage/runtime/parallel.h"

namespace nnmdb {

void with_helpers(const Helpers& helpers, const std::function<void()>& work) {
  if (helpers.count == 0 || !helpers.send || !helpers.start || !helpers.await || !helpers.receive)
    throw Error(ErrorKind::invalid_argument, "helpers need a count of at least 1, and all four functions");
  const graph::HelpScope scope(&helpers);
  work();
}

void run_errand(const ReadBytes& errand, const WriteBytes& answer, std::size_t threads) {
  graph::FrameReader in(errand, 0, "the errand");
  const graph::ErrandHead head = graph::read_head(in);
  graph::FrameWriter out(answer, head.answer_seed);
  threads = std::min(engine::threads_or_default(threads), head.threads);
  ThreadLimit limit(threads);
  const Task task{limit};
  const TaskScope scope(task);
  storage::Budget budget(head.memory, 0);
  storage::Disk disk;
  std::atomic<std::uint64_t> distances = 0;
  std::error_code unusable;
  const graph::Context context{
      {budget, disk, std::filesystem::temp_directory_path(unusable), true}, threads, distances};
  with_team([&] {
    if (head.kind == graph::ErrandKind::route) return engine::RouteErrands::answer(context, in, out);
    engine::PartErrands::answer(context, in, out,
                                [&](const auto& measure, const auto& space, const auto& part) {
                                  engine::answer_records(context.in_memory(), measure, space, part, in, out);
                                });
  });
  out.flush();
}

}  // namespace nnmdb
