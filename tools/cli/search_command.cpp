#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "tools/cli/argument_values.h"
#include "tools/cli/command_line.h"
#include "tools/cli/commands.h"
#include "tools/cli/context.h"
#include "tools/cli/hit_files.h"
#include "tools/cli/query_batch.h"
#include "tools/cli/row_errors.h"
#include "tools/formats/input_fault.h"
#include "tools/formats/set_reader.h"

namespace nnmdb::cli {
namespace {

/// Calls `take` with the number and the hits of each query in `file`.
void search_each(formats::VectorReader& file, const View& database, const SearchOptions& options,
                 Context& context, const std::function<void(std::uint64_t, const Hits&)>& take) {
  const Info info = database.info();
  check_dimensions(file, info.dimensions);
  const std::size_t step = queries_per_batch(info, options.k);
  std::uint64_t query = 0;
  for (Points read = file.next(); read.size() > 0; read = file.next()) {
    for (std::size_t at = 0; at < read.size(); at += step) {
      const Points batch = read.part(at, std::min(step, read.size() - at));
      for (const Hits& hits : naming_rows(file, query, [&] { return database.search(batch, options); })) {
        take(query++, hits);
      }
      context.show_progress({"searching", query, file.expected_rows()});
    }
  }
}

void search_file(const SearchCommand& command, const SearchOptions& options, const View& database,
                 Context& context) {
  const auto file = formats::open_points(command.queries, command.input_format, database.info().metric);
  if (command.out.empty()) {
    ResultWriter rows = context.rows({"query", "id", "distance"});
    search_each(*file, database, options, context, [&](std::uint64_t query, const Hits& hits) {
      for (const Hit& hit : hits) rows.write({query, hit.id, hit.distance});
    });
    rows.finish();
  } else {
    HitFiles out(command.out, options.k, file->expected_rows());
    search_each(*file, database, options, context,
                [&](std::uint64_t /*query*/, const Hits& hits) { out.write(hits); });
    out.publish();
  }
}

Hits search_one(const SearchCommand& command, const SearchOptions& options, const View& database) {
  if (!command.id.empty()) {
    const std::optional<Row> row = database.get(to_id(command.id, database.info().ids));
    if (!row) {
      throw Error(ErrorKind::not_found,
                  fmt::format("{}: no row has id {}", command.database.string(), command.id));
    }
    return database.search(row->point(), options);
  }
  try {
    if (database.info().type != ElementType::set)
      return database.search(parse_vector(command.vector), options);
    std::vector<std::uint32_t> members;
    formats::parse_members(command.vector, members);
    return database.search(members, options);
  } catch (const formats::InputFault& fault) {
    throw UsageError(fmt::format("--vector: {}", fault.what()));
  } catch (const Error& error) {
    if (!error.row()) throw;
    throw Error(error.kind(), "--vector: " + error.cause());
  }
}

}  // namespace

void run(const SearchCommand& command, Context& context) {
  const View database = context.open_read_only(command.database).snapshot();
  SearchOptions options = command.options;
  options.k = command.k.value_or(options.radius && command.out.empty() ? kMaxK : options.k);
  if (!command.queries.empty()) return search_file(command, options, database, context);

  const Hits hits = search_one(command, options, database);
  if (command.out.empty()) return context.print_hits(hits);
  HitFiles out(command.out, options.k, 1);
  out.write(hits);
  out.publish();
}

}  // namespace nnmdb::cli
