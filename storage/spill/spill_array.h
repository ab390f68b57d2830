#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>

#include "storage/runtime/memory.h"
#include "storage/runtime/slot.h"
#include "storage/spill/mailbox.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::storage {

/// Rows of equal size that are in memory, by slot.
class RowView {
 public:
  RowView() = default;
  RowView(std::byte* first_row, std::size_t first, std::size_t row_bytes)
      : data_(first_row), first_(first), row_bytes_(row_bytes) {}

  std::byte* operator[](std::size_t slot) const { return data_ + (slot - first_) * row_bytes_; }
  [[nodiscard]] std::size_t row_bytes() const { return row_bytes_; }

 private:
  std::byte* data_ = nullptr;
  std::size_t first_ = 0;
  std::size_t row_bytes_ = 0;
};

/// A row to fetch, and its place in the result.
struct Pick {
  std::uint32_t from;
  std::uint32_t to;
};

/// Rows of equal size, zero at first, in memory or in a spill file. Passes over a table go a range at a
/// time, which costs nothing when it is in memory.
class SpillArray {
 public:
  enum class Access {
    read,
    update,     ///< Read, then commit().
    overwrite,  ///< Starts as it is in memory and as zeros on disk; then commit().
  };

  /// A range of rows in memory. Ranges that are committed must not be open at the same time.
  class Portion : public RowView {
   public:
    /// Makes changes last.
    void commit() const;

   private:
    friend class SpillArray;
    explicit Portion(RowView rows) : RowView(rows) {}

    const SpillFile* file_ = nullptr;
    std::size_t offset_ = 0;
    Memory pages_;
  };

  SpillArray() = default;
  SpillArray(const Scratch& scratch, std::size_t rows, std::size_t row_bytes);
  /// Rows in the caller's memory, which outlives the table.
  SpillArray(std::byte* lent, std::size_t rows, std::size_t row_bytes)
      : rows_(rows), row_bytes_(row_bytes), lent_(lent) {}

  [[nodiscard]] std::size_t size() const { return rows_; }
  [[nodiscard]] std::size_t row_bytes() const { return row_bytes_; }
  [[nodiscard]] bool resident() const { return !file_; }

  /// From now on, open() and gather() take their buffers from this budget.
  void work_within(Budget& budget) { budget_ = &budget; }

  /// All rows of a resident table.
  [[nodiscard]] RowView rows() const { return {lent_ != nullptr ? lent_ : memory_.data(), 0, row_bytes_}; }

  [[nodiscard]] Portion open(Range range, Access access = Access::read) const;

  /// Copies rows to their places in `out`. `picks` are sorted by `from`; near ones share a read.
  void gather(std::span<const Pick> picks, RowView out) const;
  /// For a table on disk: see scattered_read_cost().
  [[nodiscard]] std::size_t gather_cost(std::span<const Pick> picks) const;

 private:
  friend class SpillArrayBuilder;

  Budget* budget_ = nullptr;
  Disk* disk_ = nullptr;
  std::size_t rows_ = 0;
  std::size_t row_bytes_ = 0;
  std::byte* lent_ = nullptr;
  Memory memory_;
  std::optional<SpillFile> file_;
};

/// Fills a table with rows that come in any order. Rows that are not given stay zero.
class SpillScatter {
 public:
  /// On disk it sorts the rows within `memory` bytes.
  SpillScatter(const Scratch& scratch, SpillArray& table, std::size_t memory);

  /// Where to write the row, before the next call. It has no alignment beyond 4 bytes.
  std::byte* row(Slot slot) {
    if (!mailbox_) return table_.rows()[slot];
    std::byte* message = mailbox_->post(slot);
    store(message, slot);
    return message + sizeof slot;
  }

  /// On disk, `visit` is shown each range of rows before it is written.
  void finish(const std::function<void(Range, const RowView&)>& visit = nullptr);

 private:
  SpillArray& table_;
  std::optional<Mailbox> mailbox_;
};

/// Collects a table whose length is not known: in up to `memory` bytes of spare memory, then in a spill file.
class SpillArrayBuilder {
 public:
  SpillArrayBuilder(Scratch scratch, std::size_t row_bytes, std::size_t memory);

  /// Room for more rows, up to batch_rows(), valid until the next call.
  std::byte* append(std::size_t rows = 1);
  [[nodiscard]] std::size_t batch_rows() const;
  [[nodiscard]] std::size_t size() const { return table_.rows_; }

  /// Moves the rows so far to disk, where they stay, and frees their memory.
  void spill();
  [[nodiscard]] SpillArray finish();

 private:
  void make_room(std::size_t bytes);
  void write_pages();

  Scratch scratch_;
  std::size_t memory_limit_;
  SpillArray table_;  // Its memory holds the bytes from written_ on.
  std::size_t written_ = 0;
  std::size_t filled_ = 0;
};

}  // namespace nnmdb::storage
