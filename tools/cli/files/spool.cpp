#include "tools/cli/files/spool.h"

#include <unistd.h>

#include <utility>

#include "tools/formats/streams/temporary_file.h"

namespace nnmdb::cli {

Spool::Spool() {
  const formats::TemporaryFile created;
  name_ = created.name();
  file_.reset(std::fopen(name_.c_str(), "r+be"));
  if (!file_) formats::throw_errno(name_, "open");
}

void Spool::read_at(std::uint64_t offset, std::span<std::byte> bytes) const {
  if (std::cmp_not_equal(
          ::pread(::fileno(file_.get()), bytes.data(), bytes.size(), static_cast<off_t>(offset)),
          bytes.size()))
    formats::throw_errno(name_, "read");
}

void Spool::write_bytes(std::span<const std::byte> bytes) {
  if (!bytes.empty() && std::fwrite(bytes.data(), bytes.size(), 1, file_.get()) != 1) {
    formats::throw_errno(name_, "write");
  }
}

void Spool::rewind() {
  // Seeking writes out what is buffered, which is the part that can fail.
  if (std::fseek(file_.get(), 0, SEEK_SET) != 0) formats::throw_errno(name_, "write");
}

void Spool::read_bytes(std::span<std::byte> bytes) {
  if (!bytes.empty() && std::fread(bytes.data(), bytes.size(), 1, file_.get()) != 1) {
    formats::throw_errno(name_, "read");
  }
}

}  // namespace nnmdb::cli
