#include "engine/parts/guest_list.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "base/random.h"

namespace nnmdb::engine {
namespace {

constexpr std::size_t kRecentWishes = 64 * kKiB;
constexpr std::size_t kWishesAtOnce = 32 * kKiB;
/// What close() holds for each row of a range, as a rule.
constexpr std::size_t kWishBytesPerRow = 256;

}  // namespace

GuestList::GuestList(const graph::Context& context, const Parts& parts)
    : context_(context),
      parts_(parts),
      posted_(std::in_place, context.scratch, Range{0, parts.slots(parts.size() - 1).last},
              context.range_rows(kWishBytesPerRow / 4), sizeof(Wish), 2 * context.share()),
      recent_(context.scratch.budget, kRecentWishes),
      ranks_(parts.size()),
      guests_(parts.size()) {
  std::ranges::fill(recent_.span(), Wish{kNoSlot, 0, 0});
}

void GuestList::wish(Slot guest, std::uint32_t part, std::size_t rank) {
  if (const Range hosts = parts_.slots(part); guest - hosts.first < hosts.size()) return;
  const Wish wish{guest, part, static_cast<std::uint32_t>(std::min(rank, kRanks - 1))};
  Wish& recent = recent_[home_of(guest + spread(part), kRecentWishes)];
  if (recent.guest == guest && recent.part == part && recent.rank <= wish.rank) return;
  store(posted_->post(guest), recent = wish);
}

void GuestList::close() {
  recent_ = {};
  storage::Budget& budget = context_.scratch.budget;
  const storage::Array<std::array<Slot, kRanks>> counts(budget, parts_.size());
  storage::SpillArrayBuilder kept(context_.scratch, sizeof(Wish), 0);
  posted_->deliver([&](Range range, const storage::Mailbox::Messages& messages) {
    // A chain of wishes for each row. Those that find no room are of rows that nearly every part wants.
    struct Link {
      Wish wish;
      std::uint32_t next;
    };
    const storage::Array<std::uint32_t> heads(budget, range.size());
    const storage::Array<Link> links(
        budget, std::max(range.size() * kWishBytesPerRow, context_.share()) / sizeof(Link));
    std::uint32_t end = 1;
    messages([&](Bytes bytes) {
      for (const Wish& wish : std::span(as<Wish>(bytes.data()), bytes.size() / sizeof(Wish))) {
        std::uint32_t& head = heads[wish.guest - range.first];
        std::uint32_t at = head;
        while (at != 0 && links[at].wish.part != wish.part) at = links[at].next;
        if (at != 0 && wish.rank < links[at].wish.rank) links[at].wish = wish;
        if (at == 0 && end < links.size()) {
          links[end] = {wish, head};
          head = end++;
        }
      }
    });
    for (const std::uint32_t head : heads) {
      for (std::uint32_t at = head; at != 0; at = links[at].next) {
        store(kept.append(), links[at].wish);
        ++counts[links[at].wish.part][links[at].wish.rank];
      }
    }
  });
  posted_.reset();
  wishes_ = kept.finish();

  const graph::GroupRoom room = parts_.room();
  for (std::size_t part = 0; part < parts_.size(); ++part) {
    const std::size_t fitting = (room.whole - parts_.slots(part).size() * (room.row + room.host)) / room.row;
    while (ranks_[part] < kRanks && guests_[part] + counts[part][ranks_[part]] <= fitting)
      guests_[part] += counts[part][ranks_[part]++];
  }
}

std::span<const std::uint32_t> GuestList::Cursor::visits(Slot guest) {
  parts_.clear();
  for (; rest_.first < list_.wishes_.size(); ++rest_.first) {
    if (rest_.size() == 0) {
      rest_.last = std::min(rest_.first + kWishesAtOnce, list_.wishes_.size());
      some_ = list_.wishes_.open(rest_);
    }
    const auto wish = load<Wish>((*some_)[rest_.first]);
    if (wish.guest > guest) break;
    if (wish.guest == guest && wish.rank < list_.ranks_[wish.part]) parts_.push_back(wish.part);
  }
  return parts_;
}

}  // namespace nnmdb::engine
