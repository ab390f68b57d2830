#include "tools/formats/tables/dialect.h"

#include <algorithm>
#include <map>
#include <vector>

#include "tools/formats/tables/columns.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kSurveyedRecords = 1000;

/// What one way of splitting makes of the first records.
struct Survey {
  Survey(std::string_view sample, bool all, RecordSplitter splitter) {
    std::map<std::size_t, std::size_t> of_width;
    for (std::size_t size = 0; records < kSurveyedRecords && (size = splitter.split(sample, all)) > 0;
         sample.remove_prefix(size)) {
      if (splitter.is_blank()) continue;
      ++records;
      faults += splitter.fault() != nullptr ? 1 : 0;
      if (splitter.fault() != nullptr) continue;
      const std::size_t width = splitter.cells().size();
      if (records == 1) first_width = width;
      if (++of_width[width] > fitting) usual_width = width;
      fitting = of_width[usual_width];
      note_cells(splitter);
    }
  }

  void note_cells(const RecordSplitter& splitter) {
    const std::vector<std::string_view>& cells = splitter.cells();
    bool has_quotes = false;
    for (std::size_t at = 0; at < cells.size(); ++at) {
      const std::string_view cell = cells[at];
      const bool is_quoted = splitter.is_quoted(at);
      has_quotes = has_quotes || is_quoted;
      quoted_cells += is_quoted ? 1 : 0;
      needed_quotes += is_quoted && (cell.empty() || cell.find_first_of("\"\t\n") != std::string_view::npos);
      has_copy_null = has_copy_null || (!is_quoted && cell == "\\N");
      has_braces = has_braces || (cell.starts_with('{') && starts_like_list(cell) &&
                                  cell.find(' ') == std::string_view::npos);
      if (records == 1) names_id = names_id || is_named_like_id(trimmed(cell));
    }
    if (records == 2)
      second_has_numbers =
          std::ranges::all_of(cells, [](auto cell) { return try_parse_float(cell).has_value(); });
    quoted_records += has_quotes ? 1 : 0;
  }

  std::size_t records = 0;
  std::size_t faults = 0;
  std::size_t first_width = 0;
  std::size_t usual_width = 0;
  std::size_t fitting = 0;  ///< Records of the usual width.
  std::size_t quoted_records = 0;
  std::size_t quoted_cells = 0;
  std::size_t needed_quotes = 0;
  bool has_copy_null = false;
  bool has_braces = false;  ///< Around numbers, as in PostgreSQL's arrays.
  bool names_id = false;
  bool second_has_numbers = false;
};

/// Whether the mark is punctuation, which a space follows.
bool is_punctuation(std::string_view sample, char mark) {
  for (std::size_t at = 0; (at = sample.find(mark, at)) != std::string_view::npos; ++at) {
    if (at + 1 < sample.size() && !is_space(sample[at + 1])) return false;
  }
  return mark != '\t';
}

bool parts_columns(char mark, std::string_view sample, bool all, bool is_tsv, const InputOptions& options) {
  const Survey survey(sample, all, RecordSplitter(mark, options.quotes));
  if (survey.first_width < 2 && survey.usual_width < 2) return false;
  if (mark == '\t' || (survey.first_width > 1 && survey.names_id)) return true;
  const auto is_named = [](const std::string& column) { return !column.empty() && column != kNoColumn; };
  if (survey.first_width > 1 && (is_named(options.id_column) || is_named(options.attribute_columns)))
    return true;
  if (is_tsv) return false;
  if (survey.first_width > 1) return options.purpose != Purpose::ids || !is_punctuation(sample, mark);
  // The first line is the name of the only column, or a title above the header.
  return !is_punctuation(sample, mark) && !survey.second_has_numbers && 2 * survey.fitting > survey.records;
}

}  // namespace

bool has_only_copy_escapes(std::string_view text) {
  for (std::size_t at = 0; (at = text.find('\\', at)) < text.size() - 1; at += 2) {
    const bool is_cell =
        (at == 0 || is_space(text[at - 1])) && (at + 2 == text.size() || is_space(text[at + 2]));
    if (std::string_view("\\bfnrtv").find(text[at + 1]) == std::string_view::npos &&
        !(text[at + 1] == 'N' && is_cell))
      return false;
  }
  return true;
}

void find_escapes(Dialect& dialect, std::string_view sample, bool all, const InputOptions& options) {
  dialect.escapes = options.escapes.value_or(Escapes::none);
  const bool is_open = !options.escapes && dialect.delimiter == '\t';
  dialect.may_have_escapes = is_open;
  if (dialect.escapes == Escapes::all && !dialect.quotes && dialect.delimiter == '\t') dialect.quotes = false;
  if (sample.find('\\') == std::string_view::npos && sample.find('{') == std::string_view::npos) return;

  const Survey plain(sample, all, dialect.splitter());
  dialect.is_postgresql = plain.has_copy_null || plain.has_braces;
  if (options.escapes) return;
  dialect.may_have_escapes = is_open && has_only_copy_escapes(sample) && plain.needed_quotes == 0 &&
                             plain.quoted_records < plain.records && dialect.quotes != true;
  if (dialect.may_have_escapes && dialect.is_postgresql) {
    dialect.escapes = Escapes::all;
    dialect.quotes = false;
    dialect.may_have_escapes = false;
    return;
  }
  // Others count only if the rows fit better with them, since a path may end in a backslash.
  std::size_t fitting = plain.fitting;
  for (const auto& [escapes, sign] :
       {std::pair(Escapes::quotes, '"'), std::pair(Escapes::all, dialect.delimiter)}) {
    if (sample.find(std::string{'\\', sign}) == std::string_view::npos) continue;
    const Survey other(sample, all, RecordSplitter(dialect.delimiter, dialect.quotes, escapes));
    // Without quoting, a cell whose quotes are escaped passes for plain text.
    const bool finds_quotes = escapes == Escapes::quotes && other.quoted_cells > plain.quoted_cells;
    if (other.fitting + (finds_quotes ? 1 : 0) <= fitting) continue;
    fitting = other.fitting;
    dialect.escapes = escapes;
  }
}

std::optional<Dialect> dialect_of_one_column(std::string_view sample, bool all, bool is_tsv,
                                             const InputOptions& options) {
  if (options.delimiter != 0 || lowered(sample.substr(0, 4)) == "sep=") return std::nullopt;
  for (const char mark : {'\t', ',', ';'}) {
    if (parts_columns(mark, sample, all, is_tsv, options)) return std::nullopt;
  }
  Dialect dialect{.delimiter = kNoDelimiter, .quotes = options.quotes};
  if (dialect.quotes) return dialect;
  // Quotes enclose values only if a writer of tables would have put each where it is.
  const Survey quoted(sample, all, RecordSplitter(kNoDelimiter, true));
  if (quoted.faults > 0) {
    dialect.quotes = false;
  } else if (is_tsv) {
    const bool are_needed =
        quoted.needed_quotes == quoted.quoted_records && sample.find("\"\"") != std::string_view::npos;
    dialect.quotes = are_needed || (quoted.quoted_records == quoted.records && quoted.records > 1);
  }
  return dialect;
}

}  // namespace nnmdb::formats
