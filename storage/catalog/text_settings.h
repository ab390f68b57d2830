#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "nnmdb/types.h"

namespace nnmdb::storage {

/// What a text index covers. It has no fields if there is none.
struct TextSettings {
  /// Faults are reported as damage to `file`.
  static TextSettings decode(Decoder& in, const std::string& file);
  void encode(Encoder& out) const;

  static bool is_weight(double weight) { return weight >= kLeastTextWeight && weight <= kMostTextWeight; }

  [[nodiscard]] bool empty() const { return fields.empty(); }
  /// Whether an index that was built for one serves the other. Weights are applied by each query.
  [[nodiscard]] bool has_same_words(const TextSettings& other) const {
    return language == other.language &&
           std::ranges::equal(fields, other.fields, {}, &TextField::name, &TextField::name);
  }
  bool operator==(const TextSettings&) const = default;

  std::vector<TextField> fields = {};
  std::string language = {};
};

}  // namespace nnmdb::storage
