#include "tools/formats/tables/table_shape.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <utility>

#include "nnmdb/types.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/json_text.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kSampledRecords = 1000;
/// The sample ends with this many cells, once it has the least number of records.
constexpr std::size_t kSampledCells = 32768;
constexpr std::size_t kLeastRecords = 8;
constexpr std::size_t kMostSampledCells = 3 * kMaxDimensions;
/// A row of this many numbers that count up from 0 or 1 is a header, whatever follows.
constexpr std::size_t kSureNumbering = 8;

bool has_decimal_comma(std::string_view cell) {
  return cell.find(',') != std::string_view::npos &&
         (try_parse_float(cell, ',') || grouped_number_as_json(cell, ','));
}

bool has_decimal_point(std::string_view cell) {
  return cell.find('.') != std::string_view::npos &&
         (try_parse_float(cell) || grouped_number_as_json(cell, '.'));
}

/// How the numbers of a row run.
struct Numbering {
  std::size_t count = 0;
  double first = 0;
  double last = 0;
  bool ascends = true;
  bool has_equal_steps = true;
  bool is_whole = true;  ///< As they are spelled.
};

Numbering numbering_of(const std::vector<std::string_view>& cells) {
  Numbering run;
  double step = 0;
  for (const std::string_view cell : cells) {
    const auto number = try_parse_float(cell, has_decimal_comma(cell) ? ',' : '.');
    if (!number) continue;
    if (run.count == 0) run.first = *number;
    if (run.count == 1) step = *number - run.last;
    run.ascends = run.ascends && (run.count == 0 || *number > run.last);
    run.has_equal_steps = run.has_equal_steps && (run.count == 0 || *number - run.last == step);
    run.is_whole = run.is_whole && parse_integer_id(cell);
    run.last = *number;
    ++run.count;
  }
  return run;
}

/// Unlike 1,234, whose mark may also be that of thousands.
bool is_sure_of(std::string_view cell, char decimal) {
  return (decimal == ',' ? has_decimal_comma(cell) : has_decimal_point(cell)) &&
         !grouped_number_as_json(cell, decimal == ',' ? '.' : ',');
}

}  // namespace

TableShape::TableShape(std::string_view sample, bool all, InputFormat named, const InputOptions& options) {
  const char usual_delimiter = named == InputFormat::tsv ? '\t' : ',';
  // Excel's own way to name the delimiter.
  std::string_view rest = sample;
  const std::string_view first_line = take_line(rest);
  const bool declared = first_line.size() == 5 && lowered(first_line).starts_with("sep=");
  const std::size_t start = declared ? sample.size() - rest.size() : 0;
  const char delimiter = options.delimiter != 0 ? options.delimiter
                         : declared             ? first_line.back()
                                    : find_delimiter(sample, start, all, usual_delimiter, options.quotes);
  dialect = {.delimiter = delimiter, .quotes = options.quotes};
  // Spaces and bars part columns only if those are mostly numbers, and then the first line has them too.
  const bool is_parted = (delimiter == ' ' || delimiter == '|') && usual_delimiter != '\t' &&
                         trimmed(first_line).find(delimiter) != std::string_view::npos;
  if (!options.wants_points() && !is_parted)
    dialect = dialect_of_one_column(sample, all, usual_delimiter == '\t', options).value_or(dialect);
  dialect.null = options.null;
  find_escapes(dialect, sample.substr(start), all, options);
  splitter_ = dialect.splitter();
  records_ = read_records(sample, start, all, splitter_, dialect.delimiter);
  if (records_.empty() && splitter_.split(sample.substr(start), all) > 0 && splitter_.fault() != nullptr)
    throw InputFault(splitter_.fault());
  if (records_.empty() && !all) throw InputFault("the first row is too long; is a quote or a bracket open?");
  if (records_.empty()) throw InputFault("the file has no rows");

  dialect.delimiter == kNoDelimiter ? read_one_column(named == InputFormat::csv, options)
                                    : read_columns(options);
  if (dialect.may_have_escapes && heading == Heading::none && sample.find('\\') != std::string_view::npos &&
      options.purpose == Purpose::rows)
    throw InputFault(
        "the backslashes could be PostgreSQL's escapes or text; say --escapes all or --escapes none");
  dialect.decimal = options.decimal != 0 ? options.decimal : find_decimal();
}

