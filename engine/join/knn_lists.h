#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <span>

#include "engine/join/context.h"
#include "storage/runtime/memory.h"
#include "storage/runtime/slot.h"

namespace nnmdb::graph {

/// Which input of a merge a row came from. Rows of one built graph are not compared with each other.
using Side = std::uint16_t;
/// The side of rows that have no finished list. They are compared with every row.
inline constexpr Side kRaw = 0;

/// Of a merge's input, counted from 0. Those beyond the last side count as raw.
inline Side side_of(std::size_t input) {
  return input < std::numeric_limits<Side>::max() ? static_cast<Side>(input + 1) : kRaw;
}

struct Neighbor {
  Slot slot;
  float score;
};

/// How far the descent is with an entry.
enum class Age : std::uint32_t {
  old,     ///< Has taken part in a join.
  active,  ///< Takes part in this round's joins as a new member.
  fresh,   ///< Waits for the next round.
};

/// A view of one row's k-NN list while it is built. All zeros is an empty list of a raw row.
///
/// It begins with a *digest*, which is all that a join needs: the side, the score to beat, and a 16-bit tag
/// for each entry. A row whose tag is there counts as listed. That passes over 1 in 2,000 true neighbours at
/// k = 32, and spares a join the entries themselves.
class KnnList {
 public:
  using Tag = std::uint16_t;

  static Tag tag_of(Slot slot) { return static_cast<Tag>(slot % 0xffff + 1); }
  static std::size_t digest_bytes(std::size_t k) {
    return sizeof(Head) + round_up(k, kTagStep) * sizeof(Tag);
  }
  /// Of a list with room for `length` entries, in a graph whose longest have k.
  static std::size_t bytes(std::size_t k, std::size_t length) {
    return digest_bytes(k) + length * sizeof(Entry);
  }

  KnnList(std::byte* bytes, std::size_t k, std::size_t length) : bytes_(bytes), k_(k), length_(length) {}
  /// Only for reading the digest.
  KnnList(std::byte* digest, std::size_t k) : KnnList(digest, k, 0) {}

  // These need only the digest.
  [[nodiscard]] Side side() const { return head().side; }
  [[nodiscard]] std::size_t size() const { return head().size; }
  /// A neighbour must score below this to enter.
  [[nodiscard]] float bound() const { return std::bit_cast<float>(head().bound ^ kUnboundBits); }
  [[nodiscard]] bool is_bounded() const { return head().bound != 0; }
  [[nodiscard]] bool holds(Tag tag) const { return holds_within(tag, k_); }

  /// Looks among the first `count` entries, rounded up to a multiple of 8.
  [[nodiscard]] bool holds_within(Tag tag, std::size_t count) const {
    using Tags = Tag __attribute__((vector_size(kTagStep * sizeof(Tag))));
    using Halves = std::uint64_t __attribute__((vector_size(sizeof(Tags))));
    Halves equal{};
    for (std::size_t first = 0; first < count; first += kTagStep) {
      equal |= reinterpret_cast<Halves>(load<Tags>(bytes_ + sizeof(Head) + first * sizeof(Tag)) == tag);
    }
    return (equal[0] | equal[1]) != 0;
  }

  [[nodiscard]] Slot slot(std::size_t rank) const { return entries()[rank].slot; }
  [[nodiscard]] float score(std::size_t rank) const { return score_of(entries()[rank].key); }
  [[nodiscard]] Age age(std::size_t rank) const { return static_cast<Age>(entries()[rank].key & kAgeMask); }

  void set_age(std::size_t rank, Age age) const {
    std::uint32_t& key = entries()[rank].key;
    key = (key & ~kAgeMask) | static_cast<std::uint32_t>(age);
  }

  /// Starts over from the nearest of some neighbours that are sorted by score.
  void assign(Side side, std::span<const Neighbor> neighbors, Age age) const {
    std::memset(bytes_, 0, bytes(k_, length_));
    neighbors = neighbors.first(std::min(neighbors.size(), length_));
    for (std::size_t rank = 0; rank < neighbors.size(); ++rank) {
      entries()[rank] = {key_of(neighbors[rank].score) | static_cast<std::uint32_t>(age),
                         neighbors[rank].slot};
      tags()[rank] = tag_of(neighbors[rank].slot);
    }
    head() = {0, side, static_cast<std::uint16_t>(neighbors.size())};
    if (size() == length_) lower_bound_to(score(length_ - 1));
  }

