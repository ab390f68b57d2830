#pragma once

// How threads and processes share one LMDB file.
//
// LMDB's own locks go by PID, fall when the process closes any descriptor of the lock file, and let a reader
// that is stopped hold up everybody. So readers do without LMDB, and nothing here rests on those locks:
//
// | Who      | Holds on the file                  | So that                                               |
// |----------|------------------------------------|-------------------------------------------------------|
// | a reader | a *pin*: the mark of its commit    | writers leave that commit's pages alone               |
// | a writer | the exclusive Lock                 | nobody else opens LMDB, or commits                    |
// | a writer | the mark of the commit under way   | readers pass over a header that is not yet durable    |
//
// Programs of the first release know no marks. They read through LMDB, or under the shared Lock, and open it
// only under that Lock. Writers therefore keep up LMDB's lock file, and a reader that finds such a program in
// it takes the shared Lock too.

#include <atomic>
#include <chrono>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>

#include "storage/io/lock.h"
#include "storage/lmdb/lmdb.h"
#include "storage/lmdb/reader_slot.h"
#include "storage/lmdb/tree_reader.h"

namespace nnmdb::storage {

/// Throws ErrorKind::corrupt, for a handle whose file is no longer at its path.
[[noreturn]] void throw_replaced(const std::filesystem::path& file);

/// Thread-safe. It needs only the right to read until it is written, and only writers create the lock file.
class SharedFile {
 public:
  class Reading;
  class Writing;

  /// The path is absolute. A commit may add `headroom` bytes beyond rewriting the whole file.
  SharedFile(const std::filesystem::path& path, std::size_t headroom);
  SharedFile(const SharedFile&) = delete;
  SharedFile& operator=(const SharedFile&) = delete;
  ~SharedFile();

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] FileIdentity identity() const { return file_.identity(); }

  /// The latest commit that has ended, by any process.
  [[nodiscard]] std::uint64_t version();
  /// Whether the path now leads to another file, or version() has found this one overwritten with an older.
  [[nodiscard]] bool replaced() const;

  /// Checks the headers and the pages: see lmdb_check.h.
  void check(bool for_writing = true);
  /// Throws if a Writing could not begin.
  void prepare_to_write();
  void sync() const { file_.sync(); }

 private:
  struct Connection;
  struct IdleConnections;
  struct Moment {
    Headers headers;
    bool committing;           // A commit is under way, and may have begun to write its header.
    bool latest_is_unsettled;  // The latest header is of that commit.

    [[nodiscard]] const MetaPage& settled() const {
      return latest_is_unsettled ? headers.earlier() : headers.latest();
    }
  };

  Moment now();
  /// Holds nothing yet. Throws unless the path still leads to this file.
  [[nodiscard]] Lock open_lock() const;
  [[nodiscard]] Lock lock_for_commit() const;
  /// The caller has the lock for a commit.
  std::unique_ptr<Connection> connect();

  const std::filesystem::path path_;
  const std::filesystem::path lock_path_;
  const std::size_t headroom_;
  const File file_;
  const FileIdentity identity_;
  std::atomic<std::uint64_t> settled_ = 0;  // The latest commit that is known to have ended.
  std::atomic<bool> rewound_ = false;
  std::atomic<std::size_t> checked_bytes_ = 0;  // The largest size that a writer or a check has seen.
};

/// One commit. It keeps no writer waiting, but the file grows while it lasts, and after some thousand further
/// commits its reads throw ErrorKind::corrupt. For one thread at a time.
class SharedFile::Reading {
 public:
  explicit Reading(SharedFile& file);

  [[nodiscard]] std::uint64_t commit() const { return moment_.settled().commit; }

  // The bytes of both last until the next call.
  [[nodiscard]] std::optional<Bytes> get(std::string_view part, std::uint64_t key);
  /// Visits keys from `first` to `last`, both included.
  void for_each(std::string_view part, std::uint64_t first, std::uint64_t last,
                const std::function<void(std::uint64_t, Bytes)>& visit);

 private:
  friend class SharedFile;

  Moment pin();
  void check_pin();

  SharedFile& file_;
  Lock lock_;
  std::uint64_t pinned_ = 0;
  std::chrono::steady_clock::time_point pin_checked_ = std::chrono::steady_clock::now();
  Moment moment_;
  TreeReader trees_;
};

/// A write transaction, which aborts unless it is committed. It must end on the thread that began it.
class SharedFile::Writing {
 public:
  explicit Writing(SharedFile& file);
  Writing(const Writing&) = delete;
  Writing& operator=(const Writing&) = delete;
  ~Writing();

  [[nodiscard]] Transaction& transaction() { return *transaction_; }
  /// With `durable`, it waits for the disk to hold the header too.
  void commit(bool durable);

 private:
  void keep_pinned_pages();

  SharedFile& file_;
  Lock lock_;
  std::unique_ptr<Connection> connection_;
  std::unique_ptr<ReaderSlot> slot_;
  std::optional<Transaction> transaction_;
};

}  // namespace nnmdb::storage
