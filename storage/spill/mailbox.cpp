#include "storage/spill/mailbox.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <utility>

namespace nnmdb::storage {
namespace {

/// Smaller blocks allow more logs at once, but are slower to read back.
constexpr std::size_t kLeastBlock = 8 * kKiB;
constexpr std::size_t kMostBlock = 256 * kKiB;
/// The share of the memory that stages writes and reads.
constexpr std::size_t kStagingShare = 4;
constexpr std::size_t kMostReadsInFlight = 32;
/// A log keeps the numbers of this many blocks in memory, so that memory does not grow with the log.
constexpr std::size_t kIndexedBlocks = 128;

}  // namespace

Mailbox::Mailbox(const Scratch& scratch, Range slots, std::size_t range_slots, std::size_t message_bytes,
                 std::size_t memory)
    : scratch_(scratch),
      slots_(slots),
      range_slots_(range_slots),
      message_bytes_(message_bytes),
      memory_(memory) {
  if (scratch.spill) {
    file_.emplace(scratch.directory);
    page_ = Memory(scratch.budget, kPage);
  }
  const std::size_t least_block = round_up(std::max(kLeastBlock, 2 * message_bytes), kPage);
  const std::size_t for_boxes = memory - memory / kStagingShare;
  const std::size_t most_boxes = std::max<std::size_t>(for_boxes / least_block, 2);
  box_shift_ = static_cast<unsigned>(std::bit_width(range_slots) - 1);
  while (divide_up(slots.size(), std::size_t{1} << box_shift_) > most_boxes) ++box_shift_;
  boxes_.resize(std::max<std::size_t>(divide_up(slots.size(), std::size_t{1} << box_shift_), 1));

  block_bytes_ = std::max(
      least_block,
      round_down(std::min({kMostBlock, for_boxes / boxes_.size(), memory / kStagingShare / 2}), kPage));
  buffers_ = Memory(scratch.budget, boxes_.size() * block_bytes_);
  staged_ = Memory(scratch.budget,
                   std::clamp<std::size_t>(memory / kStagingShare / block_bytes_, 2, 2 * kMostReadsInFlight) *
                       block_bytes_);
}

void Mailbox::post_all(Bytes messages) {
  for (std::size_t offset = 0; offset < messages.size(); offset += message_bytes_) {
    std::memcpy(post(load<Slot>(&messages[offset])), &messages[offset], message_bytes_);
  }
}

void Mailbox::write_block(std::size_t index) {
  std::memcpy(staged_.data() + staged_blocks_ * block_bytes_, buffers_.data() + index * block_bytes_,
              block_bytes_);
  boxes_[index].blocks.push_back(static_cast<std::uint32_t>(written_blocks_ + staged_blocks_++));
  boxes_[index].filled = 0;
  if (file_ && boxes_[index].blocks.size() == kIndexedBlocks) write_index_page(boxes_[index]);
  if (staged_blocks_ * block_bytes_ < staged_.size()) return;
  if (file_) {
    file_->write(written_blocks_ * block_bytes_, {staged_.data(), staged_.size()});
    written_blocks_ += std::exchange(staged_blocks_, 0);
  } else {
    const std::size_t more = round_up(staged_.size() / 8, block_bytes_);
    staged_.grow(scratch_.budget.charge(more), staged_.size() + more);
  }
}

void Mailbox::write_index_page(Box& box) {
  if (!index_) index_.emplace(scratch_.directory);
  std::copy(box.blocks.begin(), box.blocks.end(), as<std::uint32_t>(page_.data()));
  index_->write(index_pages_ * kPage, {page_.data(), kPage});
  box.index_pages.push_back(index_pages_++);
  box.blocks.clear();
}

void Mailbox::read_index_pages(Box& box) const {
  std::vector<std::uint32_t> blocks;
  for (const std::uint32_t page : std::exchange(box.index_pages, {})) {
    index_->read(page * kPage, {page_.data(), kPage});
    std::copy_n(as<std::uint32_t>(page_.data()), kIndexedBlocks, std::back_inserter(blocks));
  }
  box.blocks.insert(box.blocks.begin(), blocks.begin(), blocks.end());
}

void Mailbox::deliver(const std::function<void(Range, const Messages&)>& visit) {
  // The partly filled blocks go to disk as well, which leaves their memory to the ranges.
  std::vector<std::size_t> tails;
  for (std::size_t index = 0; index < boxes_.size(); ++index) {
    tails.push_back(boxes_[index].filled);
    if (tails.back() != 0) write_block(index);
  }
  if (file_) file_->write(written_blocks_ * block_bytes_, {staged_.data(), staged_blocks_ * block_bytes_});
  buffers_ = Memory();

  std::size_t index = 0;
  for_each_range(slots_, std::size_t{1} << box_shift_, [&](Range range) {
    boxes_[index].filled = tails[index];
    read_index_pages(boxes_[index]);
    if (range.size() <= range_slots_) {
      visit(range, [&](const Receive& receive) { read_box(index, receive); });
    } else {
      Mailbox finer(scratch_, range, range_slots_, message_bytes_, memory_ - memory_ / kStagingShare);
      read_box(index, [&](Bytes messages) { finer.post_all(messages); });
      finer.deliver(visit);
    }
    boxes_[index++] = {};
  });
}

void Mailbox::read_box(std::size_t index, const Receive& receive) {
  const Box& box = boxes_[index];
  const auto bytes_in = [&](std::size_t block) {
    return block + 1 == box.blocks.size() && box.filled != 0 ? box.filled
                                                             : round_down(block_bytes_, message_bytes_);
  };
  if (!file_) {
    for (std::size_t block = 0; block < box.blocks.size(); ++block) {
      receive({staged_.data() + box.blocks[block] * block_bytes_, bytes_in(block)});
    }
    return;
  }
  // While one half of the staging memory is received, the disk fills the other.
  const std::size_t depth = staged_.size() / block_bytes_ / 2;
  const auto half = [&](std::size_t first) {
    return staged_.data() + first / depth % 2 * depth * block_bytes_;
  };
  SpillQueue queue(scratch_.disk, depth);
  const auto read_from = [&](std::size_t first) {
    for (std::size_t tag = 0; tag < depth && first + tag < box.blocks.size(); ++tag)
      queue.submit(*file_, box.blocks[first + tag] * block_bytes_, block_bytes_,
                   half(first) + tag * block_bytes_, tag);
    queue.dispatch();
  };
  read_from(0);
  for_each_range({0, box.blocks.size()}, depth, [&](Range blocks) {
    while (queue.in_flight() > 0) queue.wait();
    read_from(blocks.last);
    // Closes the gaps at the ends of the blocks.
    std::byte* bytes = half(blocks.first);
    std::size_t size = 0;
    for (std::size_t tag = 0; tag < blocks.size(); ++tag) {
      const std::size_t filled = bytes_in(blocks.first + tag);
      std::memmove(bytes + size, bytes + tag * block_bytes_, filled);
      size += filled;
    }
    receive({bytes, size});
  });
}

}  // namespace nnmdb::storage
