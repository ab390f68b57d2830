#include "tools/cli/spool.h"

#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "tools/formats/descriptor.h"

namespace nnmdb::cli {

Spool::Spool() : name_(std::filesystem::temp_directory_path() / "nnmdb-XXXXXX") {
  const formats::Descriptor created(::mkstemp(name_.data()));
  if (!created.is_open()) formats::throw_errno(name_, "create");
  file_.reset(std::fopen(name_.c_str(), "r+be"));
  ::unlink(name_.c_str());
  if (!file_) formats::throw_errno(name_, "open");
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
