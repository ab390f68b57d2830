#pragma once

// word2vec, GloVe and fastText. Each row is a word, a space and its values: spelled out on one line, or in
// binary word2vec as float32. All but GloVe start with a line that counts the rows and the dimensions.

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "tools/formats/text/text_input.h"
#include "tools/formats/text/text_rows.h"

namespace nnmdb::formats {

struct WordCounts {
  std::uint64_t rows = 0;
  std::uint64_t dimensions = 0;
};

/// Nothing unless the first line is two whole numbers.
[[nodiscard]] std::optional<WordCounts> parse_word_counts(std::string_view start);

/// Whether the counts are followed by a word and something that is not text.
[[nodiscard]] bool has_binary_words(std::string_view start);
[[nodiscard]] bool starts_like_words(std::string_view sample);

// Both throw InputFault for absurd counts.
[[nodiscard]] std::unique_ptr<TextRows> open_words(TextInput text, const InputOptions& options);
[[nodiscard]] std::unique_ptr<TextRows> open_binary_words(std::unique_ptr<InputStream> input,
                                                          const InputOptions& options);

}  // namespace nnmdb::formats
