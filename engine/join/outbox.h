#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <span>
#include <vector>

#include "engine/join/context.h"
#include "storage/runtime/parallel.h"
#include "storage/spill/mailbox.h"

namespace nnmdb::graph {

/// Lets threads change each other's rows without locks. In one step they post messages and change nothing;
/// in the next, each applies the messages for the rows that it owns. A Message begins with `Slot target`.
template <class Message>
class Outbox {
 public:
  /// Callers empty the outbox before it holds more messages than this.
  static std::size_t capacity(const Context& context) { return memory(context) / sizeof(Message); }
  static std::size_t memory(const Context& context) {
    return context.threads * std::clamp(context.share() / 4, kLeastPerThread, kMostPerThread);
  }

  explicit Outbox(const Context& context)
      : threads_(context.threads),
        each_(capacity(context) / context.threads),
        owners_(std::bit_ceil(context.threads)),
        charge_(context.scratch.budget.charge(memory(context))),
        boxes_(threads_ * owners_) {}

  void post(std::size_t thread, const Message& message) {
    boxes_[thread * owners_ + (message.target / kStripe & (owners_ - 1))].messages.push_back(message);
  }

  /// Whether this thread has posted its share of the capacity.
  [[nodiscard]] bool full(std::size_t thread) const {
    std::size_t posted = 0;
    for (const Box& box : std::span(boxes_).subspan(thread * owners_, owners_)) posted += box.messages.size();
    return posted >= each_;
  }

  /// Calls apply(messages) in parallel, never on two threads for one target, and empties the outbox.
  template <class Apply>
  void apply(const Apply& apply) {
    parallel_each(threads_, {0, owners_}, 1, [&](std::size_t owner, std::size_t /*thread*/) {
      for (std::size_t thread = 0; thread < threads_; ++thread) {
        std::vector<Message>& messages = boxes_[thread * owners_ + owner].messages;
        apply(std::span<const Message>(messages));
        messages.clear();
      }
    });
  }

  /// As apply(), for the messages of one range of a mailbox.
  template <class Apply>
  void apply(const storage::Mailbox::Messages& messages, const Apply& apply) {
    messages([&](Bytes bytes) {
      const std::span all(as<Message>(bytes.data()), bytes.size() / sizeof(Message));
      if (threads_ == 1) return apply(all);
      for_each_range({0, all.size()}, each_, [&](Range some) {
        parallel_each(threads_, some, divide_up(some.size(), threads_),
                      [&](std::size_t index, std::size_t thread) { post(thread, all[index]); });
        this->apply(apply);
      });
    });
  }

  /// Returns how many messages there were.
  std::size_t move_to(storage::Mailbox& mailbox) {
    std::size_t moved = 0;
    for (Box& box : boxes_) {
      for (const Message& message : box.messages) store(mailbox.post(message.target), message);
      moved += box.messages.size();
      box.messages.clear();
    }
    return moved;
  }

 private:
  static constexpr std::size_t kLeastPerThread = 256 * kKiB;
  static constexpr std::size_t kMostPerThread = 1 * kMiB;
  /// Consecutive rows of one owner. Shorter stripes share a crowded region more evenly, but share cache
  /// lines.
  static constexpr std::size_t kStripe = 32;

  struct alignas(64) Box {
    std::vector<Message> messages;
  };

  std::size_t threads_;
  std::size_t each_;  // Messages for each thread.
  std::size_t owners_;
  storage::Charge charge_;
  std::vector<Box> boxes_;
};

}  // namespace nnmdb::graph
