#include "tools/cli/commands/command_line.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <memory>
#include <new>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/command_arguments.h"
#include "tools/cli/arguments/usage_error.h"
#include "tools/cli/session/context.h"

namespace nnmdb::cli {
namespace {

/// The steps of a command after its arguments have been parsed.
struct Action {
  std::function<void()> check;
  std::function<void(Context&)> run;
};

template <class Command>
Action declare_command(Syntax& syntax, const Path& database) {
  const auto command = std::make_shared<Command>();
  if constexpr (requires { command->database; }) {
    command->database = database;
    if (database.empty() && !requires { Command::kNamesDatabaseItself; })
      syntax.value("DB", "", command->database, parse_path, "The database, a directory").required();
  }
  if constexpr (requires { declare(syntax, *command); }) declare(syntax, *command);
  return {[command] {
            if constexpr (requires { check(*command); }) check(*command);
          },
          [command](Context& context) { run(*command, context); }};
}

struct CommandEntry {
  std::string_view name;
  std::string_view summary;
  std::string_view example;  ///< DB stands for the database, which a shell leaves out.
  Action (*declare)(Syntax&, const Path&);
};

constexpr std::array<CommandEntry, 26> kCommands{{
    {"import", "Add the rows of files, all or none, creating the database if need be",
     "DB embeddings.csv --metric cosine", declare_command<ImportCommand>},
    {"put", "Add or replace one row, creating the database if need be",
     R"(DB 42 0.1,0.2,0.3 '{"year": 2024}')", declare_command<PutCommand>},
    {"search", "Find the rows nearest to each query, or those with its words",
     R"(DB --vector 0.1,0.2,0.3 -k 5 --where "year >= 2020")", declare_command<SearchCommand>},
    {"neighbors", "List a row's nearest rows from the stored graph, itself excluded", "DB 42 -k 5",
     declare_command<NeighborsCommand>},
    {"graph", "Write the nearest rows of every row, by ascending id", "DB -k 10 --out edges.csv",
     declare_command<GraphCommand>},
    {"duplicates", "Group the rows that lie within a radius, and say which to keep",
     "DB --radius 0.02 --delete", declare_command<DuplicatesCommand>},
    {"clusters", "Find the communities of the graph", "DB --resolution 0.5 --central 3 --select title",
     declare_command<ClustersCommand>},
    {"outliers", "List the strangest rows first", "DB --limit 20 --method lof",
     declare_command<OutliersCommand>},
    {"mislabels", "List the rows whose neighbours disagree with their label", "DB --label class --limit 100",
     declare_command<MislabelsCommand>},
    {"join", "Find each row's nearest rows in another database",
     "DB train.nnmdb --radius 0.02 --out leaks.csv", declare_command<JoinCommand>},
    {"get", "Print rows", "DB 7 42 --format jsonl", declare_command<GetCommand>},
    {"list", "Print rows by filter and in order, a page at a time",
     R"(DB --where "owner = ?" --param ann --order-by year --limit 50)", declare_command<ListCommand>},
    {"count", "Count rows, in all or for each value of a field", "DB --where 'year >= 2020' --group-by tags",
     declare_command<CountCommand>},
    {"fields", "List each field with its kinds, its rows and an example", "DB",
     declare_command<FieldsCommand>},
    {"update", "Change the attributes of rows, all or none",
     R"(DB --where 'year < 2000' --set '{"old": true}')", declare_command<UpdateCommand>},
    {"delete", "Delete rows, all or none", "DB --where 'year < 2000'", declare_command<DeleteCommand>},
    {"merge", "Add the rows of other databases, creating this one if need be",
     "DB 2023.nnmdb 2024.nnmdb --on-conflict replace", declare_command<MergeCommand>},
    {"compact", "Join all segments into one without dead rows", "DB --memory 256M",
     declare_command<CompactCommand>},
    {"index-text", "Index the words of some fields, for search --text", "DB title^2 text --language english",
     declare_command<IndexTextCommand>},
    {"export", "Write rows to a file, by ascending id", "DB --out rows.jsonl",
     declare_command<ExportCommand>},
    {"info", "Show settings, segments, the memory budget and compaction", "DB --format json",
     declare_command<InfoCommand>},
    {"verify", "Check every checksum and invariant", "DB", declare_command<VerifyCommand>},
    {"backup", "Copy the database as it is at one moment, while writers go on", "DB monday.nnmdb",
     declare_command<BackupCommand>},
    {"restore", "Verify a backup, and replace the database with it in one step", "monday.nnmdb DB",
     declare_command<RestoreCommand>},
    {"eval", "Measure recall and speed against exact search", "DB --queries queries.npy --recall 0.95,0.99",
     declare_command<EvalCommand>},
    {"knn", "Build the k-NN graph of a file in memory, without a database",
     "points.npy -k 20 --algorithm s-merge --out ids.npy --stats", declare_command<KnnCommand>},
}};

const CommandEntry& command_named(std::string_view name) {
  return *std::find_if(kCommands.begin(), kCommands.end(),
                       [&](const CommandEntry& entry) { return entry.name == name; });
}

}  // namespace

std::vector<std::string> command_names() {
  std::vector<std::string> names;
  names.reserve(kCommands.size());
  for (const CommandEntry& entry : kCommands) names.emplace_back(entry.name);
  return names;
}

std::string command_summaries() {
  std::string text;
  for (const CommandEntry& entry : kCommands) text += fmt::format("  {:<11}{}\n", entry.name, entry.summary);
  return text;
}

std::map<std::string, std::vector<std::string>> flags_of(std::string_view command) {
  Syntax syntax("", "", "");
  Settings settings;
  const Action action = command_named(command).declare(syntax, {});
  declare(syntax, settings);
  return syntax.flags();
}

void run_command(std::string_view name, const std::vector<std::string>& arguments,
                 const Surroundings& around) {
  const CommandEntry& entry = command_named(name);
  const bool in_shell = !around.database.empty();
  const std::string typed = fmt::format("{}{}", in_shell ? "" : "nnmdb ", name);
  std::string example = fmt::format(" {}", entry.example);
  if (const std::size_t at = example.find(" DB"); at != std::string::npos)
    example.replace(at, 3, in_shell ? "" : " photos.nnmdb");

  Syntax syntax(typed, std::string(entry.summary), "Example:\n  " + typed + example);
  Settings settings = around.settings;
  const Action action = entry.declare(syntax, around.database);
  declare(syntax, settings);
  try {
    if (!syntax.parse(arguments)) return print_text(around.console, syntax.help());
    action.check();
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("{}\nTry '{} --help'.", harmless(error.what()), typed));
  }
  Context context(settings, around.console, around.session);
  action.run(context);
  context.finish();
}

int reporting_failure(Console console, std::string_view place, const std::function<void()>& work) {
  const auto report = [&](const std::string& cause) {
    console.say(fmt::format("nnmdb: {}{}\n", harmless(place), cause));
  };
  try {
    work();
    return kDone;
  } catch (const UsageError& error) {
    report(harmless_lines(error.what()));
    return kWrongUsage;
  } catch (const std::bad_alloc&) {
    report("out of memory; try a smaller --memory");
  } catch (const std::exception& error) {
    report(harmless(error.what()));
  }
  return kFailed;
}

void print_text(Console console, std::string_view text) {
  formats::BufferedWriter out(console.results, "standard output");
  out.write(text);
  out.flush();
}

}  // namespace nnmdb::cli
