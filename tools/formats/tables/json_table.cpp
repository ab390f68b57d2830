#include "tools/formats/tables/json_table.h"

#include <fmt/core.h>

#include <algorithm>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/columns.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kCursorBytes = std::size_t{64} << 10;
/// The buffers of all columns together.
constexpr std::size_t kColumnBytes = std::size_t{1} << 20;
/// One more than fits, so that a value that was cut short shows.
constexpr std::size_t kKeptBytes = TextInput::kLongestRow + 1;

void append_member(std::string& object, std::string_view key, std::string_view value) {
  if (object.size() + value.size() > TextInput::kLongestRow)
    throw InputFault(fmt::format("the row is longer than {} MiB", TextInput::kLongestRow >> 20));
  object.append(object.size() > 1 ? "," : "").append(key).append(":").append(value);
}

/// A key is always a string, also where it stands for a number.
void append_label(std::string& object, std::string_view key) {
  const std::string_view bare = key.substr(1, key.size() - 2);
  append_member(object, "\"\"", parse_plain_integer(bare) ? bare : key);
}

/// For the values of a series, which may have no name.
std::string_view key_for(std::string_view value) {
  return starts_like_list(value) ? "\"vector\"" : "\"label\"";
}

}  // namespace

std::size_t append_items(std::string& object, std::string_view list, std::span<const std::string> names) {
  const JsonCursor::Source source = source_of(list);
  JsonCursor cursor(source, 0, std::min(list.size(), kCursorBytes));
  std::size_t count = 0;
  for (JsonCursor::Item item; cursor.next(item, kKeptBytes); check_column_count(++count, 0))
    append_member(object, count < names.size() ? names[count] : fmt::format("\"column{}\"", count + 1),
                  item.value);
  if (!cursor.ends_source()) throw InputFault("text follows the end of the list");
  return count;
}

std::unique_ptr<JsonTable> JsonTable::open(TextInput& text, const InputOptions& options) {
  if (options.orient == Orient::records || !trimmed(text.sample()).starts_with('{')) return nullptr;
  if (!options.orient && JsonOutline(source_of(text.held())).orient(options) == Orient::records)
    return nullptr;
  return std::make_unique<JsonTable>(text, options);
}

JsonTable::JsonTable(TextInput& text, const InputOptions& options)
    : text_(text),
      memory_(options.memory),
      source_([this](std::uint64_t offset, std::span<char> out) { return file_.read_at(offset, out); }) {
  copy(text);
  const JsonOutline& outline = outline_.emplace(source_);
  const std::optional<Orient> orient = options.orient ? options.orient : outline.orient(options);
  if (!orient) {
    check_end();
    throw InputFault(
        "the keys of the object could name rows or columns; say --orient index or --orient columns");
  }
  if (orient == Orient::records)
    throw InputFault(
        "cannot tell how the object holds its rows; say --orient, with records if it is one row");
  orient_ = *orient;
  rewind();
}

void JsonTable::copy(TextInput& text) {
  file_.unlink();
  std::uint64_t size = 0;
  do {
    file_.write_at(size, text.held());
    size += text.held().size();
    text.consume(text.held().size());
  } while (text.read_more());
}

JsonCursor JsonTable::cursor_at(std::optional<std::uint64_t> offset, const char* what) const {
  if (!offset) throw InputFault(fmt::format("the object has no {}; see --orient", what));
  return {source_, *offset, kCursorBytes};
}

void JsonTable::rewind() {
  names_.clear();
  cursors_.clear();
  if (orient_ == Orient::columns) return open_columns();
  if (orient_ == Orient::split) return open_split();
  cursors_.push_back(cursor_at(orient_ == Orient::index ? 0 : outline_->offset_of_rows(), "list of rows"));
}

void JsonTable::open_columns() {
  std::vector<std::uint64_t> offsets;
  for (JsonCursor members(source_, 0, kCursorBytes); members.next(item_, 1);) {
    if (item_.value != "[" && item_.value != "{")
      throw InputFault(fmt::format("the column {} is neither a list nor an object; see --orient", item_.key));
    names_.push_back(item_.key);
    offsets.push_back(item_.offset);
    check_column_count(names_.size(), memory_);
  }
  cursors_.reserve(offsets.size());
  for (const std::uint64_t offset : offsets)
    cursors_.emplace_back(source_, offset, std::min(kCursorBytes, kColumnBytes / offsets.size()));
}

void JsonTable::open_split() {
  cursors_.push_back(cursor_at(outline_->offset_of("data"), "'data'"));
  if (const auto labels = outline_->offset_of("index")) cursors_.emplace_back(source_, *labels, kCursorBytes);
  const auto columns = outline_->offset_of("columns");
  if (!columns) return;
  for (JsonCursor names(source_, *columns, kCursorBytes); names.next(item_, kMaxIdBytes);) {
    std::string& name = names_.emplace_back(item_.value);
    if (!name.starts_with('"')) {
      std::erase(name, '"');
      name.insert(0, 1, '"') += '"';
    }
    check_column_count(names_.size(), memory_);
  }
}

bool JsonTable::next(std::string& row) {
  row = "{";
  const bool found = orient_ == Orient::columns ? next_of_columns(row)
                     : orient_ == Orient::split ? next_of_split(row)
                                                : cursors_[0].next(item_, kKeptBytes);
  if (!found) {
    check_end();
    return false;
  }
  if (orient_ == Orient::index || orient_ == Orient::table) {
    if (orient_ == Orient::index) append_label(row, item_.key);
    const std::string_view value = item_.value;
    if (value.size() >= kKeptBytes || !value.starts_with('{')) {
      append_member(row, key_for(value), value);
    } else if (const std::string_view members = trimmed(value.substr(1, value.size() - 2));
               !members.empty()) {
      row.append(row.size() > 1 ? "," : "").append(members);
    }
  }
  row += '}';
  text_.check_row_size(row.size());
  return true;
}

bool JsonTable::next_of_columns(std::string& row) {
  bool found = false;
  std::string label;
  for (std::size_t column = 0; column < cursors_.size(); ++column) {
    const bool has_item = cursors_[column].next(item_, kKeptBytes);
    if (column == 0) {
      found = has_item;
      label = item_.key;
      if (!label.empty()) append_label(row, label);
    }
    if (has_item != found || item_.key != label)
      throw InputFault(fmt::format("the columns {} and {} do not have the same rows in the same order",
                                   names_[0], names_[column]));
    append_member(row, names_[column], item_.value);
  }
  return found;
}

bool JsonTable::next_of_split(std::string& row) {
  const bool has_label = cursors_.size() > 1 && cursors_[1].next(item_, kKeptBytes);
  if (has_label) append_member(row, "\"\"", item_.value);
  const bool found = cursors_[0].next(item_, kKeptBytes);
  if (cursors_.size() > 1 && found != has_label) throw InputFault("'index' and 'data' differ in length");
  if (!found) return false;
  if (names_.empty() || item_.value.size() >= kKeptBytes) {
    append_member(row, key_for(item_.value), item_.value);
  } else if (const std::size_t count = append_items(row, item_.value, names_); count != names_.size()) {
    throw InputFault(fmt::format("{}, but 'columns' has {}", counted(count, "value"), names_.size()));
  }
  return true;
}

/// What the rows did not touch must be whole too.
void JsonTable::check_end() {
  JsonCursor members(source_, 0, kCursorBytes);
  while (members.next(item_, 0)) {
  }
  if (!members.ends_source())
    throw InputFault("text follows the end of the table; if each object is one row, say --orient records");
}

}  // namespace nnmdb::formats
