#include "engine/join/reverse_lists.h"

#include <bit>

namespace nnmdb::graph {

ReverseLists::ReverseLists(const Context& context, const KnnLists& lists, std::size_t forward,
                           std::size_t length, std::size_t kinds)
    : context_(context),
      lists_(lists),
      forward_(forward),
      length_(length),
      kinds_(kinds),
      range_rows_(std::bit_floor(context.range_rows(
          KnnList::bytes(lists.k(), lists.k()) + kinds * (length * sizeof(Entry) + sizeof(std::uint16_t))))),
      outbox_(context),
      mailbox_(context.scratch, {0, lists.hosts()}, range_rows_, sizeof(Link), context.share()) {}

void ReverseLists::deliver(const Overflow& overflow, const std::function<void(Range)>& visit) {
  mailbox_.deliver([&](Range range, const storage::Mailbox::Messages& links) {
    if (sizes_.size() < range.size() * kinds_) {
      entries_ = {context_.scratch.budget, range.size() * kinds_ * length_};
      sizes_ = {context_.scratch.budget, range.size() * kinds_};
    }
    first_ = range.first;
    std::fill(sizes_.begin(), sizes_.end(), 0);
    outbox_.apply(links, [&](std::span<const Link> some) {
      for (const Link& link : some) {
        if (!lists_[link.target].holds_within(KnnList::tag_of(link.source), forward_)) add(link, overflow);
      }
    });
    visit(range);
  });
}

void ReverseLists::add(const Link& link, const Overflow& overflow) {
  const std::size_t list = (link.target - first_) * kinds_ + (link.order * kinds_ >> 16);
  Entry* entries = &entries_[list * length_];
  std::uint16_t& size = sizes_[list];
  const auto earlier = [](const Entry& a, const Entry& b) { return a.order < b.order; };
  Entry entry{link.source, link.order};
  if (size < length_) {
    entries[size++] = entry;
    if (size == length_) std::make_heap(entries, entries + length_, earlier);
    return;
  }
  if (earlier(entry, entries[0])) {
    std::pop_heap(entries, entries + length_, earlier);
    std::swap(entry, entries[length_ - 1]);
    std::push_heap(entries, entries + length_, earlier);
  }
  if (overflow) overflow({link.target, entry.source, static_cast<std::uint16_t>(entry.order)});
}

}  // namespace nnmdb::graph
