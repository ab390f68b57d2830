#include "tools/cli/session/signals.h"

#include <csignal>

#include "tools/formats/streams/interrupt.h"

namespace nnmdb::cli {
namespace {

void note_signal(int signal) {
  if (signal != SIGINT || !formats::interrupted()) formats::interrupting_signal = signal;
}

/// Without SA_RESTART, so that a read of a pipe returns.
void catch_signal(int signal, int flags) {
  struct sigaction action {};
  action.sa_handler = note_signal;
  action.sa_flags = flags;
  sigaction(signal, &action, nullptr);
}

}  // namespace

void stop_gently_on_signals() {
  for (const int signal : {SIGINT, SIGTERM, SIGHUP}) {
    struct sigaction before {};
    if (sigaction(signal, nullptr, &before) == 0 && before.sa_handler != SIG_IGN)
      catch_signal(signal, static_cast<int>(SA_RESETHAND));
  }
}

void survive_interrupts() { catch_signal(SIGINT, 0); }

void forget_interrupt() {
  int interrupt = SIGINT;
  formats::interrupting_signal.compare_exchange_strong(interrupt, 0);
}

}  // namespace nnmdb::cli
