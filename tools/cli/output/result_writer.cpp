#include "tools/cli/output/result_writer.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

namespace nnmdb::cli {
namespace {

/// More would align longer tables perfectly, for more memory and a later first line.
constexpr std::size_t kMaxHeldBytes = std::size_t{256} << 10;

/// The columns of a terminal, where East Asian characters take two. fmt knows them when it pads.
std::size_t width_of(std::string_view text) {
  return 2 * text.size() - (fmt::formatted_size("{:<{}}", text, 2 * text.size()) - text.size());
}

}  // namespace

ResultWriter::ResultWriter(ResultFormat format, std::vector<std::string_view> columns, Sink sink)
    : format_(format), columns_(std::move(columns)), sink_(std::move(sink)), aligns_left_(columns_.size()) {
  for (const std::string_view name : columns_) widths_.push_back(name.size());
}

void ResultWriter::write(const std::vector<Cell>& row) {
  if (started_) return print(row);
  for (std::size_t column = 0; column < row.size(); ++column) {
    const std::size_t width = width_of(row[column].for_terminal());
    widths_[column] = std::max(widths_[column], width);
    if (row[column].aligns_left()) aligns_left_[column] = true;
    held_bytes_ += sizeof(Cell) + width;
  }
  held_.push_back(row);
  if (format_ != ResultFormat::table || held_bytes_ > kMaxHeldBytes) start();
}

void ResultWriter::finish() {
  if (!started_) start();
  if (format_ == ResultFormat::json) sink_(has_printed_row_ ? "\n]\n" : "[]\n");
}

void ResultWriter::start() {
  started_ = true;
  if (format_ == ResultFormat::table || format_ == ResultFormat::csv) {
    std::vector<Cell> heading;
    heading.reserve(columns_.size());
    for (const std::string_view name : columns_) heading.emplace_back(std::string(name));
    print(heading);
  }
  for (const std::vector<Cell>& row : std::exchange(held_, {})) print(row);
}

void ResultWriter::print(const std::vector<Cell>& row) {
  if (format_ == ResultFormat::table) return print_aligned(row);
  if (format_ == ResultFormat::csv) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      sink_(row[column].csv() + (column + 1 < row.size() ? ',' : '\n'));
    }
    return;
  }
  Record record;
  for (std::size_t column = 0; column < row.size(); ++column)
    record.push_back({columns_[column], row[column]});
  if (format_ == ResultFormat::json) sink_(has_printed_row_ ? ",\n" : "[\n");
  sink_(Cell::object(record).json());
  if (format_ == ResultFormat::jsonl) sink_("\n");
  has_printed_row_ = true;
}

void ResultWriter::print_aligned(const std::vector<Cell>& row) {
  std::string line;
  for (std::size_t column = 0; column < row.size(); ++column) {
    const std::string text = row[column].for_terminal();
    const std::size_t padding = widths_[column] - std::min(widths_[column], width_of(text));
    if (!aligns_left_[column]) line.append(padding, ' ');
    line += text;
    if (column + 1 < row.size()) line.append(2 + (aligns_left_[column] ? padding : 0), ' ');
  }
  sink_(line + '\n');
}

}  // namespace nnmdb::cli
