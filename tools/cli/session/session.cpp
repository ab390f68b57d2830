#include "tools/cli/session/session.h"

#include <system_error>

#include "base/empty_directory.h"
#include "tools/formats/streams/interrupt.h"

namespace nnmdb::cli {
namespace {

bool asks_for_settings(const Options& options) {
  return options.dimensions != 0 || options.metric || options.graph_k != 0 || options.ids || options.type ||
         options.layout;
}

bool has_settings(const Info& info, const Options& options) {
  return (options.dimensions == 0 || options.dimensions == info.dimensions) &&
         (options.graph_k == 0 || options.graph_k == info.graph_k) &&
         options.metric.value_or(info.metric) == info.metric && options.ids.value_or(info.ids) == info.ids &&
         options.type.value_or(info.type) == info.type && options.layout.value_or(info.layout) == info.layout;
}

}  // namespace

Database& Session::open(const std::filesystem::path& path, const Settings& settings, const Options& options) {
  const bool is_home = path == home_;
  if (is_home && database_ && path_ == path && settings_.memory == settings.memory &&
      settings_.threads == settings.threads && settings_.timeout == settings.timeout &&
      (!asks_for_settings(options) || has_settings(database_->info(), options)))
    return *database_;

  close();
  Options all = options_for(settings, options);
  if (is_home) all.read_only = read_only_;
  all.background_compaction = is_home;
  path_ = path;
  settings_ = settings;
  return database_.emplace(Database::open(path, all));
}

void Session::check_writable(const std::filesystem::path& path) const {
  if (read_only_ && path == home_)
    throw Error(ErrorKind::invalid_argument, path.string() + " was opened read-only");
}

Options Session::options_for(const Settings& settings, Options options) {
  options.memory = settings.memory;
  options.threads = settings.threads;
  options.timeout = settings.timeout;
  options.progress = [this](const Progress& progress) {
    if (show_progress_) show_progress_(progress);
  };
  options.interrupted = formats::interrupted;
  return options;
}

bool is_vacant(const std::filesystem::path& path) {
  namespace fs = std::filesystem;
  std::error_code error;
  return fs::symlink_status(path, error).type() == fs::file_type::not_found || is_empty_directory(path);
}

}  // namespace nnmdb::cli
