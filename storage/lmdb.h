#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>

#include "storage/bytes.h"

struct MDB_env;
struct MDB_txn;

namespace nnmdb::storage {

/// An LMDB environment in a single file.
class Environment {
 public:
  enum class Mode {
    shared,     ///< Durable commits, with a lock file beside it.
    read_only,  ///< Takes a reader slot if the lock file can be written, and goes without otherwise.
    exclusive,  ///< Nobody else opens the file, and the caller syncs it.
  };

  Environment(const std::filesystem::path& file, Mode mode, std::size_t map_bytes);
  Environment(const Environment&) = delete;
  Environment& operator=(const Environment&) = delete;
  ~Environment();

  /// No transaction may be open.
  void resize_map(std::size_t bytes);

  /// Changes with every commit, by any process.
  [[nodiscard]] std::uint64_t last_commit() const;
  [[nodiscard]] std::size_t page_bytes() const;
  [[nodiscard]] int descriptor() const;
  [[nodiscard]] const std::string& name() const { return name_; }

  /// Throws the Error for an LMDB status other than 0.
  void check(int status, const char* action) const;

 private:
  friend class Transaction;
  int try_open(unsigned flags, std::size_t map_bytes);

  std::string name_;
  MDB_env* handle_ = nullptr;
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

  /// The commit that a read transaction sees.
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
