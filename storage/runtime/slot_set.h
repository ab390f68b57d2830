#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "storage/runtime/budget.h"
#include "storage/runtime/slot.h"

namespace nnmdb::storage {

/// A set of slots, such as a segment's dead rows, as a bitmap in pages. Pages without a member take no
/// memory, and a copy shares its pages until either side changes them, so snapshots are cheap.
class SlotSet {
 public:
  static constexpr std::size_t kPageSlots = 8192;
  using Bits = std::array<std::uint64_t, kPageSlots / 64>;

  explicit SlotSet(Budget& budget) : budget_(&budget) {}

  [[nodiscard]] bool contains(Slot slot) const {
    const Bits* bits = page(slot / kPageSlots);
    return bits != nullptr && ((*bits)[slot % kPageSlots / 64] >> slot % 64 & 1) != 0;
  }

  void insert(Slot slot) {
    if (contains(slot)) return;
    own_page(slot / kPageSlots)[slot % kPageSlots / 64] |= std::uint64_t{1} << slot % 64;
    ++size_;
  }

  /// Adds the members of a page.
  void insert_page(std::size_t index, const Bits& more) {
    Bits& bits = own_page(index);
    for (std::size_t word = 0; word < bits.size(); ++word) {
      size_ += static_cast<std::size_t>(std::popcount(more[word] & ~bits[word]));
      bits[word] |= more[word];
    }
  }

  void insert_all(const SlotSet& more) {
    for (std::size_t index = 0; index < more.pages(); ++index) {
      if (const Bits* bits = more.page(index); bits != nullptr && bits != page(index))
        insert_page(index, *bits);
    }
  }

  /// Visits the members that `other` lacks, in ascending order.
  template <class Visit>
  void for_each_not_in(const SlotSet& other, const Visit& visit) const {
    for (std::size_t index = 0; index < pages(); ++index) {
      const Bits* bits = page(index);
      const Bits* known = other.page(index);
      for (std::size_t word = 0; bits != nullptr && bits != known && word < bits->size(); ++word) {
        for (auto rest = (*bits)[word] & ~(known != nullptr ? (*known)[word] : 0); rest != 0;
             rest &= rest - 1)
          visit(static_cast<Slot>(index * kPageSlots + word * 64 + std::countr_zero(rest)));
      }
    }
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t pages() const { return pages_.size(); }
  /// Null for a page without members.
  [[nodiscard]] const Bits* page(std::size_t index) const {
    return index < pages_.size() && pages_[index] ? &pages_[index]->bits : nullptr;
  }

 private:
  struct Page {
    Bits bits;
    Charge charge;
  };

  Bits& own_page(std::size_t index) {
    if (index >= pages_.size()) pages_.resize(index + 1);
    std::shared_ptr<Page>& page = pages_[index];
    if (page.use_count() != 1) {
      page = std::make_shared<Page>(Page{page ? page->bits : Bits{}, budget_->charge(sizeof(Page))});
    }
    return page->bits;
  }

  Budget* budget_;
  std::vector<std::shared_ptr<Page>> pages_;
  std::size_t size_ = 0;
};

}  // namespace nnmdb::storage
