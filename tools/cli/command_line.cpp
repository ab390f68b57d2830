// The only file that includes CLI11, which is slow to compile.

#include "tools/cli/command_line.h"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <memory>

#include "nnmdb/error.h"
#include "tools/cli/argument_values.h"
#include "tools/cli/commands.h"
#include "tools/cli/context.h"

namespace nnmdb::cli {
namespace {

constexpr std::size_t kMaxCount = 1'000'000'000;
constexpr std::size_t kMaxThreads = 4096;
constexpr const char* kMetrics = "l2 (default), cosine, dot, l1, chi2, hamming or jaccard";
constexpr const char* kTypes = "f32 (default), f16, i8 or u8; hamming has bits, and jaccard has set";

auto count_from(std::size_t lowest, std::size_t highest = kMaxCount) {
  return [=](std::string_view text) { return parse_count(text, lowest, highest); };
}

/// Declares the arguments of one command. Values go through our own parsers, since CLI11 reads 010 as
/// octal and lets integers overflow.
class Syntax {
 public:
  explicit Syntax(CLI::App& app) : app_(app) {}

  [[nodiscard]] CLI::App& app() const { return app_; }

  /// `name` is "--flag", or "NAME" for a positional argument.
  CLI::Option* option(const std::string& name, const std::string& type, const std::string& help,
                      const std::function<void(std::string_view)>& take) const {
    const auto take_all = [name, take](const CLI::results_t& texts) {
      try {
        for (const std::string& text : texts) take(text);
      } catch (const Error& error) {
        throw CLI::ValidationError(name, error.what());
      }
      return true;
    };
    return app_.add_option(name, take_all, help)->type_name(type);
  }

  template <class T, class Parse>
  CLI::Option* value(const std::string& name, const std::string& type, T& target, Parse parse,
                     const std::string& help) const {
    return option(name, type, help, [&target, parse](std::string_view text) { target = parse(text); });
  }

  /// One or more positional arguments.
  template <class T, class Parse>
  CLI::Option* several(const std::string& name, std::vector<T>& target, Parse parse,
                       const std::string& help) const {
    return option(name, "", help, [&target, parse](std::string_view text) { target.push_back(parse(text)); })
        ->expected(1, -1)
        ->allow_extra_args()
        ->required();
  }

  /// One argument with commas between its values.
  template <class T, class Parse>
  CLI::Option* list(const std::string& name, const std::string& type, std::vector<T>& target, Parse parse,
                    const std::string& help) const {
    return option(name, type, help, [&target, parse](std::string_view text) {
      for (const std::string_view part : split_list(text)) target.push_back(parse(part));
    });
  }

  CLI::Option* flag(const std::string& name, bool& target, const std::string& help) const {
    return app_.add_flag_callback(
        name, [&target] { target = true; }, help);
  }

