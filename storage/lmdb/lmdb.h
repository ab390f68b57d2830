#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "base/bytes.h"

struct MDB_env;
struct MDB_txn;

namespace nnmdb::storage {

/// Throws ErrorKind::incompatible unless the LMDB that the process has loaded is a 0.9.
void check_lmdb_version();

/// The slots in a lock file.
inline constexpr unsigned kMaxReaders = 1024;

/// An LMDB environment in a single file.
class Environment {
 public:
  enum class Mode {
    shared,     ///< Durable commits, with a lock file beside it. See SharedFile.
    exclusive,  ///< Nobody else opens the file, and the caller syncs it.
  };

  /// Creates a file's lock file with its disk blocks, since LMDB writes it through a map, where a full disk
  /// is a signal. Returns 0 or an errno value.
  static int allocate_lock_file(const std::filesystem::path& file);
  static std::filesystem::path lock_path(const std::filesystem::path& file) {
    return file.string() + "-lock";
  }

  Environment(const std::filesystem::path& file, Mode mode, std::size_t map_bytes);
  Environment(const Environment&) = delete;
  Environment& operator=(const Environment&) = delete;
  ~Environment();

  /// No transaction may be open.
  void resize_map(std::size_t bytes);

  /// Whether the map could hold the file twice over, and `more` bytes.
  [[nodiscard]] bool has_room(std::size_t more) const;
  /// False once it has to be opened again: after a failed commit, when another process has outgrown its map,
  /// or when the file has been cut short, so that the map would fault.
  [[nodiscard]] bool usable();

  /// Whether the next commits wait for the disk to hold their header too.
  void sync_headers(bool wanted);
  void forget_dead_readers();

  [[nodiscard]] std::size_t page_bytes() const;
  /// Up to the end of the last page that has been written.
  [[nodiscard]] std::size_t used_bytes() const;
  [[nodiscard]] int descriptor() const;
  [[nodiscard]] const std::string& name() const { return name_; }

  /// Throws the Error for an LMDB status other than 0.
  void check(int status, const char* action);

 private:
  friend class Transaction;

  std::string name_;
  MDB_env* handle_ = nullptr;
  std::atomic<bool> usable_ = true;
  std::atomic<std::size_t> file_bytes_ = 0;  // As last seen. LMDB never shrinks a file.
};

/// The handle of a named sub-database. It is valid in later transactions once its own has committed.
using SubDatabase = unsigned;

/// Aborts unless committed. A write transaction must end on the thread that began it. Keys are numbers,
/// stored big-endian so that they sort by value.
class Transaction {
 public:
  enum class Mode { read, write };

  Transaction(Environment& environment, Mode mode);
  Transaction(const Transaction&) = delete;
  Transaction& operator=(const Transaction&) = delete;
  ~Transaction();

  /// A write transaction creates it if need be.
  std::optional<SubDatabase> open(const std::string& name);

  /// The bytes last until the transaction ends or writes, and have no alignment.
  [[nodiscard]] std::optional<Bytes> get(SubDatabase database, std::uint64_t key) const;
  /// Visits keys from `first` to `last`, both included.
  void for_each(SubDatabase database, std::uint64_t first, std::uint64_t last,
                const std::function<void(std::uint64_t, Bytes)>& visit) const;

  void put(SubDatabase database, std::uint64_t key, Bytes value);
  /// Erases keys from `first` to `last`, both included.
  void erase(SubDatabase database, std::uint64_t first, std::uint64_t last);
  void commit();

  /// The commit that a read transaction sees, or that a write transaction will be.
  [[nodiscard]] std::uint64_t id() const;

 private:
  Environment& environment_;
  Mode mode_;
  MDB_txn* handle_ = nullptr;
};

/// Where in the file a value lies that has pages of its own, from the header of its first page. The value
/// comes from a read transaction. This relies on LMDB's private page layout, so callers check the answer.
std::size_t offset_of_large_value(Bytes value, std::size_t page_bytes);

/// The header before such a value.
inline constexpr std::size_t kLmdbPageHeader = 16;

}  // namespace nnmdb::storage
