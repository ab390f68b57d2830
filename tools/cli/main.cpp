#include <fcntl.h>
#include <malloc.h>
#include <unistd.h>

#include <csignal>
#include <string>
#include <vector>

#include "tools/cli/commands/command_line.h"
#include "tools/cli/program.h"
#include "tools/cli/session/signals.h"
#include "tools/formats/streams/interrupt.h"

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

}  // namespace

int main(int argc, char** argv) {
  if (!reserve_standard_descriptors()) return nnmdb::cli::kFailed;
#ifdef M_MMAP_THRESHOLD
  // Left to itself, glibc raises this after a large block is freed, and then keeps such blocks resident.
  mallopt(M_MMAP_THRESHOLD, 512 * 1024);
#endif
  // A write that is refused should fail the command, which then cleans up and says why.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  nnmdb::cli::stop_gently_on_signals();
  const int status = nnmdb::cli::run_program(std::vector<std::string>(argv + 1, argv + argc),
                                             {.results = STDOUT_FILENO, .messages = STDERR_FILENO});
  // A shell stops its script only if the program has died of the signal.
  if (nnmdb::formats::interrupted()) std::raise(nnmdb::formats::interrupting_signal);
  return status;
}
