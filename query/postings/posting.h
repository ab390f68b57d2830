#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

#include "nnmdb/types.h"
#include "storage/runtime/checksum.h"
#include "storage/runtime/slot.h"

namespace nnmdb::query {

/// A text index knows a word only by the hash of its term.
using WordHash = std::uint64_t;

/// Stands for a word that every row with any text has once. It carries the rows' lengths through a build.
inline constexpr WordHash kAnyWord = 0;

inline WordHash hash_of_word(std::string_view term) {
  return std::max(storage::checksum(text_bytes(term)), kAnyWord + 1);
}

/// That a row has a word in one field. Counts and lengths stop at their limits.
struct WordPosting {
  static constexpr unsigned kCountBits = 12;
  static constexpr unsigned kFieldBits = 4;
  static constexpr std::uint32_t kMostCount = (1U << kCountBits) - 1;
  static constexpr std::uint32_t kMostLength = 65535;
  static_assert(kMaxTextFields == 1U << kFieldBits);

  Slot row;
  std::uint16_t length;  ///< The words of the row, in all fields.
  std::uint16_t count : kCountBits;
  std::uint16_t field : kFieldBits;
};

/// Takes postings by ascending word and then row. Those of a word may come in several calls.
using TakePostings = std::function<void(WordHash, std::span<const WordPosting>)>;

}  // namespace nnmdb::query
