#include "tests/tools/cli/terminal.h"

#include <poll.h>
#include <pty.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <stdexcept>

namespace nnmdb::samples {

ShellOnTerminal::ShellOnTerminal(const std::filesystem::path& directory, const std::string& database) {
  winsize size{40, 200, 0, 0};
  int screen = -1;
  process_ = ::forkpty(&screen, nullptr, nullptr, &size);
  if (process_ < 0) formats::throw_errno("a terminal", "open");
  if (process_ == 0) {
    ::setenv("HOME", directory.c_str(), 1);
    ::setenv("TERM", "xterm", 1);
    ::setenv("LC_ALL", "C", 1);
    ::unsetenv("NNMDB_HISTORY");
    if (::chdir(directory.c_str()) == 0)
      ::execl(NNMDB_PROGRAM_DIRECTORY "/nnmdb", "nnmdb", database.c_str(), nullptr);
    std::_Exit(127);
  }
  screen_ = formats::Descriptor(screen);
  read_until("nnmdb> ");
}

ShellOnTerminal::~ShellOnTerminal() {
  if (process_ <= 0) return;
  ::kill(process_, SIGKILL);
  exit_status();
}

void ShellOnTerminal::type(std::string_view keys) const {
  if (::write(screen_.get(), keys.data(), keys.size()) < 0) formats::throw_errno("the terminal", "write");
}

std::string ShellOnTerminal::read_until(std::string_view text) {
  constexpr int kPatienceMs = 60'000;
  while (unread_.find(text) == std::string::npos) {
    pollfd ready{screen_.get(), POLLIN, 0};
    std::array<char, 4096> chunk{};
    const ssize_t count =
        ::poll(&ready, 1, kPatienceMs) == 1 ? ::read(screen_.get(), chunk.data(), chunk.size()) : 0;
    if (count <= 0) throw std::runtime_error("'" + std::string(text) + "' did not follow: " + unread_);
    unread_.append(chunk.data(), static_cast<std::size_t>(count));
  }
  const std::string shown = unread_.substr(0, unread_.find(text) + text.size());
  unread_.erase(0, shown.size());
  return shown;
}

std::string ShellOnTerminal::enter(std::string_view keys) {
  type(std::string(keys) + '\r');
  const std::string echo = read_until("\r\n");
  return echo + read_until("nnmdb> ");
}

int ShellOnTerminal::exit_status() {
  int status = 0;
  ::waitpid(std::exchange(process_, -1), &status, 0);
  return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

}  // namespace nnmdb::samples
