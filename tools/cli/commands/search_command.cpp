#include <fmt/core.h>

#include <algorithm>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/hit_files.h"
#include "tools/cli/files/hit_table.h"
#include "tools/cli/files/input_rows.h"
#include "tools/cli/files/query_batch.h"
#include "tools/cli/files/worded_hits.h"
#include "tools/cli/session/context.h"
#include "tools/formats/open_rows.h"

namespace nnmdb::cli {
namespace {

std::string plan_of(const SearchStep& step, bool filtered) {
  const std::string walks = step.walks > 1 ? fmt::format("{} walks", step.walks) : "walk";
  if (!step.scanned) return walks + (filtered ? ", keeping matches" : "");
  return (step.walks > 0 ? walks + ", then " : "") + (filtered ? "scan the matches" : "scan");
}

ResultWriter open_plans(Context& context) {
  return context.noted_rows(
      {"query", "segment", "rows", "matching", "plan", "ef", "hops", "distances", "reads"});
}

void write_plans(ResultWriter& plans, std::uint64_t query, const QueryExplanation& explanation,
                 bool filtered) {
  for (const SearchStep& step : explanation.steps) {
    plans.write({query, step.segment.empty() ? "buffer" : step.segment, step.rows, step.matching_rows,
                 plan_of(step, filtered), step.walks > 0 ? step.ef : Cell(), step.work.hops,
                 step.work.distances, step.work.reads});
  }
}

/// Searches, and sends the hits to the console or to files, and the explanations to standard error.
class Searcher {
 public:
  Searcher(const SearchCommand& command, const View& database, std::uint64_t queries, Context& context)
      : database_(database), options_(command.options), query_(command.query), context_(context) {
    options_.k = command.k.value_or(options_.radius && command.out.empty() ? kMaxK : options_.k);
    // Attributes may be long, so the table reads those of one hit at a time, from the same snapshot.
    query_.select.emplace();
    context.warn_of_fields(database, {query_.group_by});
    if (command.out.empty()) {
      table_.emplace(database, !command.queries.empty(), context, command.select);
    } else {
      files_.emplace(command.out, most_hits(), queries);
    }
    if (command.explain) plans_ = open_plans(context);
  }

  [[nodiscard]] std::size_t batch_size() const {
    return plans_ ? 1 : queries_per_batch(database_.info(), most_hits());
  }

  void search(const Points& queries) {
    if (plans_) return write(explain(queries[0]));
    if (query_.group_by.empty() && query_.diversity == 0) {
      for (const Hits& hits : database_.search(queries, options_)) write(hits);
    } else {
      for (const QueryHits& hits : database_.query(queries, options_, query_)) write(hits);
    }
  }

  void finish() {
    table_ ? table_->finish() : files_->publish();
    context_.flush();
    if (plans_) plans_->finish();
  }

 private:
  [[nodiscard]] std::size_t most_hits() const { return std::min(options_.k * query_.group_size, kMaxK); }

  void write(const QueryHits& found) {
    Hits hits;
    for (const QueryHit& hit : found) hits.push_back({hit.id, hit.distance});
    write(hits);
  }
  void write(const Hits& hits) { table_ ? table_->write(hits) : files_->write(hits); }

  QueryHits explain(Point query) {
    QueryExplanation explanation = database_.explain(query, options_, query_);
    write_plans(*plans_, explained_++, explanation, !options_.where.empty());
    return std::move(explanation.hits);
  }

  const View& database_;
  SearchOptions options_;
  QueryOptions query_;
  Context& context_;
  std::optional<HitTable> table_;
  std::optional<HitFiles> files_;
  std::optional<ResultWriter> plans_;
  std::uint64_t explained_ = 0;
};

void search_file(const SearchCommand& command, const View& database, Context& context) {
  const Info info = database.info();
  const auto file =
      context.open_rows(command.queries, fitted(command.input, info, formats::Purpose::queries));
  check_dimensions(*file, info.dimensions);
  Searcher searcher(command, database, file->contents().rows, context);
  const std::size_t step = searcher.batch_size();
  std::uint64_t query = 0;
  for (Points read = file->next(); read.size() > 0; read = file->next()) {
    for (std::size_t at = 0; at < read.size(); at += step) {
      const Points batch = read.part(at, std::min(step, read.size() - at));
      naming_rows(*file, query, [&] { searcher.search(batch); });
      query += batch.size();
      context.show_progress({"searching", query, file->estimated_rows()});
    }
  }
  searcher.finish();
}

Row typed_query(const SearchCommand& command, const View& database) {
  const Info info = database.info();
  if (command.id.empty()) return to_point(command.vector, info.type == ElementType::set);
  if (auto row = database.get(to_id(command.id, info.ids))) return std::move(*row);
  throw Error(ErrorKind::not_found,
              fmt::format("{}: no row has id {}", command.database.string(), command.id));
}

void search_words(const SearchCommand& command, const std::string& text, const View& database,
                  Context& context) {
  SearchOptions search = command.options;
  search.k = command.k.value_or(search.radius ? kMaxK : search.k);
  QueryOptions options = command.query;
  options.select.emplace();
  context.warn_of_fields(database, {options.group_by});
  const bool is_hybrid = !command.vector.empty() || !command.id.empty();
  QueryExplanation found;
  if (is_hybrid) {
    const Row query = typed_query(command, database);
    naming_argument("--vector", [&] {
      found = database.explain_hybrid(Points(std::span(&query, 1))[0], text, search, options);
    });
  } else {
    found = database.explain_text(text, search, options);
  }
  print_worded_hits(command, database, found.hits, context);
  context.flush();
  if (!command.explain) return;
  if (is_hybrid) {
    ResultWriter plans = open_plans(context);
    write_plans(plans, 0, found, !search.where.empty());
    plans.finish();
  }
  explain_words(found, context);
}

}  // namespace

void run(const SearchCommand& command, Context& context) {
  context.leave_room_for(command.queries);
  const View database = context.open_read_only(command.database).snapshot();
  context.warn_of_filter(database, command.options.where, command.options.params);
  if (command.text) return search_words(command, *command.text, database, context);
  if (!command.queries.empty()) return search_file(command, database, context);
  const Row query = typed_query(command, database);
  Searcher searcher(command, database, 1, context);
  naming_argument("--vector", [&] { searcher.search(std::span(&query, 1)); });
  searcher.finish();
}

}  // namespace nnmdb::cli
