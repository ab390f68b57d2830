#include "engine/repair/restore.h"

#include <fmt/core.h>

#include "engine/api/view_state.h"
#include "nnmdb/database.h"

namespace nnmdb {

void Database::restore(const std::filesystem::path& backup, const std::filesystem::path& path,
                       const Options& options) {
  if (path.empty()) throw Error(ErrorKind::invalid_argument, "the database's path is empty");
  Options reading = options;
  reading.read_only = true;
  const Database source = open(backup, reading);
  if (storage::identity_of(backup) == storage::identity_of(path))
    throw Error(ErrorKind::invalid_argument, fmt::format("cannot restore {} to itself", path.string()));
  source.verify();
  const Call call(source);
  engine::restore(call.store().measure, *call.snapshot(), path);
}

}  // namespace nnmdb
