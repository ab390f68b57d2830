#include "tests/tools/cli/workspace.h"

#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <thread>

#include "tools/formats/streams/descriptor.h"

namespace nnmdb::samples {
namespace {

std::string for_shell(const std::string& word) {
  std::string quoted = "'";
  for (const char c : word) quoted += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return quoted + "'";
}

}  // namespace

Outcome Workspace::run(const std::string& line) const {
  const std::string script = "PATH=" + for_shell(NNMDB_PROGRAM_DIRECTORY) + ":$PATH; cd " +
                             for_shell(path()) + " && (" + line + ") </dev/null >" +
                             for_shell(captured_ / "out") + " 2>" + for_shell(captured_ / "err");
  const int status = std::system(script.c_str());  // NOLINT(bugprone-command-processor)
  return {WIFEXITED(status) ? WEXITSTATUS(status) : -1, captured_.read("out"), captured_.read("err")};
}

Outcome Workspace::run_on_terminal(const std::string& line) const {
  const formats::Descriptor screen(::posix_openpt(O_RDWR | O_NOCTTY));
  if (!screen.is_open() || ::unlockpt(screen.get()) != 0) formats::throw_errno("a terminal", "open");
  const std::string name = ::ptsname(screen.get());
  // Reading the screen ends when the last descriptor of the terminal is closed.
  formats::Descriptor terminal(::open(name.c_str(), O_RDWR | O_NOCTTY | O_CLOEXEC));
  if (!terminal.is_open()) formats::throw_errno(name, "open");

  std::string shown;
  std::thread reader([&] {
    std::array<char, 4096> chunk{};
    for (ssize_t count = 0; (count = ::read(screen.get(), chunk.data(), chunk.size())) > 0;) {
      shown.append(chunk.data(), static_cast<std::size_t>(count));
    }
  });
  Outcome outcome = run("exec 2>" + name + "; " + line);
  terminal = formats::Descriptor();
  reader.join();
  outcome.err = shown;
  return outcome;
}

}  // namespace nnmdb::samples
