#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <utility>

#include "nnmdb/database.h"
#include "tools/cli/arguments/settings.h"

namespace nnmdb::cli {

/// Holds the one database that is open, so that only one budget is ever in use.
class Session {
 public:
  /// For a single command.
  Session() = default;
  /// For a shell. Its database stays open between commands, and compacts in the background.
  Session(std::filesystem::path home, bool read_only) : home_(std::move(home)), read_only_(read_only) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  /// Keeps the open database if it is the one that is asked for, under the same budget.
  Database& open(const std::filesystem::path& path, const Settings& settings, const Options& options);
  /// Throws for the database of a shell that may only read.
  void check_writable(const std::filesystem::path& path) const;
  void close() { database_.reset(); }
  [[nodiscard]] const Database* database() const { return database_ ? &*database_ : nullptr; }

  [[nodiscard]] Options options_for(const Settings& settings, Options options);
  void show_progress_with(std::function<void(const Progress&)> show) { show_progress_ = std::move(show); }

 private:
  std::filesystem::path home_;
  bool read_only_ = false;
  std::function<void(const Progress&)> show_progress_;

  std::filesystem::path path_;
  Settings settings_;
  std::optional<Database> database_;
};

/// Whether the path is missing or an empty directory.
[[nodiscard]] bool is_vacant(const std::filesystem::path& path);

}  // namespace nnmdb::cli
