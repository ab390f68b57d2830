#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/formats/npy_writer.h"
#include "tools/formats/vector_writer.h"

namespace nnmdb::cli {

void run(const ExportCommand& command, Context& context) {
  const Database& database = context.open_read_only(command.database);
  const Info info = database.info();
  const auto vectors = formats::create_vectors(command.out, info.dimensions, info.rows);
  std::optional<formats::NpyWriter<Id>> ids;
  if (!command.out_ids.empty()) ids.emplace(command.out_ids, std::nullopt, info.rows);

  std::uint64_t done = 0;
  database.scan([&](Id id, std::span<const float> vector) {
    vectors->write(vector);
    if (ids) ids->write({&id, 1});
    context.show_progress({"writing", ++done, info.rows});
  });

  vectors->finish();
  if (ids) ids->finish();
  vectors->publish();
  if (ids) ids->publish();
}

}  // namespace nnmdb::cli