void TableShape::read_one_column(bool is_csv, const InputOptions& options) {
  const Record& first = records_[0];
  const std::string name = lowered(trimmed(first.cells[0]));
  // A series of pandas without a name has the header 0.
  const bool is_value = (first.numbers > 0 && name != "0") || first.lists > 0;
  take_cells(options.header.value_or(!is_value) ? std::optional<std::size_t>(0) : std::nullopt, 0, 1);
  if (heading == Heading::none) columns[0].name = kLabelField;
  const bool is_usual_name =
      is_one_of(name, {"id", "label", "labels", "class", "category", "name", "title", "text"});
  const bool is_above_numbers = !records_.empty() && std::ranges::all_of(records_, [](const Record& record) {
    return record.numbers + record.missing > 0;
  });
  may_lack_header = heading == Heading::header && !options.header && options.purpose == Purpose::details &&
                    (name == "0" || (!is_csv && !is_usual_name && !is_above_numbers));
  heading = Heading::header;
  dialect.quotes_empty_text = false;
}

void TableShape::read_columns(const InputOptions& options) {
  const bool details = !options.wants_points();
  std::size_t first = details ? records_.size() : first_data_record();
  const std::size_t width = usual_width();
  for (const Record& record : records_) check_column_count(record.cells.size(), options.memory);
  std::optional<std::size_t> header;
  if (options.header == true && options.skip_lines) {
    header = 0;
  } else if (options.header != false) {
    header = find_header(first, width);
    if (!header && first < records_.size() && (options.header == true || numbers_the_columns(first)))
      header = first;
  }
  if (!header && first == records_.size()) first = 0;
  // Without a header, a full row above the data is a bad row and not a title.
  for (std::size_t record = first; !header && record-- > 0;) {
    if (options.skip_lines || (dialect.delimiter != ' ' && records_[record].filled == width && width > 1))
      first = record;
  }

  // R names no column for its row labels.
  if (header && *header + 1 < records_.size() && records_[*header].cells.size() + 1 == width &&
      records_[*header].starts_with_quote && records_[*header + 1].starts_with_quote)
    records_[*header].cells.insert(records_[*header].cells.begin(), "");

  take_cells(header, first, width);
}

void TableShape::take_cells(std::optional<std::size_t> header, std::size_t first, std::size_t width) {
  heading = header ? Heading::header : Heading::none;
  dialect.quotes_text = header && records_[*header].ends_with_quote && records_[*header].starts_with_quote;
  titles = header.value_or(first);
  data_start = header ? records_[*header].end : records_[first].start;
  columns.resize(header ? records_[*header].cells.size() : width);
  for (std::size_t column = 0; header && column < columns.size(); ++column) {
    std::string_view name = trimmed(records_[*header].cells[column]);
    if (column == 0 && name.starts_with("# ")) name.remove_prefix(2);  // As numpy.savetxt writes it.
    check_utf8(name);
    columns[column].name = name;
  }
  records_.erase(records_.begin(),
                 records_.begin() + static_cast<std::ptrdiff_t>(header ? *header + 1 : first));
  const bool any_fits = std::any_of(records_.begin(), records_.end(), [&](const Record& record) {
    return record.cells.size() == columns.size();
  });
  for (const Record& record : records_) {
    if (any_fits && record.cells.size() != columns.size()) continue;
    for (std::size_t column = 0; column < std::min(columns.size(), record.cells.size()); ++column) {
      if (!trimmed(record.cells[column]).empty())
        columns[column].cells.push_back(trimmed(record.cells[column]));
    }
  }
  // A writer that quotes every cell has no other way to leave one empty.
  dialect.quotes_empty_text =
      !dialect.quotes_text && !std::ranges::all_of(records_, [](const Record& record) {
        return record.starts_with_quote && record.ends_with_quote;
      });
}

