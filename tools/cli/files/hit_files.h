#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "tools/cli/arguments/commands.h"
#include "tools/formats/arrays/npy_writer.h"

namespace nnmdb::cli {

/// Throws for a text id.
[[nodiscard]] std::int64_t number_for_npy(const Id& id);

/// Streams lists of hits to .npy files of ids and of distances, k columns wide. Either may be left out.
class HitFiles {
 public:
  HitFiles(const HitPaths& paths, std::size_t k, std::uint64_t expected_rows);

  void write(std::span<const Hit> hits);

  /// Neither file appears before both are complete.
  void publish();

 private:
  std::optional<formats::NpyWriter<std::int64_t>> ids_;
  std::optional<formats::NpyWriter<float>> distances_;
  std::vector<std::int64_t> id_row_;
  std::vector<float> distance_row_;
};

}  // namespace nnmdb::cli
