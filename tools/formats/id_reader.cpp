#include "tools/formats/id_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/formats/open_rows.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/columns.h"
#include "tools/formats/values/json_text.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kIdsAtOnce = 512;
constexpr std::size_t kIdBytesAtOnce = std::size_t{256} << 10;

/// Whether a file of this name has more than ids.
bool is_table_of_ids(const std::filesystem::path& path, TextInput& text) {
  const InputFormat format = format_of_name(path.string());
  if (format == InputFormat::json) return true;
  if (format != InputFormat::csv && format != InputFormat::tsv) return false;
  std::string_view sample = trimmed(text.sample());
  return take_line(sample).find_first_of(",;\t\"") != std::string_view::npos || sample.starts_with('"');
}

}  // namespace

IdReader::IdReader(const std::filesystem::path& path, InputOptions options) {
  try {
    open(path, std::move(options));
  } catch (const InputFault& fault) {
    throw Error(fault.kind(), fmt::format("{}: {}", name_, fault.what()));
  }
  read_batch();
  const auto is_text = [](const std::string& id) { return !parse_plain_integer(id); };
  if (layout_.text_bytes > 0 || std::any_of(ids_.begin(), ids_.end(), is_text)) kind_ = IdKind::text;
}

void IdReader::open(const std::filesystem::path& path, InputOptions options) {
  auto input = std::make_unique<InputStream>(path);
  name_ = input->name();
  if (has_npy_magic(*input)) {
    layout_ = read_flat_npy_header(*input);
    array_ = std::move(input);
    return;
  }
  if (input->peek(4) == "\x89HDF")
    throw InputFault("ids cannot be read from HDF5; save them as .npy or text");
  text_.emplace(std::move(input), options.encoding);
  for (std::size_t line = 0; line < options.skip_lines.value_or(0) && text_->next_line(); ++line) {
  }
  has_header_ = options.header;
  is_table_ = format_of_name(name_) != InputFormat::automatic;
  const bool names_column = is_table_ && !is_one_of(options.id_column, {"", kNoColumn});
  if (!names_column && !is_table_of_ids(path, *text_)) return;
  text_.reset();
  options.purpose = Purpose::ids;
  options.attribute_columns = kNoColumn;
  table_ = open_rows(path, options);
  if (!table_->contents().ids) throw InputFault("no column is named id; name one with --id-column");
  kind_ = *table_->contents().ids;
}

std::span<const std::string> IdReader::next() {
  if (!std::exchange(is_ahead_, false)) read_batch();
  return ids_;
}

std::string IdReader::place(std::size_t index) const {
  if (table_) return table_->place(first_ + index);
  if (array_) return fmt::format("{} row {}", name_, first_ + index);
  return fmt::format("{} line {}", name_, index < lines_.size() ? lines_[index] : text_->line());
}

void IdReader::read_batch() {
  first_ += ids_.size();
  ids_.clear();
  lines_.clear();
  if (table_) {
    static_cast<void>(table_->next());
    return ids_.assign(table_->ids().begin(), table_->ids().end());
  }
  try {
    array_ ? read_array() : read_lines();
  } catch (const InputFault& fault) {
    throw Error(fault.kind(), fmt::format("{}: {}", place(ids_.size()), fault.what()));
  }
}

void IdReader::read_array() {
  const std::size_t size = layout_.text_bytes > 0 ? layout_.text_bytes : layout_.element.bytes;
  std::string bytes(size, 0);
  std::optional<TextDecoder> decoder;
  if (layout_.text_bytes > 0 && layout_.element.bytes > 1)
    decoder.emplace(layout_.element.big_endian ? "UTF-32BE" : "UTF-32LE");
  while (first_ + ids_.size() < layout_.values && ids_.size() < std::min(kIdsAtOnce, kIdBytesAtOnce / size)) {
    if (array_->read(bytes) < size) throw InputFault("the file ends before its last id");
    std::string id = decoder ? "" : bytes;
    if (decoder) {
      decoder->decode(bytes, id);
      decoder->decode({}, id);
    }
    std::int64_t number = 0;
    if (layout_.text_bytes == 0 && decode(layout_.element, bytes, std::span(&number, 1)) == 0)
      throw InputFault("a value is not a 64-bit signed integer");
    ids_.push_back(layout_.text_bytes == 0 ? std::to_string(number)
                                           : id.substr(0, id.find_last_not_of('\0') + 1));
  }
}

void IdReader::read_lines() {
  for (std::size_t bytes = 0; ids_.size() < kIdsAtOnce && bytes < kIdBytesAtOnce;) {
    lines_.resize(ids_.size());
    lines_.push_back(text_->line());
    const auto line = text_->next_line();
    if (!line) return;
    const std::string_view number = trimmed(*line);
    // Spaces around a number are padding, and around text they may be meant.
    const std::string_view id = parse_integer_id(number) ? number : *line;
    if (number.empty()) continue;
    if (std::exchange(has_header_, false)
            .value_or(is_table_ ? is_named_like_id(number) : lowered(number) == "id"))
      continue;
    check_utf8(id);
    bytes += ids_.emplace_back(id).size();
  }
}

}  // namespace nnmdb::formats
