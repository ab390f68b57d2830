#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <optional>
#include <vector>

#include "storage/runtime/memory.h"
#include "storage/runtime/slot.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::storage {

/// Holds messages for rows, one log for each range of slots, until that range's turn comes. The logs are
/// on disk if the scratch spills.
/// Messages have one size and begin with their slot. Those of a range keep their order.
class Mailbox {
 public:
  using Receive = std::function<void(Bytes messages)>;
  /// Feeds the messages of one range to a receiver, some at a time.
  using Messages = std::function<void(const Receive&)>;

  /// Ranges have at most `range_slots` slots. On disk, the mailbox stays within `memory` bytes for any number
  /// of ranges, by sorting messages in more than one pass if need be.
  Mailbox(const Scratch& scratch, Range slots, std::size_t range_slots, std::size_t message_bytes,
          std::size_t memory);

  /// Room for a message to `slot`, valid until the next call. The caller writes the slot too.
  std::byte* post(Slot slot) {
    const std::size_t index = (slot - slots_.first) >> box_shift_;
    Box& box = boxes_[index];
    if (box.filled + message_bytes_ > block_bytes_) write_block(index);
    std::byte* message = buffers_.data() + index * block_bytes_ + box.filled;
    box.filled += message_bytes_;
    return message;
  }

  void post_all(Bytes messages);

  /// Visits every range in order, those without messages too. Ends the mailbox's use.
  void deliver(const std::function<void(Range, const Messages&)>& visit);

 private:
  struct Box {
    std::size_t filled = 0;
    std::vector<std::uint32_t> blocks;       // The latest.
    std::vector<std::uint32_t> index_pages;  // Of index_, which list the earlier blocks.
  };

  void write_block(std::size_t index);
  void write_index_page(Box& box);
  void read_index_pages(Box& box) const;
  void read_box(std::size_t index, const Receive& receive);

  Scratch scratch_;
  Range slots_;
  std::size_t range_slots_;
  std::size_t message_bytes_;
  std::size_t memory_;
  unsigned box_shift_ = 0;
  std::size_t block_bytes_ = 0;
  std::vector<Box> boxes_;
  Memory buffers_;  // A block for each box.
  Memory staged_;   // Full blocks, which go to the end of the file together. Without a file, all of them.
  std::size_t staged_blocks_ = 0;
  std::size_t written_blocks_ = 0;
  std::optional<SpillFile> file_;
  std::optional<SpillFile> index_;
  std::uint32_t index_pages_ = 0;
  Memory page_;
};

}  // namespace nnmdb::storage
