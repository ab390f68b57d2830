#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "nnmdb/error.h"

namespace nnmdb::testing {

/// A directory that is removed with all it holds. It is beside the test program, since the system's
/// temporary directory is often a tmpfs, where direct reads behave differently.
class Sandbox {
 public:
  Sandbox();

  Sandbox(const Sandbox&) = delete;
  Sandbox& operator=(const Sandbox&) = delete;
  ~Sandbox();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  std::filesystem::path operator/(const std::string& name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

/// Sets an environment variable for a scope.
class Variable {
 public:
  Variable(std::string name, const std::string& value);
  Variable(const Variable&) = delete;
  Variable& operator=(const Variable&) = delete;
  ~Variable();

 private:
  std::string name_;
  std::optional<std::string> before_;
};

/// Each file's bytes by name, apart from LMDB's lock file.
std::map<std::string, std::string> contents_of(const std::filesystem::path& directory);

void flip_byte(const std::filesystem::path& file, std::size_t offset, unsigned bits = 0x10);

/// The message of the Error that `work` throws. Fails the test if it throws none, or one of another kind.
std::string failure_of(ErrorKind kind, const std::function<void()>& work);

}  // namespace nnmdb::testing
