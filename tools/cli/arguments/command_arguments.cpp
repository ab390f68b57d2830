#include "tools/cli/arguments/command_arguments.h"

#include <algorithm>
#include <array>
#include <limits>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/usage_error.h"

namespace nnmdb::cli {
namespace {

using Argument = Syntax::Argument;

constexpr std::size_t kMaxCount = 1'000'000'000;
constexpr std::size_t kMaxThreads = 4096;
constexpr const char* kMetrics = "l2|cosine|dot|l1|chi2|hamming|jaccard";
constexpr const char* kTypes = "f32|f16|i8|u8";

auto count_from(std::size_t lowest, std::size_t highest = kMaxCount) {
  return [=](std::string_view text) { return parse_count(text, lowest, highest); };
}

/// With "-" among the extensions, that name is standard output.
auto output_path(const std::vector<std::string>& extensions) {
  return [=](std::string_view text) {
    std::vector<std::string> named = extensions;
    return std::erase(named, "-") > 0 && text == "-" ? Path(text) : parse_output_path(text, named);
  };
}

void declare_encoding(Syntax& syntax, formats::InputOptions& input) {
  syntax.value("--encoding", "NAME", input.encoding, parse_text,
               "Of text that is not UTF-8 or UTF-16, such as windows-1252");
}

void declare_id_column(Syntax& syntax, formats::InputOptions& input) {
  syntax.value("--id-column", "COLUMN", input.id_column, parse_text, "A name, a number from 1, or none");
}

void declare_header(Syntax& syntax, formats::InputOptions& input) {
  const Argument header =
      syntax.flag("--header", "The first row names the columns", [&] { input.header = true; });
  syntax.flag("--no-header", "The first row is data", [&] { input.header = false; }).excludes(header);
  syntax.value("--skip-lines", "N", input.skip_lines, count_from(0), "Lines to leave out at the top");
}

/// Starts a group, so it comes last.
void declare_input(Syntax& syntax, formats::InputOptions& input) {
  syntax.start_group("Reading files (default: found from the first rows)");
  syntax.value("--input-format", "NAME", input.format, formats::parse_input_format,
               std::string(formats::kInputFormatNames));
  declare_id_column(syntax, input);
  syntax.value("--vector-column,--vector-columns", "COLUMNS", input.vector_columns, parse_text,
               "One with a list, or one for each dimension, as in x,y,z or x0..x127 or 2..129");
  declare_encoding(syntax, input);
  syntax.value("--delimiter", "CHAR", input.delimiter, parse_delimiter,
               "Between columns: one character, tab or space");
  syntax.value("--decimal", ".|,", input.decimal, parse_decimal_mark, "The decimal mark");
  const Argument quotes = syntax.flag("--quotes", "Quotes enclose cells", [&] { input.quotes = true; });
  syntax.flag("--no-quotes", "A quote is a character like any other", [&] { input.quotes = false; })
      .excludes(quotes);
  syntax.value("--escapes", "none|quotes|all", input.escapes, parse_escapes,
               "Where a backslash escapes: within quotes as from Spark, or everywhere as from PostgreSQL");
  syntax.value("--null", "TEXT", input.null, parse_text, "A cell that is a missing value, also among text");
  declare_header(syntax, input);
  syntax.value("--orient", "records|index|columns|split|table", input.orient, parse_orient,
               "How JSON holds the rows, as pandas names it");
  syntax.value("--dataset", "NAME", input.dataset, parse_text,
               "The array of an HDF5, .npz or .safetensors file (default: train, or test for queries)");
}

void declare_layout(Syntax& syntax, std::optional<Layout>& layout) {
  syntax.value("--layout", "auto|fast|compact", layout, parse_layout,
               "Of new segments, from now on (default: as stored, or auto, which goes by --memory)");
}

/// Starts a group.
void declare_new_database(Syntax& syntax, Options& settings) {
  syntax.start_group("For a new database");
  syntax.value("--metric", kMetrics, settings.metric, parse_metric,
               "Default: l2, or what an HDF5 file names");
  syntax.value("--type", kTypes, settings.type, parse_element_type,
               "How values are stored (default: f32, or the metric's own)");
  syntax.value("--id-type", "integer|text", settings.ids, parse_id_kind,
               "Default: integer if every id is spelled like one, which 007 is not");
  syntax.value("--graph-k", "N", settings.graph_k, count_from(1, kMaxGraphK),
               "The length of each row's k-NN list (default: 32)");
}

template <class Count>
void declare_k(Syntax& syntax, Count& k) {
  syntax.value("-k", "N", k, count_from(1, kMaxK), "How many nearest rows (default: 10)");
}

/// `prefix` starts the names of the flags.
void declare_params(Syntax& syntax, const std::string& prefix, Params& params, Argument filter) {
  syntax
      .several(
          prefix + "param", "VALUE", params,
          [](std::string_view text) { return Param::untyped(std::string(text)); },
          "The value of the next ?: text, a number if the field has numbers, or a JSON array after IN")
      .in_turn()
      .needs(filter);
  syntax
      .several(
          prefix + "param-text", "TEXT", params, [](std::string_view text) { return Param(text); },
          "The same, and always text")
      .in_turn()
      .needs(filter);
}

Argument declare_where(Syntax& syntax, std::string& where, Params& params) {
  const Argument filter =
      syntax.value("--where", "EXPR", where, parse_text,
                   "Only rows whose attributes match, as in \"year >= 2020 AND ? IN tags\"");
  declare_params(syntax, "--", params, filter);
  return filter;
}

void declare_select(Syntax& syntax, std::vector<std::string>& select) {
  syntax.list("--select", "FIELD[,FIELD...]", select, parse_text,
              "Print these fields as columns, and never cut them");
}

/// What all questions about the graph take. Returns --save.
template <class Command>
Argument declare_answer(Syntax& syntax, Command& command, const std::string& saved) {
  declare_where(syntax, command.options.where, command.options.params);
  declare_select(syntax, command.options.select);
  syntax.value("--out", "FILE", command.places.out, output_path({".csv", ".json", ".jsonl", ".parquet", "-"}),
               "Write the answer to a .csv, .json, .jsonl or .parquet file");
  return syntax.value("--save", "FIELD", command.places.save, parse_text,
                      "Store " + saved + " as this attribute");
}

void declare_limit(Syntax& syntax, std::optional<std::uint64_t>& limit) {
  syntax.value("--limit", "N", limit, count_from(0, std::numeric_limits<std::int64_t>::max()),
               "At most this many rows (default: all)");
}

/// Returns the ids and the filter, which exclude each other.
std::array<Argument, 2> declare_chosen_rows(Syntax& syntax, ChosenRows& rows) {
  const Argument ids = syntax.several("ID", "", rows.ids, parse_text, "The rows");
  const Argument where = declare_where(syntax, rows.where, rows.params).excludes(ids);
  syntax.flag("--yes", rows.yes, "Do not ask first if the filter names a field that no row has");
  syntax.flag("--dry-run", rows.dry_run, "Print what would change, and change nothing");
  return {ids, where};
}

void declare_distances_path(Syntax& syntax, Path& path) {
  syntax.value("--out-distances", "D.npy", path, output_path({".npy", ""}),
               "Write the distances as float32, padded with infinity");
}

Argument declare_hit_paths(Syntax& syntax, HitPaths& out) {
  const Argument ids = syntax.value("--out", "IDS.npy", out.ids, output_path({".npy", ""}),
                                    "Write the ids as int64, padded with -1");
  declare_distances_path(syntax, out.distances);
  return ids;
}

void declare_ids_path(Syntax& syntax, Path& path) {
  syntax.value("--out-ids", "FILE", path, output_path({".npy", ".csv", ".json", ".jsonl", ""}),
               "Write the id of each row to an .npy, .csv or .jsonl file");
}

void check_distinct(const std::vector<Path>& outputs) {
  for (const Path& path : outputs) {
    const auto is_same = [&](const Path& other) {
      return path.lexically_normal() == other.lexically_normal();
    };
    if (!path.empty() && std::count_if(outputs.begin(), outputs.end(), is_same) > 1)
      throw UsageError(path.string() + ": one file cannot be both an output and something else");
  }
}

}  // namespace

void declare(Syntax& syntax, Settings& settings) {
  syntax.start_group("Options of every command");
  syntax.value("--memory", "SIZE", settings.memory, parse_size,
               "Memory for the whole process, such as 256M (default: half of what there is)");
  syntax.value("--threads", "N", settings.threads, count_from(0, kMaxThreads),
               "Threads to use (default: every core)");
  syntax.value("--timeout", "SECONDS", settings.timeout, parse_seconds,
               "The longest to wait for another writer or merge (default: no limit)");
  syntax.value("--format", "table|csv|json|jsonl", settings.format, parse_result_format,
               "How results are printed (default: table)");
  syntax.flag("--stats", settings.stats, "Print the work done as one JSON line on standard error");
}

void declare(Syntax& syntax, ImportCommand& command) {
  syntax
      .several("FILE", "", command.files, parse_path,
               "NumPy, Parquet, CSV, JSON, HDF5 and more, plain, gzip or zstd; - is standard input")
      .required();
  syntax.value("--ids", "FILE", command.ids_file, parse_path,
               "Take the ids from an .npy file, a table, or one from each line");
  syntax.value("--attributes", "FILE", command.attributes_file, parse_path,
               "Take attributes, and any ids, from a CSV, TSV or JSON file, or labels from .npy or IDX");
  syntax.value("--first-id", "ID", command.first_id, parse_id,
               "Number rows without an id from here (default: after the highest id so far)");
  syntax.flag("--skip-bad-rows", command.skip_bad_rows, "Report bad rows and import the others");
  syntax.flag("--no-compact", command.no_compact, "Leave the new rows in segments of their own");
  declare_layout(syntax, command.settings.layout);
  declare_new_database(syntax, command.settings);
  declare_input(syntax, command.input);
  syntax.value("--attribute-columns", "COLUMNS", command.input.attribute_columns, parse_text,
               "Only these, or none (default: all others)");
}

void check(const ImportCommand& command) {
  std::vector<Path> inputs = command.files;
  inputs.insert(inputs.end(), {command.ids_file, command.attributes_file});
  if (std::count(inputs.begin(), inputs.end(), "-") > 1)
    throw UsageError("standard input can be read only once");
}

void declare(Syntax& syntax, PutCommand& command) {
  syntax.value("ID", "", command.id, parse_text, "The row, which is replaced if it exists").required();
  syntax.value("VECTOR", "", command.vector, parse_point, "1,2,3 or [1, 2, 3]; under jaccard, the members")
      .required();
  syntax.value("ATTRIBUTES", "", command.attributes, parse_text, "A JSON object");
  declare_new_database(syntax, command.settings);
}

void declare(Syntax& syntax, SearchCommand& command) {
  const Argument queries = syntax.value("--queries", "FILE", command.queries, parse_path,
                                        "Search with every row of a file; - is standard input");
  const Argument vector = syntax
                              .value("--vector", "X,Y,...", command.vector, parse_point,
                                     "Search with this vector, or the set of these members")
                              .excludes(queries);
  syntax.value("--id", "ID", command.id, parse_text, "Search with the vector of this row")
      .excludes(queries)
      .excludes(vector);
  const Argument text =
      syntax
          .option("--text", "WORDS", R"(Search by words, alone or with a vector; takes "a phrase" and -word)",
                  [&](std::string_view words) { command.text = words; })
          .excludes(queries);
  syntax
      .value("--text-weight", "W", command.query.text_weight, parse_share,
             "From 0 to 1: the share of the words in a hybrid score (default: 0.5)")
      .needs(text);
  syntax
      .value("--fusion", "scores|ranks", command.query.fusion, parse_fusion,
             "Fuse scaled scores (default) or reciprocal ranks")
      .needs(text);
  declare_k(syntax, command.k);
  declare_where(syntax, command.options.where, command.options.params);
  syntax.value("--radius", "D", command.options.radius, parse_radius,
               "Only rows at most this far away; all of them are printed unless -k is given");
  const Argument recall = syntax.value("--recall", "R", command.options.recall, parse_recall,
                                       "The share of the true nearest rows to aim for (default: 0.95)");
  const Argument ef =
      syntax.value("--ef", "N", command.options.ef, count_from(1), "Candidates kept while walking a segment")
          .excludes(recall);
  syntax.flag("--exact", command.options.exact, "Compare with every row").excludes(recall).excludes(ef);
  declare_select(syntax, command.select);
  const Argument group_by = syntax.value("--group-by", "FIELD", command.query.group_by, parse_text,
                                         "Find k values of this field, each with its nearest rows");
  syntax
      .value("--group-size", "N", command.query.group_size, count_from(1), "Rows of each group (default: 1)")
      .needs(group_by);
  syntax.option("--diversity", "D", "From 0 to 1: prefer hits that are far from those before them",
                [&](std::string_view share) {
                  command.query.diversity = parse_share(share);
                  command.has_diversity = true;
                });
  syntax.value("--candidates", "N", command.query.candidates, count_from(1),
               "Rows to choose those from, or of each side of a hybrid search (default: 4 k, at least 20)");
  syntax.flag("--explain", command.explain, "Show the plan and the work in each segment, on standard error");
  declare_hit_paths(syntax, command.out);
  declare_input(syntax, command.input);
}

void check(const SearchCommand& command) {
  if (command.queries.empty() && command.vector.empty() && command.id.empty() && !command.text)
    throw UsageError("one of --queries, --vector and --id is required, or --text");
  if (command.query.candidates != 0 && !command.has_diversity && !command.text)
    throw UsageError("--candidates requires --diversity or --text");
  if (command.text && !command.out.empty())
    throw UsageError("--text prints its hits, and cannot write them to --out or --out-distances");
  check_distinct({command.queries, command.out.ids, command.out.distances});
}

void declare(Syntax& syntax, NeighborsCommand& command) {
  syntax.value("ID", "", command.id, parse_text, "The row").required();
  declare_k(syntax, command.k);
  declare_select(syntax, command.select);
}

void declare(Syntax& syntax, GraphCommand& command) {
  declare_k(syntax, command.k);
  syntax
      .value("--out", "FILE", command.out.ids,
             output_path({".npy", ".csv", ".json", ".jsonl", ".parquet", ".mtx", "", "-"}),
             "The ids as int64 in .npy, an edge list in .csv, .jsonl or .parquet, or a Matrix Market .mtx; "
             "- prints the edges")
      .required();
  declare_distances_path(syntax, command.out.distances);
  declare_ids_path(syntax, command.out_ids);
  declare_where(syntax, command.where, command.params);
}

void check(const GraphCommand& command) {
  check_distinct({command.out.ids, command.out.distances, command.out_ids});
}

void declare(Syntax& syntax, DuplicatesCommand& command) {
  const Argument radius = syntax.value(
      "--radius", "D", command.radius, parse_radius,
      "Rows at most this far apart are duplicates (default: show the distances, and suggest one)");
  const Argument deletes =
      syntax.flag("--delete", command.deletes, "Delete the rows that are not kept, all or none")
          .needs(radius);
  declare_answer(syntax, command, "each duplicate's group").needs(radius).excludes(deletes);
}

void declare(Syntax& syntax, ClustersCommand& command) {
  ClusterOptions& options = command.options;
  syntax.value("-k", "N", options.k, count_from(1, kMaxNeighbors),
               "Neighbours to link each row to (default: 15)");
  syntax.value("--resolution", "R", options.resolution, parse_positive,
               "Higher gives more and smaller clusters (default: 1)");
  syntax.value("--seed", "N", options.seed, count_from(0, std::numeric_limits<std::int64_t>::max()),
               "For the random choices (default: 0)");
  syntax.value("--central", "N", options.central, count_from(1),
               "List only the N most central rows of each cluster");
  declare_answer(syntax, command, "every row's cluster");
}

void declare(Syntax& syntax, OutliersCommand& command) {
  OutlierOptions& options = command.options;
  syntax.value("--method", "distance|lof", options.method, parse_outlier_method,
               "The mean distance to the neighbours (default), or the local outlier factor");
  syntax.value("-k", "N", options.k, count_from(1, kMaxNeighbors), "Neighbours (default: 10, or 20 for lof)");
  declare_limit(syntax, options.limit);
  declare_answer(syntax, command, "the score of each listed row");
}

void declare(Syntax& syntax, MislabelsCommand& command) {
  MislabelOptions& options = command.options;
  syntax.value("--label", "FIELD", options.label, parse_text, "The attribute to check").required();
  syntax.value("-k", "N", options.k, count_from(1, kMaxNeighbors), "Neighbours that vote (default: 20)");
  declare_limit(syntax, options.limit);
  declare_answer(syntax, command, "the label suggested for each listed row");
}

void declare(Syntax& syntax, JoinCommand& command) {
  JoinOptions& options = command.options;
  syntax.value("OTHER", "", command.other, parse_path, "The database to look in; it is left as it was")
      .required();
  syntax.value("-k", "N", options.k, count_from(1, kMaxK), "How many nearest rows (default: 1)");
  syntax.value("--radius", "D", options.radius, parse_radius, "Only pairs at most this far apart");
  const Argument recall = syntax.value("--recall", "R", options.recall, parse_recall,
                                       "The share of the true nearest rows to aim for (default: 0.95)");
  syntax.flag("--exact", options.exact, "Compare with every row").excludes(recall);
  declare_answer(syntax, command, "the target's id, or with -k a list of them,");
  declare_params(syntax, "--other-", options.other_params,
                 syntax.value("--other-where", "EXPR", options.other_where, parse_text,
                              "Only rows of OTHER whose attributes match"));
}

void declare(Syntax& syntax, GetCommand& command) {
  syntax.several("ID", "", command.ids, parse_text, "The rows").required();
  declare_select(syntax, command.select);
}

void declare(Syntax& syntax, ListCommand& command) {
  ScanOptions& options = command.options;
  declare_where(syntax, options.where, options.params);
  syntax.value("--order-by", "FIELD", options.order_by, parse_text, "Default: the id");
  syntax.flag("--descending", options.descending, "Turn the order around");
  const Argument after = syntax.value("--after", "ID", command.after, parse_text, "Start after this row");
  syntax
      .value(
          "--cursor", "TEXT", options.cursor, [](std::string_view text) { return std::string(text); },
          "Go on where a page has ended, whatever has been written since")
      .excludes(after);
  declare_limit(syntax, options.limit);
  syntax.value("--out-cursor", "FILE", command.out_cursor, parse_path,
               "Write the next page's cursor, or nothing after the last page");
  declare_select(syntax, command.select);
  syntax.flag("--vectors", command.vectors, "Also read and print the vectors");
  syntax.value("--out", "FILE", command.out, output_path({".csv", ".json", ".jsonl", ".parquet"}),
               "Write the rows to a .csv, .json, .jsonl or .parquet file, and print nothing");
}

void check(const ListCommand& command) { check_distinct({command.out, command.out_cursor}); }

void declare(Syntax& syntax, CountCommand& command) {
  declare_where(syntax, command.where, command.params);
  syntax.value("--group-by", "FIELD", command.group_by, parse_text,
               "Count for each value of this field, or member of a list");
}

void declare(Syntax& syntax, FieldsCommand& command) { declare_where(syntax, command.where, command.params); }

void declare(Syntax& syntax, UpdateCommand& command) {
  declare_chosen_rows(syntax, command.rows);
  syntax
      .value("--set", "JSON", command.patch, parse_text,
             "An object whose values replace those with their keys; null removes one")
      .required();
}

void check(const UpdateCommand& command) {
  if (command.rows.ids.empty() && command.rows.where.empty())
    throw UsageError("one of ID and --where is required");
}

void declare(Syntax& syntax, DeleteCommand& command) {
  const auto [ids, where] = declare_chosen_rows(syntax, command.rows);
  syntax
      .value("--ids", "FILE", command.ids_file, parse_path,
             "Take the ids from an .npy file, a table, or one from each line; - is standard input")
      .excludes(ids)
      .excludes(where);
  declare_id_column(syntax, command.input);
  declare_header(syntax, command.input);
  declare_encoding(syntax, command.input);
}

void check(const DeleteCommand& command) {
  if (command.rows.ids.empty() && command.ids_file.empty() && command.rows.where.empty())
    throw UsageError("one of ID, --ids and --where is required");
}

void declare(Syntax& syntax, BackupCommand& command) {
  syntax.value("DEST", "", command.destination, parse_path, "The copy: a new or empty directory").required();
}

void declare(Syntax& syntax, RestoreCommand& command) {
  syntax.value("BACKUP", "", command.backup, parse_path, "The backup; it is left as it was").required();
  if (command.database.empty())
    syntax.value("DB", "", command.database, parse_path, "The database to replace, or a new one").required();
}

void declare(Syntax& syntax, MergeCommand& command) {
  syntax
      .several("OTHER", "", command.others, parse_path,
               "Databases to take rows from; they are left as they were")
      .required();
  syntax.value("--on-conflict", "error|replace|keep", command.options.on_conflict, parse_on_conflict,
               "For an id on both sides: fail (default), let OTHER win, or keep the row");
  const Argument offset = syntax.option(
      "--id-offset", "N", "Add N to OTHER's ids; auto takes each OTHER past the highest id so far",
      [&options = command.options](std::string_view text) {
        const std::optional<std::int64_t> number = parse_id_offset(text);
        options.auto_id_offset = !number;
        options.id_offset = number.value_or(0);
      });
  syntax
      .value("--id-prefix", "TEXT", command.options.id_prefix, parse_text,
             "Put this before OTHER's ids, which become text")
      .excludes(offset);
  syntax.value("--tag", "FIELD", command.options.tag, parse_text,
               "Give OTHER's rows this attribute, with OTHER as its value");
  declare_layout(syntax, command.layout);
}

void declare(Syntax& syntax, CompactCommand& command) { declare_layout(syntax, command.layout); }

void declare(Syntax& syntax, IndexTextCommand& command) {
  const Argument fields =
      syntax.several("FIELD", "", command.fields, parse_text_field,
                     "All fields to index, in place of any before; title^2 gives one a weight");
  const Argument language =
      syntax.value("--language", "NAME", command.language, parse_text,
                   "Whose endings are taken off words, such as german, or none (default: english)");
  syntax.flag("--drop", command.drop, "Remove the text index").excludes(fields).excludes(language);
}

void check(const IndexTextCommand& command) {
  if (command.fields.empty() && !command.drop) throw UsageError("one of FIELD and --drop is required");
}

void declare(Syntax& syntax, ExportCommand& command) {
  syntax
      .value("--out", "FILE", command.out,
             output_path({".jsonl", ".json", ".csv", ".parquet", ".txt", ".npy", ".fvecs", "-"}),
             "Whole rows to .jsonl, .json, .csv or .parquet, vectors to .npy or .fvecs, or sets to .txt; - "
             "prints the rows")
      .required();
  declare_ids_path(syntax, command.out_ids);
  const Argument where = declare_where(syntax, command.where, command.params);
  syntax.flag("--salvage", command.salvage, "Pass over what is damaged, and report it").excludes(where);
}

void check(const ExportCommand& command) { check_distinct({command.out, command.out_ids}); }

void declare(Syntax& syntax, EvalCommand& command) {
  const Argument queries = syntax.value("--queries", "FILE", command.queries, parse_path,
                                        "Take queries from a file (default: sample the stored rows)");
  declare_k(syntax, command.k);
  syntax.value("--sample", "N", command.sample, count_from(0),
               "Use at most this many queries; 0 uses all (default: 1000)");
  const Argument efs = syntax.list("--ef", "N[,N...]", command.efs, count_from(1), "Efforts to measure");
  syntax
      .list("--recall", "R[,R...]", command.recalls, parse_recall,
            "Recall targets to measure (default: 0.95)")
      .excludes(efs);
  syntax
      .value("--truth", "FILE", command.truth, parse_path,
             "The true nearest ids of each query (default: an HDF5 file's neighbors, or exact search)")
      .needs(queries);
  syntax.value("--repeat", "N", command.repeat, count_from(1),
               "Timed passes, of which the best counts (default: 3)");
  syntax.flag("--no-graph", command.no_graph, "Do not measure the recall of the stored k-NN graph");
  declare_input(syntax, command.input);
}

void declare(Syntax& syntax, KnnCommand& command) {
  syntax.value("FILE", "", command.file, parse_path, "The rows, as import takes them").required();
  syntax.value("-k", "N", command.options.k, count_from(1, kMaxGraphK),
               "Neighbours in each list (default: 20)");
  syntax.value("--algorithm", "nn-descent|s-merge|j-merge|h-merge", command.algorithm, parse_knn_algorithm,
               "s-merge and j-merge join the file's halves (default: nn-descent)");
  const Argument literal =
      syntax.flag("--literal", command.options.literal, "Run it as the paper has it, from random seeds");
  syntax
      .value("--kept-share", "R", command.options.kept_share, parse_share,
             "The share of each list that a literal merge keeps in place (default: 0.5)")
      .needs(literal);
  syntax.value("--seed", "N", command.options.seed, count_from(0), "For the random choices (default: 0)");
  syntax.value("--metric", kMetrics, command.metric, parse_metric, "Default: l2, or what an HDF5 file names");
  syntax.value("--type", kTypes, command.type, parse_element_type,
               "How values are held (default: f32, or the metric's own)");
  declare_hit_paths(syntax, command.out).required();
  declare_input(syntax, command.input);
}

void check(const KnnCommand& command) {
  check_distinct({command.file, command.out.ids, command.out.distances});
}

}  // namespace nnmdb::cli
