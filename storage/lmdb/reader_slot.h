#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>

namespace nnmdb::storage {

/// A place in the table of readers in LMDB's lock file, which a writer takes for readers that have none. The
/// table is the only way to keep LMDB from reusing the pages of an older commit, and it has no call for that.
class ReaderSlot {
 public:
  /// Keeps the pages of commit `kept` and of later ones. Call it within the write transaction that follows
  /// commit `latest`, before any change. Null if the table is full or busy, or is not laid out as in LMDB
  /// 0.9.
  static std::unique_ptr<ReaderSlot> try_take(const std::filesystem::path& lock_file, std::uint64_t kept,
                                              std::uint64_t latest);
  ReaderSlot(const ReaderSlot&) = delete;
  ReaderSlot& operator=(const ReaderSlot&) = delete;
  ~ReaderSlot();

 private:
  struct Slot;
  struct Table;

  ReaderSlot() = default;

  Table* table_ = nullptr;
  Slot* slot_ = nullptr;
};

}  // namespace nnmdb::storage
