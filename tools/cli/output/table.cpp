#include "tools/cli/output/table.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/json_fields.h"

namespace nnmdb::cli {
namespace {

/// More would align longer tables perfectly, for more memory and a later first line.
constexpr std::size_t kMaxHeldBytes = std::size_t{256} << 10;
constexpr std::size_t kGap = 2;
/// Less of a text says too little.
constexpr std::size_t kLeastCutWidth = 12;
/// More of a vector says no more.
constexpr std::size_t kVectorWidth = 28;
constexpr std::size_t kMostSpreadColumns = 64;

/// The columns of a terminal, where East Asian characters take two. fmt knows them when it pads.
std::size_t width_of(std::string_view text) {
  return 2 * text.size() - (fmt::formatted_size("{:<{}}", text, 2 * text.size()) - text.size());
}

/// The text is UTF-8.
std::string cut_to(const std::string& text, std::size_t width) {
  if (width_of(text) <= width) return text;
  std::size_t kept = 0;
  for (std::size_t end = 0, used = 0; end < text.size(); kept = end) {
    for (++end; end < text.size() && (text[end] & 0xc0) == 0x80;) ++end;
    used += width_of(std::string_view(text).substr(kept, end - kept));
    if (used >= width) break;
  }
  return text.substr(0, kept) + "…";
}

}  // namespace

Table::Table(const std::vector<std::string>& names, TableStyle style, Sink sink)
    : style_(std::move(style)),
      sink_(std::move(sink)),
      given_(names.size() - (style_.spreads_last ? 1 : 0)),
      rest_heading_(names.back()) {
  for (const std::string& name : std::span(names).first(given_))
    columns_.push_back({.heading = name, .whole = std::ranges::count(style_.whole, name) > 0});
}

void Table::write(const std::vector<Cell>& row) {
  if (started_) return print(spread(row));
  for (const Cell& cell : row) held_bytes_ += sizeof(Cell) + cell.text().size();
  held_.push_back(row);
  if (held_bytes_ > kMaxHeldBytes) start();
}

void Table::finish() {
  if (!started_) start();
}

void Table::start() {
  started_ = true;
  if (style_.spreads_last) add_spread_columns();
  measure();
  if (style_.width) fit();
  std::vector<Cell> headings;
  headings.reserve(columns_.size());
  for (const Column& column : columns_) headings.emplace_back(column.heading);
  print(headings);
  for (const std::vector<Cell>& row : std::exchange(held_, {})) print(spread(row));
}

void Table::add_spread_columns() {
  std::string scratch;
  for (const std::vector<Cell>& row : held_) {
    for_each_member(row.back().text(), [&](std::string_view key, std::string_view /*value*/) {
      if (columns_.size() == given_ + kMostSpreadColumns ||
          std::ranges::count(columns_, key, &Column::key) > 0)
        return;
      const std::string name(json_unquoted(key, scratch));
      const bool is_taken = name == rest_heading_ || std::ranges::count(columns_, name, &Column::heading) > 0;
      columns_.push_back({is_taken ? rest_heading_ + '.' + name : name, std::string(key)});
    });
  }
}

// The attributes that have no column get one together, if there are any.
void Table::measure() {
  for (const std::vector<Cell>& row : held_) {
    const std::vector<Cell> cells = spread(row);
    if (cells.size() > columns_.size()) columns_.push_back({rest_heading_});
    for (std::size_t at = 0; at < cells.size(); ++at) {
      Column& column = columns_[at];
      column.width = std::max(column.width, width_of(cells[at].for_terminal()));
      column.aligns_left |= cells[at].aligns_left();
      column.has_ids |= cells[at].is_text_id();
      column.has_text |= cells[at].aligns_left() && !column.whole;
      if (style_.width && !column.whole && cells[at].is_vector())
        column.width = std::min(column.width, kVectorWidth);
    }
  }
  for (Column& column : columns_) column.width = std::max(column.width, width_of(harmless(column.heading)));
}

// An id is what the next command needs, so it gives way last.
std::size_t Table::least_width(const Column& column) const {
  if (!column.has_text || (column.has_ids && !style_.whole.empty())) return column.width;
  return std::min(column.width, column.has_ids ? *style_.width / 2 : kLeastCutWidth);
}

std::size_t Table::line_width(std::size_t widest) const {
  std::size_t width = kGap * (columns_.size() - 1);
  for (const Column& column : columns_) width += std::clamp(widest, least_width(column), column.width);
  return width;
}

void Table::fit() {
  const auto is_spread = [](const Column& column) { return !column.key.empty(); };
  while (line_width(0) > *style_.width && std::ranges::any_of(columns_, is_spread)) {
    if (!is_spread(columns_.back())) columns_.pop_back();
    columns_.pop_back();
    measure();
  }
  std::size_t widest = *style_.width;
  while (widest > 0 && line_width(widest) > *style_.width) --widest;
  for (Column& column : columns_) column.width = std::clamp(widest, least_width(column), column.width);
}

std::vector<Cell> Table::spread(const std::vector<Cell>& row) const {
  if (!style_.spreads_last) return row;
  std::vector<Cell> cells(row.begin(), row.end() - 1);
  const bool has_rest = columns_.size() > given_ && columns_.back().key.empty();
  cells.resize(columns_.size() - (has_rest ? 1 : 0));
  std::string rest = "{";
  for_each_member(row.back().text(), [&](std::string_view key, std::string_view value) {
    const auto column = std::ranges::find(columns_, key, &Column::key);
    if (column == columns_.end()) return append_member(rest, key, value);
    cells[static_cast<std::size_t>(column - columns_.begin())] = Cell::from_json_value(value);
  });
  if (has_rest || rest.size() > 1) cells.push_back(Cell::from_json(rest.size() > 1 ? rest + '}' : ""));
  return cells;
}

// A cell that is wider than those held back takes what the line has to spare.
void Table::print(const std::vector<Cell>& cells) {
  const Column late_rest{.heading = {}, .aligns_left = true};
  std::size_t spare = 0;
  if (style_.width)
    spare = *style_.width -
            std::min(*style_.width, line_width(*style_.width) + (cells.size() - columns_.size()) * kGap);
  std::string line;
  for (std::size_t at = 0; at < cells.size(); ++at) {
    const Column& column = at < columns_.size() ? columns_[at] : late_rest;
    std::string text = cells[at].for_terminal();
    if (style_.width && cells[at].aligns_left() && !column.whole) {
      const std::size_t room = column.width + (cells[at].is_vector() ? 0 : spare);
      if (!cells[at].is_text_id()) text = cut_to(text, room);
      if (cells[at].is_text_id() && style_.whole.empty())
        text = cut_to(text, std::max(room, *style_.width / 2));
    }
    const std::size_t width = width_of(text);
    spare -= std::min(spare, width - std::min(width, column.width));
    const std::size_t aligned = std::min(column.width, style_.width.value_or(column.width));
    const std::size_t padding = aligned - std::min(aligned, width);
    if (!column.aligns_left) line.append(padding, ' ');
    line += text;
    if (at + 1 < cells.size()) line.append(kGap + (column.aligns_left ? padding : 0), ' ');
  }
  sink_(line + '\n');
}

}  // namespace nnmdb::cli
