#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <span>

#include "engine/join/context.h"
#include "storage/spill/spill_array.h"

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
  static std::size_t bytes(std::size_t k) { return digest_bytes(k) + k * sizeof(Entry); }

  KnnList(std::byte* bytes, std::size_t k) : bytes_(bytes), k_(k) {}

  // These need only the digest.
  [[nodiscard]] Side side() const { return head().side; }
  [[nodiscard]] std::size_t size() const { return head().size; }
  /// A neighbour must score below this to enter.
  [[nodiscard]] float bound() const {
    return size() < k_ ? std::numeric_limits<float>::infinity() : head().worst;
  }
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

  /// Starts over from neighbours that are sorted by score, at most k of them.
  void assign(Side side, std::span<const Neighbor> neighbors, Age age) const {
    std::memset(bytes_, 0, bytes(k_));
    for (std::size_t rank = 0; rank < neighbors.size(); ++rank) {
      entries()[rank] = {key_of(neighbors[rank].score) | static_cast<std::uint32_t>(age),
                         neighbors[rank].slot};
      tags()[rank] = tag_of(neighbors[rank].slot);
    }
    head() = {neighbors.empty() ? 0 : score(neighbors.size() - 1), side,
              static_cast<std::uint16_t>(neighbors.size())};
  }

  /// The paper's UpdateNN.
  void offer(Neighbor neighbor) const {
    const Tag tag = tag_of(neighbor.slot);
    if (!(neighbor.score < bound()) || holds(tag)) return;
    const std::uint32_t key = key_of(neighbor.score);
    const std::size_t last = std::min(size(), k_ - 1);
    std::size_t rank = 0;
    for (std::size_t length = last + 1; length > 1; length -= length / 2) {
      rank += entries()[rank + length / 2 - 1].key <= (key | kAgeMask) ? length / 2 : 0;
    }
    std::memmove(entries() + rank + 1, entries() + rank, (last - rank) * sizeof(Entry));
    std::memmove(tags() + rank + 1, tags() + rank, (last - rank) * sizeof(Tag));
    entries()[rank] = {key | static_cast<std::uint32_t>(Age::fresh), neighbor.slot};
    tags()[rank] = tag;
    head().size = static_cast<std::uint16_t>(last + 1);
    head().worst = score(last);
  }

 private:
  struct Head {
    float worst;
    Side side;
    std::uint16_t size;
  };
  struct Entry {
    std::uint32_t key;  // Sorts as the score does. Its two lowest bits are the age.
    Slot slot;
  };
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
};

/// A k-NN graph: a KnnList for each row.
struct KnnLists {
  KnnLists(const Context& context, std::size_t rows, std::size_t length)
      : table(context.scratch, rows, KnnList::bytes(length)), k(length) {}

  [[nodiscard]] std::size_t size() const { return table.size(); }
  [[nodiscard]] KnnList at(const storage::RowView& rows, std::size_t slot) const { return {rows[slot], k}; }

  storage::SpillArray table;
  std::size_t k;
};

}  // namespace nnmdb::graph
