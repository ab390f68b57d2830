#include "tools/cli/destination.h"

#include <system_error>
#include <utility>

namespace nnmdb::cli {
namespace {

namespace fs = std::filesystem;

bool is_missing(const fs::path& path) {
  std::error_code error;
  return fs::symlink_status(path, error).type() == fs::file_type::not_found;
}

bool is_empty_directory(const fs::path& path) {
  std::error_code error;
  return fs::is_directory(path, error) && fs::is_empty(path, error);
}

}  // namespace

Destination::Destination(Context& context, fs::path path)
    : context_(context),
      path_(std::move(path)),
      existed_(!is_missing(path_)),
      is_new_(!existed_ || is_empty_directory(path_)) {}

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
  // Any row was stored by another process, to which the database now belongs.
  if (database_->highest_id()) return;
  context_.close();
  for (const fs::directory_entry& entry : fs::directory_iterator(path_)) fs::remove_all(entry.path());
  if (!existed_) fs::remove(path_);
}

}  // namespace nnmdb::cli
