#pragma once

#include <chrono>
#include <filesystem>
#include <optional>
#include <string_view>
#include <vector>

#include "nnmdb/database.h"
#include "tools/cli/arguments/settings.h"
#include "tools/cli/output/console.h"
#include "tools/cli/output/progress_bar.h"
#include "tools/cli/output/result_writer.h"
#include "tools/cli/session/session.h"
#include "tools/formats/id_reader.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/buffered_writer.h"

namespace nnmdb::cli {

/// What one command runs in: the settings, the console and the database.
class Context {
 public:
  Context(const Settings& settings, Console console, Session& session);
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() { session_.show_progress_with(nullptr); }

  [[nodiscard]] ResultFormat format() const { return settings_.format; }
  [[nodiscard]] bool is_on_terminal() const { return results_on_terminal_; }
  [[nodiscard]] std::size_t results_width() const { return terminal_width(console_.results); }

  /// For work without the session's database: the budget, the threads, the progress bar and Ctrl-C.
  [[nodiscard]] Options take_budget();

  /// Call before opening the database. If the file is Parquet, its converter gets a share of the budget.
  void leave_room_for(const std::filesystem::path& file);

  /// Opens a database within the settings' budget and threads. It lasts until the next open() or close().
  Database& open(const std::filesystem::path& path, const Options& options = {});
  const Database& open_read_only(const std::filesystem::path& path) {
    return open(path, {.read_only = true});
  }
  void check_writable(const std::filesystem::path& path) const { session_.check_writable(path); }
  void close() { session_.close(); }

  /// Throws if the command has been interrupted.
  void show_progress(const Progress& progress);
  /// A line on standard error.
  void note(std::string_view message);
  /// A table there, in the format of the results.
  [[nodiscard]] ResultWriter noted_rows(const std::vector<std::string_view>& columns);

  /// Notes the likely mistakes in a filter, and says whether there are any.
  bool warn_of_filter(const View& database, std::string_view where, const Params& params);
  /// Notes the names that no row has as a field, unless they are empty or among the `others` that the command
  /// knows.
  void warn_of_fields(const View& database, const std::vector<std::string>& names,
                      const std::vector<std::string>& others = {});
  /// Asks for a yes if standard input is a terminal. Otherwise it is true.
  [[nodiscard]] bool confirm(std::string_view question);

  /// Opens an input, and notes what was taken for what. Throws UsageError if it is the script.
  [[nodiscard]] std::unique_ptr<formats::RowReader> open_rows(const std::filesystem::path& path,
                                                              const formats::InputOptions& options);
  [[nodiscard]] std::unique_ptr<formats::IdReader> open_ids(const std::filesystem::path& path,
                                                            const formats::InputOptions& options);

  /// Adds to the results as it is.
  void print(std::string_view text);

  /// A result of any number of rows. On a terminal, a table gets its width.
  [[nodiscard]] ResultWriter rows(const std::vector<std::string_view>& columns, TableStyle style = {});

  /// A result that is one record: an object in JSON, and a line for each field in a table.
  void print_record(const Record& record);

  /// A result of one or more rows, all with the same fields.
  void print_records(const std::vector<Record>& records);

  /// Prints `record`, the state of the open database after a write, and `last`. If that fails, the error says
  /// that the write stands.
  void report_write(Record record, const Record& last = {});

  /// Results that have not been flushed are dropped when a command fails.
  void flush() { results_.flush(); }

  /// For a command without a database: what --stats prints after the seconds.
  void set_stats(Record stats) { stats_ = std::move(stats); }

  /// Flushes the results, and prints the statistics if the settings ask for them.
  void finish();

 private:
  void check_readable(const std::filesystem::path& path) const;
  void note_choices(const std::filesystem::path& path, const std::string& choices);
  /// Warns if not.
  bool has_room_for_converter();
  void print_stats();

  Settings settings_;
  Console console_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  bool results_on_terminal_;
  std::optional<bool> has_room_for_converter_;
  formats::BufferedWriter results_;
  ProgressBar progress_;
  Session& session_;
  Stats before_;  // What the open database had done when this command came to it.
  Record stats_;
};

}  // namespace nnmdb::cli
