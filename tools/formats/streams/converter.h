#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tools/formats/streams/descriptor.h"

namespace nnmdb::formats {

/// A child process, `python -m nnmdb._converter`, that reads or writes Parquet with pyarrow. The command that
/// pip installs names its Python in $NNMDB_PYTHON. Failures throw an Error that names the file.
///
/// The two exchange messages: a length in 8 bytes, and then the bytes. If the length is negative, those are
/// the converter's error. Its first message is empty, and says that it has started.
class Converter {
 public:
  /// What Python, NumPy and pyarrow take, with a few batches and pages of the usual size.
  static constexpr std::uint64_t kUsualMemory = std::uint64_t{128} << 20;

  /// `file` is for messages.
  Converter(std::string file, std::vector<std::string> arguments);
  Converter(const Converter&) = delete;
  Converter& operator=(const Converter&) = delete;

  void send(std::string_view message);
  [[nodiscard]] std::string receive();

  /// The most that it has had resident, or 0 if the system does not say.
  [[nodiscard]] std::uint64_t memory_peak() const;

  /// Gives its memory back, whatever it is doing.
  void end() noexcept { process_.end(); }

 private:
  struct Process {
    Process() = default;
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process() { end(); }
    void end() noexcept;

    pid_t id = 0;
  };

  void start(const char* python, std::vector<std::string> arguments);
  void send_bytes(std::string_view bytes);
  void receive_bytes(char* out, std::size_t count);

  std::string file_;
  Descriptor socket_;
  Process process_;
};

}  // namespace nnmdb::formats
