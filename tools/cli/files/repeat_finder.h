#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "tools/cli/files/spool.h"

namespace nnmdb::cli {

/// Finds two equal texts among any number, in bounded memory. It sorts fingerprints of 128 bits, in runs on
/// disk.
class RepeatFinder {
 public:
  using Rows = std::pair<std::uint64_t, std::uint64_t>;

  explicit RepeatFinder(std::size_t run_size = 32768) : run_size_(run_size) {}

  void add(std::string_view text, std::uint64_t row);
  /// Call once, last. Two rows that have the same text, the lower first.
  [[nodiscard]] std::optional<Rows> find();

 private:
  struct Entry {
    std::pair<std::uint64_t, std::uint64_t> fingerprint;
    std::uint64_t row = 0;
    auto operator<=>(const Entry&) const = default;
  };

  void spill();
  [[nodiscard]] std::optional<Rows> merge_runs();

  std::size_t run_size_;
  std::vector<Entry> entries_;
  std::optional<Spool> runs_;
  std::uint64_t spilled_ = 0;
};

}  // namespace nnmdb::cli
