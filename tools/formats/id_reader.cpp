#include "tools/formats/id_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/formats/arrays/archive.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/columns.h"
#include "tools/formats/tables/dialect.h"
#include "tools/formats/tables/parquet_reader.h"
#include "tools/formats/values/json_text.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kIdsAtOnce = 512;
constexpr std::size_t kIdBytesAtOnce = std::size_t{256} << 10;

/// Whether the file has more than ids, or has them in quotes below a header.
bool is_table_of_ids(InputFormat format, TextInput& text, const InputOptions& options) {
  if (format == InputFormat::json) return true;
  if (format != InputFormat::csv && format != InputFormat::tsv) return false;
  const std::string_view whole = text.sample();
  const auto dialect = dialect_of_one_column(whole, text.ended(), format == InputFormat::tsv, options);
  if (!dialect) return true;
  // R quotes the name of a column.
  std::string_view sample = trimmed(whole);
  const std::string_view first = take_line(sample);
  return dialect->quotes != false && first.find_first_of(", ") == std::string_view::npos &&
         (first.starts_with('"') || sample.starts_with('"'));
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
  if ((array_ && array_->layout().text_bytes > 0) || std::any_of(ids_.begin(), ids_.end(), is_text))
    kind_ = IdKind::text;
}

void IdReader::open(const std::filesystem::path& path, InputOptions options) {
  auto input = std::make_unique<InputStream>(path, options.memory);
  name_ = input->name();
  if (FlatValues::suits(*input)) {
    const FlatArray& layout = array_.emplace(std::move(input)).layout();
    if (layout.element.kind == NumberKind::floating)
      throw InputFault(
          "the array has floats, but an id is a 64-bit signed integer or text; save array.astype(int)");
    return;
  }
  if (input->peek(4) == "\x89HDF")
    throw InputFault("ids cannot be read from HDF5; save them as .npy or text");
  options.purpose = Purpose::ids;
  options.attribute_columns = kNoColumn;
  if (input->is_directory() || has_parquet_magic(*input) || has_zip_magic(*input) ||
      starts_like_safetensors(*input))
    return take_table(open_rows(std::move(input), options));
  text_.emplace(std::move(input), options.encoding, options.memory);
  for (std::size_t line = 0; line < options.skip_lines.value_or(0) && text_->next_line(); ++line) {
  }
  has_header_ = options.header;
  format_ = format_of_name(name_);
  const bool names_column =
      format_ != InputFormat::automatic && !is_one_of(options.id_column, {"", kNoColumn});
  if (!names_column && !is_table_of_ids(format_, *text_, options)) {
    if (format_ != InputFormat::csv && format_ != InputFormat::tsv) return;
    const std::string_view sample = text_->sample();
    const auto dialect = dialect_of_one_column(sample, text_->ended(), format_ == InputFormat::tsv, options);
    if (dialect && dialect->quotes != false) unquoter_ = dialect->splitter();
    return;
  }
  text_.reset();
  take_table(open_rows(path, options));
}

void IdReader::take_table(std::unique_ptr<RowReader> table) {
  table_ = std::move(table);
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
  for (std::size_t bytes = 0; array_->has_more() && ids_.size() < kIdsAtOnce && bytes < kIdBytesAtOnce;) {
    std::string id = array_->next();
    if (array_->layout().text_bytes == 0 && !parse_integer_id(id))
      throw InputFault("a value is not a 64-bit signed integer");
    bytes += ids_.emplace_back(std::move(id)).size();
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
    std::string_view id = parse_integer_id(number) ? number : *line;
    // A vocabulary has spaces among its words.
    if (format_ == InputFormat::tsv ? id.empty() : number.empty()) continue;
    if (unquoter_ && id.starts_with('"')) {
      unquoter_->forget();
      unquoter_->split(id, true);
      if (unquoter_->fault() == nullptr) id = unquoter_->cells()[0];
    }
    if (std::exchange(has_header_, false)
            .value_or(format_ != InputFormat::automatic ? is_named_like_id(number) : lowered(number) == "id"))
      continue;
    check_utf8(id);
    bytes += ids_.emplace_back(id).size();
  }
}

}  // namespace nnmdb::formats
