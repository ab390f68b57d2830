#pragma once

#include <filesystem>

#include "nnmdb/database.h"
#include "tools/cli/session/context.h"

namespace nnmdb::cli {

/// The database that a command fills, and may have to create. One that was created is removed again unless
/// keep() is reached, so that a failed command leaves the path as it found it.
class Destination {
 public:
  Destination(Context& context, std::filesystem::path path);
  Destination(const Destination&) = delete;
  Destination& operator=(const Destination&) = delete;
  ~Destination();

  /// Whether the path is missing or an empty directory.
  [[nodiscard]] bool is_new() const { return is_new_; }

  /// Call once, with options.dimensions if is_new().
  Database& open(const Options& options);

  void keep() { kept_ = true; }

 private:
  void remove();

  Context& context_;
  std::filesystem::path path_;
  bool existed_ = false;
  bool is_new_;
  bool kept_ = false;
  const Database* database_ = nullptr;
};

}  // namespace nnmdb::cli
