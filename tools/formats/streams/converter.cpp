#include "tools/formats/streams/converter.h"

#include <fmt/core.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <utility>

#include "tools/formats/streams/interrupt.h"

namespace nnmdb::formats {

Converter::Converter(std::string file, std::vector<std::string> arguments) : file_(std::move(file)) {
  const char* python = std::getenv("NNMDB_PYTHON");  // NOLINT(concurrency-mt-unsafe)
  if (python == nullptr || *python == 0) {
    throw Error(ErrorKind::invalid_argument,
                file_ +
                    ": Parquet needs the nnmdb command that pip installs, and pyarrow: pip install "
                    "'.[arrow]' in nnmdb's source. That also gives Database.import_parquet()");
  }
  start(python, std::move(arguments));
  static_cast<void>(receive());
}

void Converter::start(const char* python, std::vector<std::string> arguments) {
  std::array<int, 2> ends{};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) throw_errno(file_, "convert");
  socket_ = Descriptor(ends[0]);
  const Descriptor theirs(ends[1]);

  arguments.insert(arguments.begin(), {python, "-P", "-m", "nnmdb._converter"});
  std::vector<char*> words(arguments.size() + 1);
  for (std::size_t at = 0; at < arguments.size(); ++at) words[at] = arguments[at].data();
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, theirs.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&files, STDERR_FILENO, STDOUT_FILENO);
  // Ctrl-C reaches both processes, and only this one is to answer it.
  posix_spawnattr_t signals;
  posix_spawnattr_init(&signals);
  sigset_t blocked;
  sigemptyset(&blocked);
  sigaddset(&blocked, SIGINT);
  posix_spawnattr_setsigmask(&signals, &blocked);
  posix_spawnattr_setflags(&signals, POSIX_SPAWN_SETSIGMASK);
  pid_t id = 0;
  const int failure = ::posix_spawnp(&id, python, &files, &signals, words.data(), environ);
  posix_spawnattr_destroy(&signals);
  posix_spawn_file_actions_destroy(&files);
  errno = failure;
  if (failure != 0) throw_errno(file_, fmt::format("start {}, which NNMDB_PYTHON names", python));
  process_.id = id;
}

std::uint64_t Converter::memory_peak() const {
  std::ifstream status(fmt::format("/proc/{}/status", process_.id));
  for (std::string word; status >> word && word != "VmHWM:";) {
  }
  std::uint64_t kibibytes = 0;
  status >> kibibytes;
  return kibibytes << 10;
}

void Converter::Process::end() noexcept {
  if (id == 0) return;
  ::kill(id, SIGKILL);
  while (::waitpid(id, nullptr, 0) < 0 && errno == EINTR) {
  }
  id = 0;
}

void Converter::send(std::string_view message) {
  const std::uint64_t size = message.size();
  send_bytes({reinterpret_cast<const char*>(&size), sizeof size});
  send_bytes(message);
}

void Converter::send_bytes(std::string_view bytes) {
  while (!bytes.empty()) {
    stop_if_interrupted();
    const ssize_t count = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count < 0 && errno == EINTR) continue;
    // It has ended, and may have said why.
    if (count < 0 && (errno == EPIPE || errno == ECONNRESET)) static_cast<void>(receive());
    if (count < 0) throw_errno(file_, "convert");
    bytes.remove_prefix(static_cast<std::size_t>(count));
  }
}

std::string Converter::receive() {
  std::int64_t size = 0;
  receive_bytes(reinterpret_cast<char*>(&size), sizeof size);
  std::string message(static_cast<std::size_t>(std::abs(size)), 0);
  receive_bytes(message.data(), message.size());
  if (size < 0) throw Error(ErrorKind::invalid_argument, message);
  return message;
}

void Converter::receive_bytes(char* out, std::size_t count) {
  for (std::size_t done = 0; done < count;) {
    const ssize_t more = ::read(socket_.get(), out + done, count - done);
    const bool has_ended = more == 0 || (more < 0 && errno != EINTR);
    stop_if_interrupted();
    if (has_ended)
      throw Error(ErrorKind::io, file_ + ": the Python process that converts Parquet has ended early");
    if (more > 0) done += static_cast<std::size_t>(more);
  }
}

}  // namespace nnmdb::formats
