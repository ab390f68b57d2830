#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/options.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/arguments/settings.h"

// Parsers for the text of one argument. They throw ErrorKind::invalid_argument, saying what was expected.
// Integers are decimal: 010 is ten.

namespace nnmdb::cli {

[[nodiscard]] std::int64_t parse_id(std::string_view text);
/// Nothing for "auto".
[[nodiscard]] std::optional<std::int64_t> parse_id_offset(std::string_view text);
/// Arguments as ids of a database's kind. These throw UsageError.
[[nodiscard]] Id to_id(const std::string& text, IdKind kind);
[[nodiscard]] std::vector<Id> to_ids(const std::vector<std::string>& texts, IdKind kind);
/// Any text but an empty one.
[[nodiscard]] std::string parse_text(std::string_view text);
[[nodiscard]] float parse_radius(std::string_view text);

[[nodiscard]] std::size_t parse_count(std::string_view text, std::size_t lowest, std::size_t highest);

/// A number, which may end in "s" or "ms".
[[nodiscard]] std::chrono::duration<double> parse_seconds(std::string_view text);
/// "title", or with its weight "title^2".
[[nodiscard]] TextField parse_text_field(std::string_view text);
[[nodiscard]] double parse_positive(std::string_view text);
[[nodiscard]] double parse_share(std::string_view text);
[[nodiscard]] KnnAlgorithm parse_knn_algorithm(std::string_view text);
[[nodiscard]] double parse_recall(std::string_view text);

/// Returns the text, which is a vector or a set: "1,2,3" or "[1, 2, 3]".
[[nodiscard]] std::string parse_point(std::string_view text);
/// Such a text as the point of a row. Throws UsageError if it is no set, and `is_set` asks for one.
[[nodiscard]] Row to_point(const std::string& text, bool is_set);

/// One character, or its name.
[[nodiscard]] char parse_delimiter(std::string_view text);
[[nodiscard]] char parse_decimal_mark(std::string_view text);
[[nodiscard]] formats::Escapes parse_escapes(std::string_view text);
[[nodiscard]] formats::Orient parse_orient(std::string_view text);

[[nodiscard]] ResultFormat parse_result_format(std::string_view text);
[[nodiscard]] std::filesystem::path parse_path(std::string_view text);

/// A name with one of these extensions, in any letter case. An empty one allows names without any.
[[nodiscard]] std::filesystem::path parse_output_path(std::string_view text,
                                                      const std::vector<std::string>& extensions);

}  // namespace nnmdb::cli
