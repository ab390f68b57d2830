#pragma once

namespace nnmdb::cli {

/// Makes SIGINT, SIGTERM and SIGHUP fail the running command, which then cleans up. A second one ends the
/// program at once.
void stop_gently_on_signals();

/// For a prompt: from now on SIGINT never ends the program.
void survive_interrupts();

/// Lets the next command run after a SIGINT. The other signals stay.
void forget_interrupt();

}  // namespace nnmdb::cli
