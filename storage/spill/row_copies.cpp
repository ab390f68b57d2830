#include "storage/spill/row_copies.h"

#include <algorithm>

#include <cstring>

namespace nnmdb::storage {
namespace {

constexpr std::size_t kLongestRead = 1024 * kMiB;

/// Takes one gather's rows as the sweep passes them.
class Copier {
 public:
  /// `memory` is two or more pages.
  Copier(const SpillFile& picks, StoredPicks stored, const SpillFile& out, std::size_t offset,
         std::span<std::byte> memory)
      : picks_(picks),
        stored_(stored),
        out_(out),
        offset_(offset),
        pick_buffer_(memory.first(round_up(memory.size() / 8, kPage))),
        row_buffer_(memory.subspan(pick_buffer_.size())) {}

  /// Copies the rows that it wants before slot `end`.
  void take(const RowView& rows, std::size_t end) {
    for (; taken_ < stored_.count && next_slot() < end; ++taken_) {
      for (Bytes row(rows[next_slot()], rows.row_bytes()); !row.empty();) {
        const std::size_t size = std::min(row.size(), row_buffer_.size() - filled_);
        std::memcpy(&row_buffer_[filled_], row.data(), size);
        row = row.subspan(size);
        if ((filled_ += size) == row_buffer_.size()) flush();
      }
    }
  }

  void flush() {
    out_.write(offset_, row_buffer_.first(round_up(filled_, kPage)));
    offset_ += filled_;
    filled_ = 0;
  }

 private:
  Slot next_slot() {
    const std::size_t position = taken_ * sizeof(Pick);
    if (position == loaded_) {
      const std::size_t size =
          std::min(pick_buffer_.size(), round_up(stored_.count * sizeof(Pick) - position, kPage));
      picks_.read(stored_.offset + position, pick_buffer_.first(size));
      first_loaded_ = position;
      loaded_ += size;
    }
    return load<Pick>(&pick_buffer_[position - first_loaded_]).from;
  }

  const SpillFile& picks_;
  StoredPicks stored_;
  const SpillFile& out_;
  std::size_t offset_;
  std::span<std::byte> pick_buffer_;
  std::span<std::byte> row_buffer_;
  std::size_t taken_ = 0;
  std::size_t first_loaded_ = 0;  // Bytes of the picks.
  std::size_t loaded_ = 0;
  std::size_t filled_ = 0;
};

}  // namespace

RowCopies::RowCopies(const Scratch& scratch, const SpillArray& table, const SpillFile& picks,
                     std::span<const StoredPicks> gathers, std::size_t memory, std::size_t readahead)
    : scratch_(scratch),
      row_bytes_(table.row_bytes()),
      gathers_(gathers.begin(), gathers.end()),
      file_(scratch.directory),
      queue_(scratch.disk, 1) {
  copy_rows(table, picks, memory);
  buffer_ = Memory(scratch.budget, std::max(round_down(std::min(readahead, kLongestRead), kPage),
                                            ReadQueue::buffer_bytes(row_bytes_)));
  read_from(0);
}

void RowCopies::copy_rows(const SpillArray& table, const SpillFile& picks, std::size_t memory) {
  const std::size_t for_sweep = std::min(memory / 8, 4 * kMiB);
  const std::size_t each =
      std::clamp(round_down((memory - for_sweep) / gathers_.size(), kPage), 2 * kPage, 2 * kMiB);
  const Memory buffers(scratch_.budget, each * gathers_.size());
  std::vector<Copier> copiers;
  std::size_t end = 0;
  for (const StoredPicks& gather : gathers_) {
    offsets_.push_back(end);
    copiers.emplace_back(picks, gather, file_, end, std::span(buffers.data() + copiers.size() * each, each));
    end += round_up(gather.count * row_bytes_, kPage);
  }
  file_.extend(end);
  for_each_range({0, table.size()}, for_sweep / row_bytes_ + 1, [&](Range range) {
    const auto rows = table.open(range);
    for (Copier& copier : copiers) copier.take(rows, range.last);
  });
  for (Copier& copier : copiers) copier.flush();
}

void RowCopies::read_from(std::size_t first) {
  arriving_rows_ = std::min((buffer_.size() - kPage) / row_bytes_, gathers_[current_].count - first);
  if (arriving_rows_ == 0) return;
  arriving_ = queue_.submit(file_, offsets_[current_] + first * row_bytes_, arriving_rows_ * row_bytes_,
                            buffer_.data(), 0);
  queue_.dispatch();
}

void RowCopies::gather(std::span<const Pick> picks, const RowView& out) {
  for (std::size_t done = 0; arriving_rows_ > 0; read_from(done += arriving_rows_)) {
    queue_.wait();
    for (std::size_t row = 0; row < arriving_rows_; ++row)
      std::memcpy(out[picks[done + row].to], arriving_ + row * row_bytes_, row_bytes_);
  }
  if (++current_ < gathers_.size()) read_from(0);
}

}  // namespace nnmdb::storage
