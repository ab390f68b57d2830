#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <string>
#include <vector>

#include "tools/cli/run_command_line.h"
#include "tools/formats/interrupt.h"

namespace {

/// A closed standard descriptor would be given to the next file opened, and results would be written into
/// a database. Its stand-in is open the wrong way round, so that using it still fails.
bool reserve_standard_descriptors() {
  for (const int descriptor : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (::fcntl(descriptor, F_GETFD) >= 0) continue;
    if (::open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY) != descriptor) return false;
  }
  return true;
}

/// The command then fails and cleans up. A second signal ends the program at once.
void stop_gently_on(int signal) {
  struct sigaction action {};
  if (sigaction(signal, nullptr, &action) != 0 || action.sa_handler == SIG_IGN) return;
  action.sa_handler = [](int received) { nnmdb::formats::interrupting_signal = received; };
  action.sa_flags = static_cast<int>(SA_RESETHAND);  // Without SA_RESTART, so that a read of a pipe returns.
  sigaction(signal, &action, nullptr);
}

}  // namespace

int main(int argc, char** argv) {
  if (!reserve_standard_descriptors()) return nnmdb::cli::kFailed;
  // A write that is refused should fail the command, which then cleans up and says why.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) stop_gently_on(signal);
  const int status = nnmdb::cli::run_command_line(std::vector<std::string>(argv + 1, argv + argc),
                                                  {.results = STDOUT_FILENO, .messages = STDERR_FILENO});
  // A shell stops its script only if the program has died of the signal.
  if (nnmdb::formats::interrupted()) std::raise(nnmdb::formats::interrupting_signal);
  return status;
}
