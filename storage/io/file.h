#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "base/bytes.h"

namespace nnmdb::storage {

/// Throws the Error for errno value `code`, as in "cannot write x.seg: No space left on device".
[[noreturn]] void throw_system_error(int code, std::string_view action, const std::string& name);

/// Throws ErrorKind::corrupt, as in "x.seg is damaged: <detail>".
[[noreturn]] void throw_damaged(const std::string& name, std::string_view detail);

/// A file's device and inode. Zeros if there is none.
using FileIdentity = std::pair<std::uint64_t, std::uint64_t>;
FileIdentity identity_of(const std::filesystem::path& path);
FileIdentity identity_of(int descriptor);

/// An open file descriptor, and the name that its errors use. Reads and writes are thread-safe.
class File {
 public:
  /// `flags` are those of open(2).
  File(const std::filesystem::path& path, int flags);
  File(File&& other) noexcept;
  File& operator=(File&& other) noexcept;
  ~File();

  /// With O_DIRECT added. Nothing if the file system refuses that.
  static std::optional<File> open_direct(const std::filesystem::path& path, int flags);

  /// Fills `out`. A file that ends before is reported as damaged.
  void read(std::size_t offset, std::span<std::byte> out) const;
  void write(std::size_t offset, Bytes bytes) const;
  void resize(std::size_t size) const;
  void sync() const;

  void rename_in_messages(std::string name) { name_ = std::move(name); }

  [[nodiscard]] std::size_t size() const;
  [[nodiscard]] FileIdentity identity() const { return identity_of(descriptor_); }
  [[nodiscard]] int descriptor() const { return descriptor_; }
  [[nodiscard]] const std::string& name() const { return name_; }
  /// What offsets, lengths and addresses must be multiples of: 1 without O_DIRECT.
  [[nodiscard]] std::size_t alignment() const { return alignment_; }

 private:
  File(int descriptor, std::string name) : descriptor_(descriptor), name_(std::move(name)) {}

  int descriptor_ = -1;
  std::string name_;
  std::size_t alignment_ = 1;
};

/// False if it was there already.
bool make_directory(const std::filesystem::path& directory);

void rename_file(const std::filesystem::path& from, const std::filesystem::path& to);

/// Makes the names in a directory durable.
void sync_directory(const std::filesystem::path& directory);

/// Makes a directory's own name durable.
void sync_name_of(const std::filesystem::path& directory);

/// Bytes that an unprivileged process may still write under `directory`. The largest number if the file
/// system reports no size, as ramfs and many FUSE ones do.
std::size_t free_space(const std::filesystem::path& directory);

}  // namespace nnmdb::storage
