#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "storage/spill/byte_log.h"

namespace nnmdb::storage {

/// As Sorter, for entries that are a text and a number. It orders them by the text's bytes, then the number.
class TextSorter {
 public:
  using Visit = std::function<void(std::string_view text, std::uint64_t number)>;

  static constexpr std::size_t kLongestText = 8 * kKiB;

  TextSorter(const Scratch& scratch, std::size_t memory);

  /// Throws ErrorKind::invalid_argument for a text beyond kLongestText.
  void add(std::string_view text, std::uint64_t number);

  /// Visits the entries in order. Ends the sorter's use.
  void drain(const Visit& visit);

 private:
  struct Entry {
    std::uint64_t number;
    std::uint32_t offset;
    std::uint32_t size;
  };

  void drain_memory(const Visit& visit);
  void write_run();
  void merge(const SpillArray& log, std::span<const Range> runs, const Visit& visit) const;

  Scratch scratch_;
  std::size_t memory_;
  Memory held_;  // Entries from the front, and their texts from the back.
  std::size_t count_ = 0;
  std::size_t text_bytes_ = 0;
  std::optional<LogWriter> log_;
  std::vector<Range> runs_;
};

}  // namespace nnmdb::storage
