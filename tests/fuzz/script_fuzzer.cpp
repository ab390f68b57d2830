// The shell's splitting of text into words. A word that is escaped comes back as it was.

#include <cstdint>
#include <cstdlib>

#include "tools/cli/shell/script.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using nnmdb::cli::Script;
  const Script script({reinterpret_cast<const char*>(data), size});
  for (const Script::Command& command : script.commands) {
    const std::string& word = command.words.at(0);
    if (word.empty() || word.find_first_of("\r\n") != std::string::npos) continue;
    if (Script("get " + nnmdb::cli::escaped_word(word)).commands.at(0).words.at(1) != word) std::abort();
  }
  return 0;
}