std::vector<TableShape::Record> TableShape::read_records(std::string_view sample, std::size_t start, bool all,
                                                         RecordSplitter& splitter, char mark) {
  std::vector<Record> records;
  for (std::size_t cells = 0, size = 0;
       cells < kMostSampledCells &&
       records.size() < (cells < kSampledCells ? kSampledRecords : kLeastRecords) &&
       (size = splitter.split(sample.substr(start), all)) > 0;
       start += size) {
    if (splitter.is_blank() || splitter.fault() != nullptr) continue;
    Record& record = records.emplace_back(Record{splitter.cells(), start, start + size, sample[start] == '"',
                                                 splitter.is_quoted(splitter.cells().size() - 1)});
    cells += record.cells.size();
    for (std::string_view cell : record.cells) {
      cell = trimmed(cell);
      const bool number =
          try_parse_float(cell) || has_decimal_comma(cell) || grouped_number_as_json(cell, '.');
      const bool list =
          (starts_like_list(cell) && cell.find_first_of("]})") == cell.find_last_not_of("]})") + 1) ||
          (cell.starts_with("[[") && starts_like_list(cell) && cell.ends_with("]]") &&
           cell.find('\t') == std::string_view::npos) ||
          cell.starts_with("[np.") || cell.starts_with("array([") || cell.starts_with("tensor([") ||
          (record.cells.size() > 1 && mark != ' ' && cell.find('\t') == std::string_view::npos &&
           bare_list_length(cell) > (cell.find('.') == std::string_view::npos ? 2 : 1));
      record.filled += cell.empty() ? 0 : 1;
      record.numbers += number ? 1 : 0;
      record.missing += is_missing_value(cell) ? 1 : 0;
      record.lists += list ? 1 : 0;
      record.numeric_bytes += number || list ? cell.size() + 1 : 0;
    }
  }
  return records;
}

// The delimiter that makes the most of the text into numbers, and the most rows of one width.
char TableShape::find_delimiter(std::string_view sample, std::size_t start, bool all, char usual,
                                std::optional<bool> quotes) {
  char best = usual;
  std::size_t best_score = 0;
  bool has_tried_absent = false;
  for (const char candidate : {usual, usual == ',' ? '\t' : ',', ';', '|', ' '}) {
    // Those that the text lacks split it alike, but for how they take quotes.
    if (candidate != '\t' && candidate != ' ' && sample.find(candidate) == std::string_view::npos &&
        std::exchange(has_tried_absent, true))
      continue;
    RecordSplitter splitter(candidate, quotes);
    std::map<std::size_t, std::size_t> rows_of_width;
    std::size_t numeric = 0;
    std::size_t bytes = 1;
    std::size_t even = 0;
    for (const Record& record : read_records(sample, start, all, splitter, candidate)) {
      numeric += record.numeric_bytes;
      bytes += record.end - record.start;
      if (record.cells.size() > 1) even = std::max(even, ++rows_of_width[record.cells.size()]);
    }
    // Prose has spaces, and tags have bars.
    if ((candidate == ' ' || candidate == '|') && 5 * numeric < bytes) continue;
    constexpr std::size_t kScale = 1'000'000;
    if (const std::size_t score = (numeric + even) * kScale / bytes; score > best_score) {
      best = candidate;
      best_score = score;
    }
  }
  return best;
}

std::size_t TableShape::usual_width() const {
  const bool has_data = first_data_record() < records_.size();
  std::map<std::size_t, std::size_t> rows;
  std::size_t usual = 0;
  for (const Record& record : records_) {
    if ((!has_data || record.numeric_bytes > 0) && ++rows[record.cells.size()] > rows[usual])
      usual = record.cells.size();
  }
  return usual;
}

// The first with a list, or with about as many numbers as is usual. A title may have a year in it.
std::size_t TableShape::first_data_record() const {
  std::vector<std::size_t> counts;
  for (const Record& record : records_) {
    if (record.numeric_bytes > 0) counts.push_back(record.numbers);
  }
  std::sort(counts.begin(), counts.end());
  const bool has_lists =
      2 * static_cast<std::size_t>(std::count_if(records_.begin(), records_.end(),
                                                 [](const Record& record) { return record.lists > 0; })) >
      counts.size();
  const auto is_data = [&](const Record& record) {
    if (record.lists > 0 || (record.missing > 0 && 2 * record.missing >= record.filled)) return true;
    if (record.numbers == 0 || (has_lists && record.filled < 2)) return false;
    const bool is_prose = dialect.delimiter == ' ' && 2 * record.numbers < record.filled;
    return !is_prose && (2 * record.numbers > counts[counts.size() / 2] || record.numbers == record.filled);
  };
  return static_cast<std::size_t>(std::find_if(records_.begin(), records_.end(), is_data) - records_.begin());
}

