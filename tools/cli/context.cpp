#include "tools/cli/context.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <utility>

#include "tools/formats/interrupt.h"

namespace nnmdb::cli {

Context::Context(const Settings& settings, Console console)
    : settings_(settings),
      console_(console),
      results_on_terminal_(::isatty(console.results) == 1),
      results_(console.results, "standard output"),
      progress_(console) {}

Options Context::with_settings(Options options) {
  options.memory = settings_.memory;
  options.threads = settings_.threads;
  options.background_compaction = false;
  options.progress = [this](const Progress& progress) { show_progress(progress); };
  options.interrupted = formats::interrupted;
  return options;
}

Database& Context::open(const std::filesystem::path& path, Options options) {
  close();
  return database_.emplace(Database::open(path, with_settings(std::move(options))));
}

void Context::show_progress(const Progress& progress) {
  formats::stop_if_interrupted();
  progress_.update(progress);
}

void Context::warn(std::string_view message) {
  progress_.clear();
  console_.say(fmt::format("nnmdb: {}\n", harmless(message)));
}

void Context::print(std::string_view text) {
  if (!results_on_terminal_) return results_.write(text);
  // Only whole lines go out, since the bar would overwrite the start of one.
  const std::size_t lines = text.rfind('\n') + 1;
  progress_.clear();
  results_.write(text.substr(0, lines));
  if (lines > 0) results_.flush();
  results_.write(text.substr(lines));
}

ResultWriter Context::rows(std::vector<std::string_view> columns) {
  return {format(), std::move(columns), [this](std::string_view text) { print(text); }};
}

void Context::print_hits(const Hits& hits) {
  ResultWriter writer = rows({"id", "distance"});
  for (const Hit& hit : hits) writer.write({hit.id, hit.distance});
  writer.finish();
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

void Context::report_write(Record record) {
  try {
    const Info info = database_->info();
    record.push_back({"rows", info.rows});
    record.push_back({"segments", info.segments.size()});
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
  if (database_) {
    const Stats stats = database_->stats();
    record = {{"distances", stats.distances},
              {"reads", stats.reads},
              {"hops", stats.hops},
              {"memory_peak", database_->info().memory_peak}};
  }
  record.insert(record.begin(), {"seconds", rounded(elapsed.count(), 6)});
  console_.say(Cell::object(record).json() + '\n');
}

}  // namespace nnmdb::cli
