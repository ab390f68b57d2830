#include "storage/spill/spill_array.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "base/ensure.h"
#include "storage/io/scattered_read.h"

namespace nnmdb::storage {
namespace {

/// A builder's buffer once it writes to disk.
constexpr std::size_t kWriteBuffer = 512 * kKiB;

Pieces pieces_of(std::span<const Pick> picks, std::size_t row_bytes) {
  return {picks.size(), row_bytes, [=](std::size_t pick) { return picks[pick].from * row_bytes; }};
}

}  // namespace

void SpillArray::Portion::commit() const {
  if (file_ != nullptr) file_->write(offset_, {pages_.data(), pages_.size()});
}

SpillArray::SpillArray(const Scratch& scratch, std::size_t rows, std::size_t row_bytes)
    : budget_(&scratch.budget), disk_(&scratch.disk), rows_(rows), row_bytes_(row_bytes) {
  if (scratch.spill) {
    file_.emplace(scratch.directory);
    file_->extend(round_up(bytes_for(rows, row_bytes), kPage));
  } else {
    memory_ = Memory(scratch.budget, bytes_for(rows, row_bytes));
  }
}

SpillArray::Portion SpillArray::open(Range range, Access access) const {
  ensure(range.first <= range.last && range.last <= rows_, "the array has the range");
  if (resident()) return Portion(rows());
  const std::size_t offset = round_down(range.first * row_bytes_, kPage);
  Memory pages(*budget_, round_up(range.last * row_bytes_, kPage) - offset);
  const std::span<std::byte> bytes(pages.data(), pages.size());
  if (access != Access::overwrite || bytes.size() <= 2 * kPage) {
    file_->read(offset, bytes);
  } else {
    // The first and last page also hold rows of the neighbouring ranges.
    file_->read(offset, bytes.first(kPage));
    file_->read(offset + bytes.size() - kPage, bytes.last(kPage));
  }
  disk_->count_read();
  Portion part(RowView(pages.data() + (range.first * row_bytes_ - offset), range.first, row_bytes_));
  part.file_ = &*file_;
  part.offset_ = offset;
  part.pages_ = std::move(pages);
  return part;
}

void SpillArray::gather(std::span<const Pick> picks, RowView out) const {
  const auto copy = [&](std::size_t pick, const std::byte* row) {
    std::memcpy(out[picks[pick].to], row, row_bytes_);
  };
  if (resident()) {
    for (std::size_t pick = 0; pick < picks.size(); ++pick) copy(pick, rows()[picks[pick].from]);
    return;
  }
  file_->read_scattered(pieces_of(picks, row_bytes_), *disk_, *budget_, copy);
}

std::size_t SpillArray::gather_cost(std::span<const Pick> picks) const {
  return scattered_read_cost(pieces_of(picks, row_bytes_));
}

SpillScatter::SpillScatter(const Scratch& scratch, SpillArray& table, std::size_t memory) : table_(table) {
  if (table.resident()) return;
  mailbox_.emplace(scratch, Range{0, table.size()}, std::max<std::size_t>(memory / 2 / table.row_bytes(), 1),
                   sizeof(Slot) + table.row_bytes(), memory / 2);
}

void SpillScatter::finish(const std::function<void(Range, const RowView&)>& visit) {
  if (!mailbox_) return;
  const std::size_t row_bytes = table_.row_bytes();
  mailbox_->deliver([&](Range range, const Mailbox::Messages& messages) {
    const SpillArray::Portion part = table_.open(range, SpillArray::Access::overwrite);
    messages([&](Bytes some) {
      for (std::size_t offset = 0; offset < some.size(); offset += sizeof(Slot) + row_bytes) {
        std::memcpy(part[load<Slot>(&some[offset])], &some[offset + sizeof(Slot)], row_bytes);
      }
    });
    if (visit) visit(range, part);
    part.commit();
  });
  mailbox_.reset();
}

SpillArrayBuilder::SpillArrayBuilder(Scratch scratch, std::size_t row_bytes, std::size_t memory)
    : scratch_(std::move(scratch)), memory_limit_(memory) {
  table_.budget_ = &scratch_.budget;
  table_.disk_ = &scratch_.disk;
  table_.row_bytes_ = row_bytes;
}

std::size_t SpillArrayBuilder::batch_rows() const {
  return std::max<std::size_t>(kWriteBuffer / table_.row_bytes_, 1);
}

std::byte* SpillArrayBuilder::append(std::size_t rows) {
  const std::size_t bytes = rows * table_.row_bytes_;
  ensure(rows <= batch_rows(), "rows come a batch at a time");
  if (filled_ + bytes > table_.memory_.size()) make_room(bytes);
  table_.rows_ += rows;
  return table_.memory_.data() + std::exchange(filled_, filled_ + bytes);
}

void SpillArrayBuilder::make_room(std::size_t bytes) {
  if (!table_.resident()) return write_pages();
  const std::size_t held = table_.memory_.size();
  // Whole huge pages once it is large, so that growing does not break them up.
  const std::size_t wanted =
      round_up(held + held / 8 + std::max(bytes, 64 * kKiB), held < 4 * kHugePage ? kPage : kHugePage);
  auto more = wanted <= memory_limit_ ? scratch_.budget.try_charge_spare(wanted - held) : std::nullopt;
  if (!more) return spill();
  table_.memory_.grow(std::move(*more), wanted);
}

void SpillArrayBuilder::spill() {
  if (!table_.resident()) return;
  Memory buffer(scratch_.budget, round_up(batch_rows() * table_.row_bytes_, kPage) + kPage);
  SpillFile file(scratch_.directory);
  const std::size_t whole = round_down(filled_, kPage);
  file.write(0, {table_.memory_.data(), whole});
  std::copy(table_.memory_.data() + whole, table_.memory_.data() + filled_, buffer.data());
  table_.memory_ = std::move(buffer);
  table_.file_ = std::move(file);
  written_ = whole;
  filled_ -= whole;
}

void SpillArrayBuilder::write_pages() {
  const std::size_t whole = round_down(filled_, kPage);
  table_.file_->write(written_, {table_.memory_.data(), whole});
  std::memmove(table_.memory_.data(), table_.memory_.data() + whole, filled_ - whole);
  written_ += whole;
  filled_ -= whole;
}

SpillArray SpillArrayBuilder::finish() {
  if (!table_.resident()) {
    table_.file_->write(written_, {table_.memory_.data(), round_up(filled_, kPage)});
    table_.memory_ = Memory();
  }
  return std::move(table_);
}

}  // namespace nnmdb::storage
