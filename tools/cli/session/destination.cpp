#include "tools/cli/session/destination.h"

#include <fcntl.h>
#include <sys/file.h>

#include <system_error>
#include <utility>

#include "base/empty_directory.h"
#include "tools/formats/streams/descriptor.h"

namespace nnmdb::cli {
namespace fs = std::filesystem;

Destination::Destination(Context& context, fs::path path)
    : context_(context), path_(std::move(path)), is_new_(is_vacant(path_)) {
  std::error_code ignored;
  existed_ = fs::exists(path_, ignored);
}

Destination::~Destination() {
  if (kept_ || !is_new_ || database_ == nullptr) return;
  try {
    remove();
  } catch (const std::exception&) {
    // The failure that led here is the one to report.
  }
}

Database& Destination::open(const Options& options) {
  Database& database = context_.open(path_, options);
  database_ = &database;
  return database;
}

void Destination::remove() {
  // A process that has the turn to write, or has stored a row, owns the database now.
  const formats::Descriptor turn(::open(path_.c_str(), O_RDONLY | O_CLOEXEC));
  if (::flock(turn.get(), LOCK_EX | LOCK_NB) != 0 || database_->highest_id() || database_->count() > 0)
    return;
  // So does one that is building a segment for it, which needs no turn.
  for (const fs::directory_entry& entry : fs::directory_iterator(path_)) {
    if (entry.path().extension() != ".building") continue;
    if (const formats::Descriptor file(::open(entry.path().c_str(), O_RDONLY | O_CLOEXEC));
        ::flock(file.get(), LOCK_EX | LOCK_NB) != 0)
      return;
  }
  context_.close();
  for (const fs::directory_entry& entry : fs::directory_iterator(path_)) {
    if (!belongs_to_file_system(entry.path())) fs::remove_all(entry.path());
  }
  if (!existed_) fs::remove(path_);
}

}  // namespace nnmdb::cli
