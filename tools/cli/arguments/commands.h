#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "nnmdb/analysis.h"
#include "nnmdb/graph.h"
#include "nnmdb/listing.h"
#include "nnmdb/options.h"
#include "nnmdb/query.h"
#include "tools/formats/rows/input_options.h"
#include "tools/formats/values/text.h"

// Each command is its arguments and a function. The functions throw on failure, and reach the console and
// the database only through a Context. An empty path is one that was not given.

namespace nnmdb::cli {

class Context;
using Path = std::filesystem::path;

[[nodiscard]] inline std::string extension_of(const Path& file) {
  return formats::lowered(file.extension().string());
}

struct ImportCommand {
  Path database;
  std::vector<Path> files;
  formats::InputOptions input;
  Options settings;  ///< Those that a database keeps for life.
  Path ids_file;
  Path attributes_file;
  std::optional<std::int64_t> first_id;
  bool skip_bad_rows = false;
  bool no_compact = false;
};
void run(const ImportCommand& command, Context& context);

struct PutCommand {
  Path database;
  std::string id;
  std::string vector;
  std::string attributes;
  Options settings;  ///< Those that a database keeps for life.
};
void run(const PutCommand& command, Context& context);

/// Where the hits of many queries go instead of the console.
struct HitPaths {
  Path ids;
  Path distances;

  [[nodiscard]] bool empty() const { return ids.empty() && distances.empty(); }
};

/// At most one of `queries`, `vector` and `id` is given, and with none there is a `text`.
struct SearchCommand {
  Path database;
  Path queries;
  formats::InputOptions input;
  std::string vector;
  std::string id;
  std::optional<std::size_t> k;
  SearchOptions options;  ///< But for k.
  QueryOptions query;     ///< But for `select`.
  std::vector<std::string> select;
  bool explain = false;
  HitPaths out;
  std::optional<std::string> text;
  bool has_diversity = false;  ///< Even if it is 0.
};
void run(const SearchCommand& command, Context& context);

struct NeighborsCommand {
  Path database;
  std::string id;
  std::size_t k = 10;
  std::vector<std::string> select;
};
void run(const NeighborsCommand& command, Context& context);

struct GraphCommand {
  Path database;
  std::size_t k = 10;
  HitPaths out;  ///< `ids` may also name a file of edges.
  Path out_ids;
  std::string where;
  Params params;
};
void run(const GraphCommand& command, Context& context);

/// Where an answer about all rows goes.
struct AnswerPlaces {
  Path out;          ///< In place of the console.
  std::string save;  ///< A field.
};

struct DuplicatesCommand {
  Path database;
  DuplicateOptions options;  ///< But for the radius.
  std::optional<float> radius;
  bool deletes = false;
  AnswerPlaces places;
};
void run(const DuplicatesCommand& command, Context& context);

struct ClustersCommand {
  Path database;
  ClusterOptions options;
  AnswerPlaces places;
};
void run(const ClustersCommand& command, Context& context);

struct OutliersCommand {
  Path database;
  OutlierOptions options;
  AnswerPlaces places;
};
void run(const OutliersCommand& command, Context& context);

struct MislabelsCommand {
  Path database;
  MislabelOptions options;
  AnswerPlaces places;
};
void run(const MislabelsCommand& command, Context& context);

struct JoinCommand {
  Path database;
  Path other;
  JoinOptions options;
  AnswerPlaces places;
};
void run(const JoinCommand& command, Context& context);

struct GetCommand {
  Path database;
  std::vector<std::string> ids;
  std::vector<std::string> select;
};
void run(const GetCommand& command, Context& context);

struct ListCommand {
  Path database;
  ScanOptions options;  ///< But for `after` and `vectors`.
  std::string after;
  bool vectors = false;
  std::vector<std::string> select;
  Path out_cursor;
  Path out;
};
void run(const ListCommand& command, Context& context);

struct CountCommand {
  Path database;
  std::string where;
  Params params;
  std::string group_by;
};
void run(const CountCommand& command, Context& context);

struct FieldsCommand {
  Path database;
  std::string where;
  Params params;
};
void run(const FieldsCommand& command, Context& context);

/// The rows that a command changes: by `ids`, or else by the filter.
struct ChosenRows {
  std::vector<std::string> ids;
  std::string where;
  Params params;
  bool yes = false;
  bool dry_run = false;
};

struct UpdateCommand {
  Path database;
  ChosenRows rows;
  std::string patch;
};
void run(const UpdateCommand& command, Context& context);

struct DeleteCommand {
  Path database;
  ChosenRows rows;
  Path ids_file;  ///< In place of those.
  formats::InputOptions input;
};
void run(const DeleteCommand& command, Context& context);

struct MergeCommand {
  Path database;
  std::vector<Path> others;  ///< At least one.
  MergeOptions options;
  std::optional<Layout> layout;
};
void run(const MergeCommand& command, Context& context);

struct CompactCommand {
  Path database;
  std::optional<Layout> layout;
};
void run(const CompactCommand& command, Context& context);

struct IndexTextCommand {
  Path database;
  std::vector<TextField> fields;
  std::string language = "english";
  bool drop = false;
};
void run(const IndexTextCommand& command, Context& context);

struct VerifyCommand {
  Path database;
};
void run(const VerifyCommand& command, Context& context);

struct BackupCommand {
  Path database;
  Path destination;
};
void run(const BackupCommand& command, Context& context);

struct RestoreCommand {
  static constexpr bool kNamesDatabaseItself = true;

  Path database;
  Path backup;
};
void run(const RestoreCommand& command, Context& context);

struct ExportCommand {
  Path database;
  Path out;
  Path out_ids;
  bool salvage = false;
  std::string where;
  Params params;
};
void run(const ExportCommand& command, Context& context);

struct InfoCommand {
  Path database;
};
void run(const InfoCommand& command, Context& context);

struct EvalCommand {
  Path database;
  Path queries;
  formats::InputOptions input;
  Path truth;  ///< Only with `queries`.
  std::size_t k = 10;
  std::size_t sample = 1000;  ///< 0 takes every query.
  std::vector<std::size_t> efs;
  std::vector<double> recalls;
  std::size_t repeat = 3;
  bool no_graph = false;
};
void run(const EvalCommand& command, Context& context);

enum class KnnAlgorithm : std::uint8_t { nn_descent, s_merge, j_merge, h_merge };

struct KnnCommand {
  Path file;
  formats::InputOptions input;
  std::optional<Metric> metric;
  std::optional<ElementType> type;
  KnnAlgorithm algorithm = KnnAlgorithm::nn_descent;
  GraphOptions options;
  HitPaths out;
};
void run(const KnnCommand& command, Context& context);

}  // namespace nnmdb::cli