// Columns may be named 0, 1, 2 as by pandas, or by years or wavelengths.
bool TableShape::numbers_the_columns(std::size_t record) const {
  const Record& row = records_[record];
  if (lowered(row.cells[0]) == "id" && dialect.delimiter != ' ') return true;
  const Numbering own = numbering_of(row.cells);
  if (own.count < 2 || !own.ascends || row.lists > 0) return false;

  const std::span<const Record> rest = std::span(records_).subspan(record + 1);
  const auto is_unlike = [&](const Record& other) {
    const Numbering theirs = numbering_of(other.cells);
    return (own.is_whole && !theirs.is_whole) ||
           (own.count > 2 && own.has_equal_steps && !theirs.has_equal_steps);
  };
  const bool stands_out = !rest.empty() && std::all_of(rest.begin(), rest.end(), is_unlike);
  const bool above_fractions = std::any_of(
      rest.begin(), rest.end(), [](const Record& other) { return !numbering_of(other.cells).is_whole; });
  const bool counts = own.is_whole && own.has_equal_steps &&
                      own.last - own.first + 1 == static_cast<double>(own.count) && own.first >= 0 &&
                      own.first <= 1;
  const bool is_marked = (row.cells[0].empty() && !rest.empty() && !rest[0].cells[0].empty()) ||
                         std::any_of(row.cells.begin(), row.cells.end(), [](auto cell) {
                           return is_named_like_id(cell) || lowered(cell) == "label";
                         });
  if (is_marked && (counts || stands_out)) return true;
  if (counts && above_fractions && own.count >= (own.first == 0 ? 3 : kSureNumbering)) return true;
  const bool may_count = counts && own.first == 0 &&
                         (row.numbers == row.filled || above_fractions || own.count >= kSureNumbering);
  if (!may_count && !(stands_out && own.count > 2 && above_fractions)) return false;
  throw InputFault(
      "the numbers of the first row ascend, and could be a header or a vector; say --header or --no-header");
}

std::optional<std::size_t> TableShape::find_header(std::size_t first_data, std::size_t width) const {
  // A spreadsheet pads a title to the table's width, so a header is the first row that is filled.
  std::vector<bool> used(width);
  for (std::size_t record = first_data < records_.size() ? first_data : 0; record < records_.size();
       ++record) {
    const auto& cells = records_[record].cells;
    for (std::size_t column = 0; column < std::min(width, cells.size()); ++column)
      used[column] = used[column] || !cells[column].empty();
  }
  const auto columns_used = static_cast<std::size_t>(std::count(used.begin(), used.end(), true));
  const auto last_used =
      static_cast<std::size_t>(used.rend() - std::find(used.rbegin(), used.rend(), true)) - 1;
  std::optional<std::size_t> header;
  for (std::size_t record = 0; record < first_data; ++record) {
    const Record& row = records_[record];
    const bool is_comment = dialect.delimiter == ' ' && row.cells[0] == "#";
    if (row.cells.size() != width || columns_used == 0 || row.cells[last_used].empty() ||
        2 * row.filled < columns_used || is_comment)
      continue;
    if (!header) header = record;
    // A title with commas in it can be as wide.
    const auto names_a_role = [](auto cell) { return lowered(cell) == "id" || is_named_like_vector(cell); };
    if (first_data < records_.size() && std::any_of(row.cells.begin(), row.cells.end(), names_a_role))
      return record;
  }
  if (header) return header;
  // One of another width is kept, so that the rows are refused for not fitting it.
  if (first_data == 0) return std::nullopt;
  const Record& above = records_[first_data - 1];
  if (dialect.delimiter == ' ' && (above.cells.size() + 1 != width || !above.starts_with_quote))
    return std::nullopt;
  return above.filled > 1 && 2 * above.filled >= width ? std::optional(first_data - 1) : std::nullopt;
}

char TableShape::find_decimal() const {
  std::size_t points = 0;
  std::size_t commas = 0;
  std::size_t sure_commas = 0;
  std::string_view example;
  for (const Column& column : columns) {
    const auto has_sure = [&](char mark) {
      return std::ranges::any_of(column.cells, [&](auto cell) { return is_sure_of(cell, mark); });
    };
    const auto comma = std::ranges::find_if(column.cells, has_decimal_comma);
    const bool has_sure_comma = comma != column.cells.end() && has_sure(',');
    // A date such as 12.2024 in one column does not outweigh the commas of the others.
    points += (has_sure_comma ? has_sure('.') : std::ranges::any_of(column.cells, has_decimal_point)) ? 1 : 0;
    if (comma == column.cells.end()) continue;
    ++commas;
    example = *comma;
    sure_commas += has_sure_comma ? 1 : 0;
  }
  if (commas <= points || (dialect.delimiter == ',' && (sure_commas == 0 || commas < 2))) return '.';
  if (sure_commas > 0) return ',';
  throw InputFault(fmt::format(
      "the comma in {} could mark decimals or thousands; say --decimal , or --decimal .", excerpt(example)));
}

}  // namespace nnmdb::formats
