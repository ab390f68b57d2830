#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <string_view>

#include "tools/formats/streams/descriptor.h"

namespace nnmdb::samples {

/// `nnmdb DB` on a pseudo-terminal of its own, so that keys such as Ctrl-C work as they do for a user.
class ShellOnTerminal {
 public:
  /// `directory` is also its home.
  ShellOnTerminal(const std::filesystem::path& directory, const std::string& database);
  ShellOnTerminal(const ShellOnTerminal&) = delete;
  ShellOnTerminal& operator=(const ShellOnTerminal&) = delete;
  ~ShellOnTerminal();

  void type(std::string_view keys) const;

  /// Returns what the screen has got since the last call, up to the end of `text`. Throws if that never
  /// comes.
  std::string read_until(std::string_view text);

  /// Types the keys and Enter, and returns the screen up to the next prompt.
  std::string enter(std::string_view keys);

  /// As a shell gives it.
  int exit_status();

 private:
  formats::Descriptor screen_;
  pid_t process_ = -1;
  std::string unread_;
};

}  // namespace nnmdb::samples
