#pragma once

#include <sys/ioctl.h>
#include <unistd.h>

#include <cstddef>
#include <string_view>

namespace nnmdb::cli {

/// Some terminals do not know theirs.
inline std::size_t terminal_width(int descriptor) {
  constexpr std::size_t kUsualWidth = 80;
  winsize size{};
  return ::ioctl(descriptor, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : kUsualWidth;
}

/// The descriptors that a command writes to. It does not own them.
struct Console {
  int results = -1;
  int messages = -1;
  bool has_commands_on_input = false;

  /// Ignores failure, since there is nowhere left to report it.
  void say(std::string_view text) const noexcept {
    while (!text.empty()) {
      const ssize_t count = ::write(messages, text.data(), text.size());
      if (count <= 0) return;
      text.remove_prefix(static_cast<std::size_t>(count));
    }
  }
};

}  // namespace nnmdb::cli
