#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "query/postings/indexed_texts.h"
#include "query/postings/posting.h"
#include "query/text/analyser.h"
#include "storage/runtime/growing_array.h"

namespace nnmdb::query {

/// Turns the texts of rows into postings, in memory. For one thread.
class Inverter {
 public:
  /// It is full at about `memory` bytes, and takes less for less text.
  Inverter(const storage::TextSettings& settings, storage::Budget& budget, std::size_t memory);

  /// Rows come in any order, and each once.
  void add(Slot row, std::string_view attributes);
  [[nodiscard]] bool full() const;

  /// Gives all postings, those of kAnyWord too, and forgets them.
  void drain(const TakePostings& take);

 private:
  struct KnownWord {
    WordHash hash;
    std::uint32_t postings;
    std::uint32_t latest;  ///< One past its last Mention. While draining, where its next posting goes.
  };
  struct Mention {
    std::uint32_t word;
    std::uint16_t count;
    std::uint16_t field;
  };
  struct ReadRow {
    Slot row;
    std::uint16_t length;
    std::uint32_t first;  ///< Its mentions.
    std::uint32_t last;
  };

  /// One more than the word's place in words_.
  std::uint32_t number_of(WordHash hash);
  std::uint32_t& cell_of(WordHash hash);

  std::size_t room_;
  storage::Charge stem_cache_;
  Analyser analyser_;
  IndexedTexts texts_;
  storage::GrowingArray<KnownWord> words_;
  storage::GrowingArray<std::uint32_t> table_;  // Numbers of words by their hashes, or 0. A power of two.
  storage::GrowingArray<Mention> mentions_;
  storage::GrowingArray<ReadRow> rows_;
  storage::GrowingArray<WordPosting> postings_;
};

}  // namespace nnmdb::query
