#include "tools/cli/files/worded_hits.h"

#include <algorithm>

#include "tools/cli/files/row_table.h"

namespace nnmdb::cli {
namespace {

constexpr std::size_t kPassageCharacters = 200;
/// On a terminal, a passage leaves this much for each other column, so that a table need not cut its words
/// off.
constexpr std::size_t kOtherColumnWidth = 12;
constexpr std::size_t kLeastPassageCharacters = 30;
constexpr int kShownDecimals = 4;

std::string marked_line(const Passage& passage) {
  std::string line;
  for (std::size_t index = 0; index < passage.pieces.size(); ++index)
    line += index % 2 == 0 ? passage.pieces[index] : "«" + passage.pieces[index] + "»";
  std::ranges::replace_if(
      line, [](char c) { return c >= '\t' && c <= '\r'; }, ' ');
  return line;
}

}  // namespace

void print_worded_hits(const SearchCommand& command, const View& database, const QueryHits& hits,
                       Context& context) {
  const bool is_hybrid = !command.vector.empty() || !command.id.empty();
  const bool is_grouped = !command.query.group_by.empty();
  const bool is_table = context.format() == ResultFormat::table;
  std::vector<std::string> columns{"id", "score"};
  if (is_hybrid) columns.insert(columns.end(), {"distance", "text_score"});
  if (is_grouped) columns.emplace_back("group");
  columns.emplace_back("match");
  context.warn_of_fields(database, command.select, columns);

  std::size_t characters = kPassageCharacters;
  if (is_table && context.is_on_terminal()) {
    const std::size_t others = kOtherColumnWidth * (columns.size() - 1 + command.select.size());
    characters = std::max(context.results_width(), others + kLeastPassageCharacters) - others;
  }
  const auto number = [&](float value) { return is_table ? rounded(value, kShownDecimals) : Cell(value); };
  RowTable rows(columns, command.select,
                is_table ? RowTable::Attributes::none : RowTable::Attributes::together, context);
  for (const QueryHit& hit : hits) {
    std::vector<Cell> row{hit.id, number(hit.score)};
    if (is_hybrid) row.insert(row.end(), {number(hit.distance), number(hit.text_score.value_or(0))});
    if (is_grouped) row.push_back(Cell::from_json_value(hit.group));
    row.emplace_back(marked_line(database.passage(hit.id, command.text.value_or(""), characters)));
    rows.write(std::move(row), database.get(hit.id).value_or(Row()).attributes);
  }
  rows.finish();
}

void explain_words(const QueryExplanation& explanation, Context& context) {
  ResultWriter words = context.noted_rows({"word", "rows"});
  for (const WordCount& word : explanation.words) words.write({word.word, word.rows});
  words.finish();
  ResultWriter steps =
      context.noted_rows({"segment", "rows", "postings", "scored", "phrase_checks", "unindexed"});
  for (const TextStep& step : explanation.text_steps)
    steps.write({step.segment.empty() ? "buffer" : step.segment, step.rows, step.postings, step.scored,
                 step.phrase_checks, step.unindexed_rows});
  steps.finish();
}

}  // namespace nnmdb::cli