  /// For a row that is known to have enough neighbours below `score`, though its list may lack them.
  void lower_bound_to(float score) const {
    head().bound = std::bit_cast<std::uint32_t>(std::min(score, bound())) ^ kUnboundBits;
  }

  /// The paper's UpdateNN.
  void offer(Neighbor neighbor) const {
    const Tag tag = tag_of(neighbor.slot);
    if (!(neighbor.score < bound()) || holds(tag)) return;
    const std::uint32_t key = key_of(neighbor.score);
    const std::size_t last = std::min(size(), length_ - 1);
    std::size_t rank = 0;
    for (std::size_t length = last + 1; length > 1; length -= length / 2) {
      rank += entries()[rank + length / 2 - 1].key <= (key | kAgeMask) ? length / 2 : 0;
    }
    std::memmove(entries() + rank + 1, entries() + rank, (last - rank) * sizeof(Entry));
    std::memmove(tags() + rank + 1, tags() + rank, (last - rank) * sizeof(Tag));
    entries()[rank] = {key | static_cast<std::uint32_t>(Age::fresh), neighbor.slot};
    tags()[rank] = tag;
    head().size = static_cast<std::uint16_t>(last + 1);
    if (last + 1 == length_) lower_bound_to(score(last));
  }

 private:
  struct Head {
    std::uint32_t bound;  // A float, with the bits of kUnboundBits flipped.
    Side side;
    std::uint16_t size;
  };
  struct Entry {
    std::uint32_t key;  // Sorts as the score does. Its two lowest bits are the age.
    Slot slot;
  };
  static constexpr auto kUnboundBits = std::bit_cast<std::uint32_t>(std::numeric_limits<float>::infinity());
  static constexpr std::uint32_t kAgeMask = 3;
  static constexpr std::uint32_t kSign = 0x80000000;
  static constexpr std::size_t kTagStep = 8;

  static std::uint32_t key_of(float score) {
    const auto bits = std::bit_cast<std::uint32_t>(score);
    return ((bits & kSign) != 0 ? ~bits : bits | kSign) & ~kAgeMask;
  }
  static float score_of(std::uint32_t key) {
    key &= ~kAgeMask;
    return std::bit_cast<float>((key & kSign) != 0 ? key & ~kSign : ~key);
  }

  [[nodiscard]] Head& head() const { return *as<Head>(bytes_); }
  [[nodiscard]] Tag* tags() const { return as<Tag>(bytes_ + sizeof(Head)); }
  [[nodiscard]] Entry* entries() const { return as<Entry>(bytes_ + digest_bytes(k_)); }

  std::byte* bytes_;
  std::size_t k_;
  std::size_t length_;
};

/// A k-NN graph in memory: a KnnList for each row. The rows after the first `hosts` are *guests*: rows of
/// other parts of a larger graph. They are compared like any row, but no join is formed around one.
class KnnLists {
 public:
  KnnLists(const Context& context, std::size_t rows, std::size_t k) : KnnLists(context, rows, k, rows, k) {}
  /// `guest_length` is at most k.
  KnnLists(const Context& context, std::size_t rows, std::size_t k, std::size_t hosts,
           std::size_t guest_length)
      : rows_(rows),
        k_(k),
        hosts_(hosts),
        guest_length_(guest_length),
        guest_bytes_(KnnList::bytes(k, guest_length_)),
        host_extra_(KnnList::bytes(k, k) - guest_bytes_),
        memory_(context.scratch.budget, storage::bytes_for(rows, guest_bytes_) + hosts * host_extra_) {}

  [[nodiscard]] std::size_t size() const { return rows_; }
  [[nodiscard]] std::size_t hosts() const { return hosts_; }
  [[nodiscard]] std::size_t k() const { return k_; }
  /// Where a list begins. The next begins where it ends.
  [[nodiscard]] std::byte* bytes(std::size_t slot) const {
    return memory_.data() + slot * guest_bytes_ + std::min(slot, hosts_) * host_extra_;
  }
  KnnList operator[](std::size_t slot) const { return {bytes(slot), k_, slot < hosts_ ? k_ : guest_length_}; }

 private:
  std::size_t rows_;
  std::size_t k_;
  std::size_t hosts_;
  std::size_t guest_length_;
  std::size_t guest_bytes_;
  std::size_t host_extra_;
  storage::Memory memory_;
};

}  // namespace nnmdb::graph
