#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "engine/placement/parts.h"
#include "storage/spill/mailbox.h"

namespace nnmdb::engine {

/// Decides who is a guest of which part in one round. There are *wishes* for a row to visit a part, some
/// stronger than others, and a part that has no room for all turns the weakest down.
class GuestList {
 public:
  /// Wishes from this rank on are all as weak.
  static constexpr std::size_t kRanks = 32;

  GuestList(const graph::Context& context, const Parts& parts);

  /// Rank 0 is the strongest. A wish for a row's home is ignored.
  void wish(Slot guest, std::uint32_t part, std::size_t rank);
  /// After the last wish().
  void close();

  [[nodiscard]] std::size_t guests(std::size_t part) const { return guests_[part]; }

  /// Reads the list in the order of the slots.
  class Cursor {
   public:
    explicit Cursor(const GuestList& list) : list_(list) {}

    /// The parts that a row visits. Lasts until the next call.
    std::span<const std::uint32_t> visits(Slot guest);

   private:
    const GuestList& list_;
    std::optional<storage::SpillArray::Portion> some_;
    Range rest_;
    std::vector<std::uint32_t> parts_;
  };

 private:
  struct Wish {
    Slot guest;
    std::uint32_t part : 27;
    std::uint32_t rank : 5;
  };

  const graph::Context& context_;
  const Parts& parts_;
  std::optional<storage::Mailbox> posted_;
  storage::Array<Wish> recent_;     // Keeps most repeats out of posted_.
  storage::SpillArray wishes_;      // By guest, each part once.
  std::vector<std::size_t> ranks_;  // How many each part grants.
  std::vector<std::size_t> guests_;
};

}  // namespace nnmdb::engine