 private:
  CLI::App& app_;
};

void declare_settings(const Syntax& syntax, Settings& settings) {
  for (CLI::Option* option : {
           syntax.value("--memory", "SIZE", settings.memory, parse_size,
                        "Memory for the whole process, such as 256M (default: half of what there is)"),
           syntax.value("--threads", "N", settings.threads, count_from(0, kMaxThreads),
                        "Threads to use (default: every core)"),
           syntax.value("--format", "NAME", settings.format, parse_result_format,
                        "How results are printed: table (default), csv, json or jsonl"),
           syntax.flag("--stats", settings.stats, "Print the work done as one JSON line on standard error"),
       }) {
    option->group("Options of every command");
  }
}

CLI::Option* declare_input_format(const Syntax& syntax, formats::InputFormat& format) {
  return syntax.value("--input-format", "NAME", format, formats::parse_input_format,
                      "auto (default), npy, fvecs, bvecs, ivecs, idx or sets");
}

template <class Count>
void declare_k(const Syntax& syntax, Count& k) {
  syntax.value("-k", "N", k, count_from(1, kMaxK), "How many nearest rows (default: 10)");
}

CLI::Option* declare_where(const Syntax& syntax, std::string& where) {
  return syntax.value("--where", "EXPR", where, parse_text,
                      "Only rows whose attributes match, as in \"year >= 2020 AND 'cat' IN tags\"");
}

CLI::Option* declare_hit_paths(const Syntax& syntax, HitPaths& out) {
  CLI::Option* ids =
      syntax.value("--out", "IDS.npy", out.ids, parse_npy_path, "Write the ids as int64, padded with -1");
  syntax.value("--out-distances", "D.npy", out.distances, parse_npy_path,
               "Write the distances as float32, padded with infinity");
  return ids;
}

void declare(const Syntax& syntax, ImportCommand& command) {
  syntax.several("FILE", command.files, parse_path,
                 ".npy, .fvecs, .bvecs, .ivecs, IDX, or under jaccard a set on each line; plain or gzip; - "
                 "is standard input");
  syntax.value("--metric", "NAME", command.metric, parse_metric,
               std::string("For a new database: ") + kMetrics);
  syntax.value("--graph-k", "N", command.graph_k, count_from(1, kMaxGraphK),
               "For a new database: the length of each row's k-NN list (default: 32)");
  syntax.value("--type", "NAME", command.type, parse_element_type,
               std::string("For a new database: ") + kTypes);
  syntax.value("--first-id", "ID", command.first_id, parse_id,
               "The id of the first row (default: after the highest id so far)");
  syntax.flag("--no-compact", command.no_compact, "Leave the new rows in segments of their own");
  declare_input_format(syntax, command.input_format);
}

void declare(const Syntax& syntax, SearchCommand& command) {
  CLI::Option* queries = syntax.value("--queries", "FILE", command.queries, parse_path,
                                      "Search with every row of a file; - is standard input");
  CLI::Option* vector = syntax.value("--vector", "X,Y,...", command.vector, parse_point,
                                     "Search with this vector, or the set of these members");
  syntax.value("--id", "ID", command.id, parse_text, "Search with the vector of this row")
      ->excludes(queries->excludes(vector))
      ->excludes(vector);
  declare_k(syntax, command.k);
  declare_where(syntax, command.options.where);
  syntax.value("--radius", "D", command.options.radius, parse_radius,
               "Only rows at most this far away; all of them are printed unless -k is given");
  CLI::Option* recall = syntax.value("--recall", "R", command.options.recall, parse_recall,
                                     "The share of the true nearest rows to aim for (default: 0.95)");
  CLI::Option* ef =
      syntax.value("--ef", "N", command.options.ef, count_from(1), "Candidates kept while walking a segment");
  syntax.flag("--exact", command.options.exact, "Compare with every row")
      ->excludes(recall->excludes(ef))
      ->excludes(ef);
  declare_hit_paths(syntax, command.out);
  declare_input_format(syntax, command.input_format)->needs(queries);
}

void declare(const Syntax& syntax, NeighborsCommand& command) {
  syntax.value("ID", "", command.id, parse_text, "The row")->required();
  declare_k(syntax, command.k);
}

void declare(const Syntax& syntax, GraphCommand& command) {
  declare_k(syntax, command.k);
  declare_hit_paths(syntax, command.out)->required();
}

void declare(const Syntax& syntax, GetCommand& command) {
  syntax.several("ID", command.ids, parse_text, "The rows");
}

void declare(const Syntax& syntax, DeleteCommand& command) {
  CLI::Option* ids = syntax.several("ID", command.ids, parse_text, "The rows")->required(false);
  CLI::Option* file =
      syntax.value("--ids", "FILE", command.ids_file, parse_path,
                   "Take the ids from an .npy file, or one from each line; - is standard input");
  declare_where(syntax, command.where)->excludes(file->excludes(ids))->excludes(ids);
}

void declare(const Syntax& /*syntax*/, VerifyCommand& /*command*/) {}

void declare(const Syntax& syntax, BackupCommand& command) {
  syntax.value("DEST", "", command.destination, parse_path, "The copy: a new or empty directory")->required();
}

void declare(const Syntax& syntax, MergeCommand& command) {
  syntax.several("OTHER", command.others, parse_path,
                 "Databases to take rows from; they are left as they were");
  syntax.value("--on-conflict", "NAME", command.options.on_conflict, parse_on_conflict,
               "For an id on both sides: error (default), replace (OTHER wins) or keep");
}

void declare(const Syntax& /*syntax*/, CompactCommand& /*command*/) {}

void declare(const Syntax& syntax, ExportCommand& command) {
  const auto parse_out = [](std::string_view text) {
    const Path extension = Path(text).extension();
    if (extension != ".npy" && extension != ".fvecs" && extension != ".txt" && !is_json_lines(text))
      throw Error(ErrorKind::invalid_argument,
                  "'" + std::string(text) + "' must end in .jsonl, .npy or .fvecs, or for sets in .txt");
    return Path(text);
  };
  syntax
      .value("--out", "FILE", command.out, parse_out,
             "Write whole rows to a .jsonl file, their vectors to .npy or .fvecs, or their sets to .txt")
      ->required();
  syntax.value("--out-ids", "IDS.npy", command.out_ids, parse_npy_path, "Write their ids as int64");
  syntax.flag("--salvage", command.salvage, "Pass over what is damaged, and report it");
}

void declare(const Syntax& /*syntax*/, InfoCommand& /*command*/) {}

void declare(const Syntax& syntax, EvalCommand& command) {
  CLI::Option* queries = syntax.value("--queries", "FILE", command.queries, parse_path,
                                      "Take queries from a file (default: sample the stored rows)");
  declare_k(syntax, command.k);
  syntax.value("--sample", "N", command.sample, count_from(0),
               "Use at most this many queries; 0 uses all (default: 1000)");
  CLI::Option* efs = syntax.list("--ef", "N[,N...]", command.efs, count_from(1), "Efforts to measure");
  syntax
      .list("--recall", "R[,R...]", command.recalls, parse_recall,
            "Recall targets to measure (default: 0.95)")
      ->excludes(efs);
  syntax.value("--truth", "IDS.npy", command.truth, parse_path, "The true nearest ids of each query")
      ->needs(queries);
  syntax.value("--repeat", "N", command.repeat, count_from(1),
               "Timed passes, of which the best counts (default: 3)");
  syntax.flag("--no-graph", command.no_graph, "Do not measure the recall of the stored k-NN graph");
  declare_input_format(syntax, command.input_format)->needs(queries);
}

void declare(const Syntax& syntax, KnnCommand& command) {
  syntax.value("FILE", "", command.file, parse_path, "The rows, as import takes them")->required();
  syntax.value("-k", "N", command.options.k, count_from(1, kMaxGraphK),
               "Neighbours in each list (default: 20)");
  syntax.value("--algorithm", "NAME", command.algorithm, parse_knn_algorithm,
               "nn-descent (default), s-merge or j-merge of the file's halves, or h-merge");
  CLI::Option* literal =
      syntax.flag("--literal", command.options.literal, "Run it as the paper has it, from random seeds");
  syntax
      .value("--kept-share", "R", command.options.kept_share, parse_share,
             "The share of each list that a literal merge keeps in place (default: 0.5)")
      ->needs(literal);
  syntax.value("--seed", "N", command.options.seed, count_from(0), "For the random choices (default: 0)");
  syntax.value("--metric", "NAME", command.metric, parse_metric, kMetrics);
  syntax.value("--type", "NAME", command.type, parse_element_type, kTypes);
  declare_hit_paths(syntax, command.out)->required();
  declare_input_format(syntax, command.input_format);
}

// Rules between arguments that CLI11 cannot express.

void check_distinct(const Path& first, const Path& second) {
  if (!first.empty() && first.lexically_normal() == second.lexically_normal()) {
    throw CLI::ValidationError(first.string(), "two outputs cannot go to one file");
  }
}

template <class Command>
void check(const Command& /*command*/) {}

void check(const SearchCommand& command) {
  if (command.queries.empty() && command.vector.empty() && command.id.empty()) {
    throw CLI::RequiredError("one of --queries, --vector and --id");
  }
  check_distinct(command.out.ids, command.out.distances);
}

void check(const DeleteCommand& command) {
  if (command.ids.empty() && command.ids_file.empty() && command.where.empty())
    throw CLI::RequiredError("one of ID, --ids and --where");
}

void check(const GraphCommand& command) { check_distinct(command.out.ids, command.out.distances); }
void check(const KnnCommand& command) { check_distinct(command.out.ids, command.out.distances); }
void check(const ExportCommand& command) { check_distinct(command.out, command.out_ids); }

template <class Command>
void add_command(CLI::App& program, Invocation& invocation, const std::string& name,
                 const std::string& summary, const std::string& example) {
  const Syntax syntax(*program.add_subcommand(name, summary));
  const auto command = std::make_shared<Command>();
  if constexpr (requires { command->database; })
    syntax.value("DB", "", command->database, parse_path, "The database, a directory")->required();
  declare(syntax, *command);
  declare_settings(syntax, invocation.settings);
  syntax.app().group("Commands")->footer("Example:\n  nnmdb " + name + " " + example);
  syntax.app().callback([command, &invocation] {
    check(*command);
    invocation.action = [command](Context& context) { run(*command, context); };
  });
}

void add_commands(CLI::App& program, Invocation& invocation) {
  add_command<ImportCommand>(program, invocation, "import",
                             "Add the vectors in files, all or none, creating the database if need be",
                             "photos.nnmdb embeddings.npy --metric cosine");
  add_command<SearchCommand>(program, invocation, "search", "Find the rows nearest to each query",
                             "photos.nnmdb --queries queries.npy -k 10 --out ids.npy");
  add_command<NeighborsCommand>(program, invocation, "neighbors",
                                "List a row's nearest rows from the stored graph, itself excluded",
                                "photos.nnmdb 42 -k 5");
  add_command<GraphCommand>(program, invocation, "graph",
                            "Write the nearest rows of every row, by ascending id",
                            "photos.nnmdb -k 10 --out ids.npy --out-distances distances.npy");
  add_command<GetCommand>(program, invocation, "get", "Print rows", "photos.nnmdb 7 42 --format jsonl");
  add_command<DeleteCommand>(program, invocation, "delete", "Delete rows, all or none",
                             "photos.nnmdb --where 'year < 2000'");
  add_command<MergeCommand>(program, invocation, "merge",
                            "Add the rows of other databases, creating this one if need be",
                            "all.nnmdb 2023.nnmdb 2024.nnmdb --on-conflict replace");
  add_command<CompactCommand>(program, invocation, "compact", "Join all segments into one without dead rows",
                              "photos.nnmdb --memory 256M");
  add_command<ExportCommand>(program, invocation, "export", "Write every row to a file, by ascending id",
                             "photos.nnmdb --out vectors.npy --out-ids ids.npy");
  add_command<InfoCommand>(program, invocation, "info", "Show settings, segments and the memory budget",
                           "photos.nnmdb --format json");
  add_command<VerifyCommand>(program, invocation, "verify", "Check every checksum and invariant",
                             "photos.nnmdb");
  add_command<BackupCommand>(program, invocation, "backup",
                             "Copy the database as it is at one moment, while writers go on",
                             "photos.nnmdb monday.nnmdb");
  add_command<EvalCommand>(program, invocation, "eval", "Measure recall and speed against exact search",
                           "photos.nnmdb --queries queries.npy --recall 0.95,0.99");
  add_command<KnnCommand>(program, invocation, "knn",
                          "Build the k-NN graph of a file in memory, without a database",
                          "points.npy -k 20 --algorithm s-merge --out ids.npy --stats");
}

Invocation printing(const std::string& text) {
  return {.settings = {}, .action = [text](Context& context) { context.print(text); }};
}

[[noreturn]] void throw_usage_error(const CLI::App& program, const std::string& cause) {
  const auto commands = program.get_subcommands();
  if (!commands.empty())
    throw UsageError(cause + "\nTry 'nnmdb " + commands.front()->get_name() + " --help'.");
  const auto unknown = program.remaining();
  throw UsageError((unknown.empty() ? cause : "'" + unknown.front() + "' is not a command") +
                   "\nTry 'nnmdb --help'.");
}

}  // namespace

Invocation parse_command_line(const std::vector<std::string>& arguments) {
  Invocation invocation;
  CLI::App program("An embedded vector database that keeps its k-NN graph.", "nnmdb");
  program.require_subcommand(0, 1);
  program.set_version_flag("--version", "nnmdb " NNMDB_PROGRAM_VERSION, "Print the version and exit");
  add_commands(program, invocation);
  declare_settings(Syntax(program), invocation.settings);
  program.footer("Example:\n  nnmdb import photos.nnmdb embeddings.npy\n  nnmdb search photos.nnmdb --id 42");
  try {
    program.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
  } catch (const CLI::CallForHelp&) {
    const auto commands = program.get_subcommands();
    return printing(commands.empty() ? program.help() : commands.front()->help("nnmdb"));
  } catch (const CLI::CallForVersion& version) {
    return printing(std::string(version.what()) + "\n");
  } catch (const CLI::ParseError& error) {
    throw_usage_error(program, error.what());
  }
  if (!invocation.action) throw_usage_error(program, "a command is required");
  return invocation;
}

}  // namespace nnmdb::cli
