#include "tools/formats/open_rows.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/formats/archive_reader.h"
#include "tools/formats/arrays/array_reader.h"
#include "tools/formats/arrays/hdf5_reader.h"
#include "tools/formats/detection.h"
#include "tools/formats/label_reader.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/json_reader.h"
#include "tools/formats/tables/parquet_reader.h"
#include "tools/formats/tables/table_reader.h"
#include "tools/formats/text/set_reader.h"
#include "tools/formats/text/word_reader.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

bool starts_like_json(std::string_view text) {
  text = trimmed(text);
  if (!text.starts_with('[') && !text.starts_with('{')) return false;
  const std::string_view inside = trimmed(text.substr(1));
  return inside.find_first_of(text.front() == '[' ? "[{" : "\"") == 0;
}

/// A set's line has nothing but its members, where a table has a header or an id beside a list.
bool starts_like_sets(std::string_view text) {
  text = trimmed(text);
  const std::string_view line = take_line(text);
  const bool has_letter =
      std::any_of(line.begin(), line.end(), [](char c) { return (c | ' ') >= 'a' && (c | ' ') <= 'z'; });
  return !has_letter && line.find_first_of("[{\"", 1) == std::string_view::npos;
}

/// It stays automatic for a table whose name promises no delimiter.
InputFormat guess_text_format(TextInput& text, InputFormat named, const InputOptions& options) {
  const std::string_view sample = text.sample();
  const bool table = named == InputFormat::csv || named == InputFormat::tsv;
  const bool has_table_flags = options.delimiter != 0 || options.header.has_value();
  if (named != InputFormat::automatic && !table) return named;
  if (!table && (options.orient || starts_like_json(sample))) return InputFormat::json;
  if (options.sets && options.wants_points() && !has_table_flags && options.id_column.empty() &&
      options.vector_columns.empty() && starts_like_sets(sample))
    return InputFormat::sets;
  if (table) return named;
  return !has_table_flags && options.wants_points() && starts_like_words(sample) ? InputFormat::words
                                                                                 : InputFormat::automatic;
}

std::unique_ptr<TextRows> open_text(std::unique_ptr<InputStream> input, InputFormat format,
                                    const InputOptions& options) {
  if (format == InputFormat::binary_words) return open_binary_words(std::move(input), options);
  TextInput text(std::move(input), options.encoding, options.memory);
  for (std::size_t line = 0; line < options.skip_lines.value_or(0) && text.next_line(); ++line) {
  }
  if (options.format == InputFormat::automatic) format = guess_text_format(text, format, options);
  if (format == InputFormat::json) return open_json(std::move(text), options);
  if (format == InputFormat::words) return open_words(std::move(text), options);
  if (format == InputFormat::sets) return open_sets(std::move(text), options);
  return open_table(std::move(text), format, options);
}

}  // namespace

std::unique_ptr<RowReader> open_rows(const std::filesystem::path& path, const InputOptions& options) {
  return open_rows(std::make_unique<InputStream>(path, options.memory), options);
}

std::unique_ptr<RowReader> open_rows(std::unique_ptr<InputStream> input, const InputOptions& options) {
  const std::string name = input->name();
  try {
    const InputFormat format = find_format(*input, options.format);
    if (format == InputFormat::parquet) return open_parquet(std::move(input), options);
    if (format == InputFormat::npz || format == InputFormat::safetensors)
      return open_archive(std::move(input), format, options);
    const bool has_labels =
        !options.wants_points() && (format == InputFormat::npy || format == InputFormat::idx);
    if (auto layout = has_labels ? std::nullopt : read_array_header(*input, format, options);
        layout || format == InputFormat::hdf5) {
      if (!options.wants_points())
        throw InputFault("attributes cannot be read from this format; save them as .npy, CSV or JSON");
      if (!layout) return open_hdf5(std::move(input), options);
      return std::make_unique<ArrayReader>(std::move(input), std::move(*layout), options);
    }
    std::unique_ptr<TextRows> rows =
        has_labels ? open_labels(std::move(input), options) : open_text(std::move(input), format, options);
    rows->read_ahead();
    return rows;
  } catch (const InputFault& fault) {
    throw Error(fault.kind(), fmt::format("{}: {}", name, fault.what()));
  }
}

}  // namespace nnmdb::formats
