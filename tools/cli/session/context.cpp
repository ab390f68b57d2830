#include "tools/cli/session/context.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "tools/cli/arguments/usage_error.h"
#include "tools/formats/open_rows.h"
#include "tools/formats/streams/converter.h"
#include "tools/formats/streams/interrupt.h"
#include "tools/formats/values/text.h"

namespace nnmdb::cli {

Context::Context(const Settings& settings, Console console, Session& session)
    : settings_(settings),
      console_(console),
      results_on_terminal_(::isatty(console.results) == 1),
      results_(console.results, "standard output"),
      progress_(console),
      session_(session) {
  session_.show_progress_with([this](const Progress& progress) { show_progress(progress); });
}

Options Context::take_budget() {
  close();
  return session_.options_for(settings_, {});
}

void Context::leave_room_for(const std::filesystem::path& file) {
  if (formats::format_of_name(file) == formats::InputFormat::parquet && has_room_for_converter() &&
      settings_.memory != 0)
    settings_.memory -= formats::Converter::kUsualMemory;
}

// An import needs no more than that, since it keeps half of the budget free until the files are read.
bool Context::has_room_for_converter() {
  if (has_room_for_converter_) return *has_room_for_converter_;
  has_room_for_converter_ = settings_.memory == 0 || settings_.memory >= 2 * formats::Converter::kUsualMemory;
  if (!*has_room_for_converter_)
    note(fmt::format(
        "warning: Python and pyarrow take about {} MiB, which only a --memory of {}M or more includes",
        formats::Converter::kUsualMemory >> 20, 2 * formats::Converter::kUsualMemory >> 20));
  return *has_room_for_converter_;
}

Database& Context::open(const std::filesystem::path& path, const Options& options) {
  Database& database = session_.open(path, settings_, options);
  before_ = database.stats();
  return database;
}

std::unique_ptr<formats::RowReader> Context::open_rows(const std::filesystem::path& path,
                                                       const formats::InputOptions& options) {
  check_readable(path);
  formats::InputOptions all = options;
  all.memory = settings_.memory;
  all.warn = [this](const std::string& warning) { note("warning: " + warning); };
  auto file = formats::open_rows(path, all);
  if (file->contents().is_converted) has_room_for_converter();
  note_choices(path, file->contents().choices);
  return file;
}

std::unique_ptr<formats::IdReader> Context::open_ids(const std::filesystem::path& path,
                                                     const formats::InputOptions& options) {
  check_readable(path);
  formats::InputOptions all = options;
  all.memory = settings_.memory;
  auto file = std::make_unique<formats::IdReader>(path, all);
  note_choices(path, file->choices());
  return file;
}

void Context::note_choices(const std::filesystem::path& path, const std::string& choices) {
  if (!choices.empty()) note(fmt::format("{}: {}", path == "-" ? "standard input" : path.string(), choices));
}

void Context::check_readable(const std::filesystem::path& path) const {
  if (path == "-" && console_.has_commands_on_input)
    throw UsageError("standard input holds the commands, so - cannot be read; pass the commands with -c");
}

void Context::show_progress(const Progress& progress) {
  formats::stop_if_interrupted();
  progress_.update(progress);
}

ResultWriter Context::noted_rows(const std::vector<std::string_view>& columns) {
  return {format(), columns, [this](std::string_view text) {
            progress_.clear();
            console_.say(text);
          }};
}

void Context::note(std::string_view message) {
  progress_.clear();
  console_.say(fmt::format("nnmdb: {}\n", harmless(message)));
}

bool Context::warn_of_filter(const View& database, std::string_view where, const Params& params) {
  const std::vector<std::string> warnings = database.filter_warnings(where, params);
  for (const std::string& warning : warnings) note("warning: " + warning);
  return !warnings.empty();
}

void Context::warn_of_fields(const View& database, const std::vector<std::string>& names,
                             const std::vector<std::string>& others) {
  for (const std::string& name : names) {
    if (name.empty() || std::ranges::count(others, name) > 0) continue;
    // A name may be spelled as in a filter, or else as it is.
    std::string quoted = "`";
    for (const char c : name) c == '.' ? quoted += "`.`" : quoted.append(c == '`' ? 2 : 1, c);
    quoted += '`';
    for (const std::string& spelling : {name, quoted}) {
      try {
        warn_of_filter(database, spelling + " IS NULL", {});
        break;
      } catch (const Error& error) {
        if (error.kind() != ErrorKind::invalid_argument) throw;
      }
    }
  }
}

bool Context::confirm(std::string_view question) {
  if (::isatty(STDIN_FILENO) != 1) return true;
  progress_.clear();
  console_.say(fmt::format("{} [y/N] ", harmless(question)));
  // A byte at a time, since the next line may be a command of the shell's.
  std::string answer;
  char typed = 0;
  while (!formats::interrupted() && ::read(STDIN_FILENO, &typed, 1) == 1 && typed != '\n' && typed != '\r')
    answer.push_back(typed);
  const bool answered = typed == '\n' || typed == '\r';
  if (!answered) console_.say("\n");
  formats::stop_if_interrupted();
  return answered && formats::is_one_of(formats::lowered(formats::trimmed(answer)), {"y", "yes"});
}

void Context::print(std::string_view text) {
  if (!results_on_terminal_) return results_.write(text);
  // Only whole lines go out, since the bar would overwrite the start of one.
  const std::size_t lines = text.rfind('\n') + 1;
  progress_.clear();
  results_.write(harmless_lines(text.substr(0, lines)));
  if (lines > 0) results_.flush();
  results_.write(harmless(text.substr(lines)));
}

ResultWriter Context::rows(const std::vector<std::string_view>& columns, TableStyle style) {
  if (results_on_terminal_) style.width = results_width();
  return {format(), columns, [this](std::string_view text) { print(text); }, std::move(style)};
}

void Context::print_record(const Record& record) {
  if (format() == ResultFormat::json || format() == ResultFormat::jsonl) {
    return print(Cell::object(record).json() + '\n');
  }
  if (format() == ResultFormat::csv) return print_records({record});
  std::size_t width = 0;
  for (const Field& field : record) width = std::max(width, field.name.size());
  for (const Field& field : record) {
    print(fmt::format("{:<{}}  {}\n", field.name, width, field.value.for_terminal()));
  }
}

void Context::print_records(const std::vector<Record>& records) {
  std::vector<std::string_view> names;
  for (const Field& field : records.front()) names.push_back(field.name);
  ResultWriter writer = rows(names);
  for (const Record& record : records) {
    std::vector<Cell> values;
    for (const Field& field : record) values.push_back(field.value);
    writer.write(values);
  }
  writer.finish();
}

void Context::report_write(Record record, const Record& last) {
  // The write is done, so it is too late for Ctrl-C to make a failure of it.
  const formats::InterruptsDeferred deferred;
  try {
    const Info info = session_.database()->info();
    record.push_back({"rows", info.rows});
    record.push_back({"segments", info.segments.size()});
    record.insert(record.end(), last.begin(), last.end());
    print_record(record);
    results_.flush();
  } catch (const Error& error) {
    throw Error(error.kind(), fmt::format("{}; the change to the database was made", error.what()));
  }
}

void Context::finish() {
  progress_.clear();
  results_.flush();
  if (settings_.stats) print_stats();
}

void Context::print_stats() {
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start_;
  Record record = stats_;
  if (const Database* database = session_.database()) {
    const Stats stats = database->stats();
    record = {{"distances", stats.distances - before_.distances},
              {"reads", stats.reads - before_.reads},
              {"hops", stats.hops - before_.hops},
              {"memory_peak", database->info().memory_peak}};
  }
  record.insert(record.begin(), {"seconds", rounded(elapsed.count(), 6)});
  console_.say(Cell::object(record).json() + '\n');
}

}  // namespace nnmdb::cli
