#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>

#include "engine/join/context.h"
#include "engine/join/knn_lists.h"
#include "engine/join/outbox.h"
#include "storage/runtime/memory.h"
#include "storage/spill/mailbox.h"

namespace nnmdb::graph {

/// `source` lists `target`. When a target has too many, those of the lowest `order` stay.
struct __attribute__((packed, aligned(2))) Link {
  Slot target;
  Slot source;
  std::uint16_t order;
};

/// The paper's Reverse(G): collects links, and then shows each range of hosts with the links to it.
class ReverseLists {
 public:
  struct Entry {
    Slot source;
    std::uint32_t order;
  };

  /// Is told of links that found no room, on any thread.
  using Overflow = std::function<void(const Link&)>;

  /// For each host. Only guests can bring more, and theirs are then dropped.
  static std::size_t most_links(std::size_t k) { return k + k / 4 + 1; }

  /// A row keeps `length` links, apart from those to rows that are among the first `forward` of its own list.
  /// With 2 `kinds`, it keeps as many of each, and the highest bit of a link's order is its kind.
  ReverseLists(const Context& context, const KnnLists& lists, std::size_t forward, std::size_t length,
               std::size_t kinds = 1);

  /// Calls links(slot, post) for each row in parallel, where post(link) sends a link.
  template <class Links>
  void collect(Range range, const Links& links) {
    for_each_range(range, Outbox<Link>::capacity(context_) / 2 / lists_.k() + 1, [&](Range some) {
      const std::size_t targets = posted_ < most_links(lists_.k()) * lists_.hosts() ? lists_.hosts() : 0;
      parallel_each(context_.threads, some, kGrain, [&](std::size_t slot, std::size_t thread) {
        links(static_cast<Slot>(slot), [&](const Link& link) {
          if (link.target < targets) outbox_.post(thread, link);
        });
      });
      posted_ += outbox_.move_to(mailbox_);
    });
  }

  /// Its target is a host.
  void post(const Link& link) { store(mailbox_.post(link.target), link); }

  /// Visits the ranges in order. of() works for the rows of the range at hand.
  void deliver(const Overflow& overflow, const std::function<void(Range)>& visit);

  /// In no particular order.
  [[nodiscard]] std::span<const Entry> of(std::size_t slot, std::size_t kind = 0) const {
    const std::size_t list = (slot - first_) * kinds_ + kind;
    return {&entries_[list * length_], sizes_[list]};
  }

 private:
  static constexpr std::size_t kGrain = 256;

  void add(const Link& link, const Overflow& overflow);

  const Context& context_;
  const KnnLists& lists_;
  std::size_t forward_;
  std::size_t length_;
  std::size_t kinds_;
  std::size_t range_rows_;
  Outbox<Link> outbox_;
  storage::Mailbox mailbox_;
  std::size_t posted_ = 0;
  std::size_t first_ = 0;
  storage::Array<Entry> entries_;
  storage::Array<std::uint16_t> sizes_;
};

}  // namespace nnmdb::graph
