// The application that tools/bench/experiments/live.py measures. It prints JSON Lines.
//
//   nnmdb_live_bench THREADS DB write ROWS.npy IDS.npy [QUERIES.npy]
//   nnmdb_live_bench THREADS DB stop

#include <fmt/format.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "nnmdb/database.h"
#include "tools/bench/programs/loaded_rows.h"
#include "tools/formats/id_reader.h"

namespace nnmdb {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::size_t kBatchRows = 1000;
/// Searches arrive at a steady rate, busy or idle, as they would from users.
constexpr std::chrono::milliseconds kQueryInterval{2};
constexpr std::chrono::seconds kIdleTime{20};

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

/// Returns a line for each search.
std::string search_until(const std::function<bool()>& done, const Database& db, Vectors queries,
                         std::string_view state) {
  std::string lines;
  for (std::size_t query = 0; !done(); query = (query + 1) % queries.size()) {
    const auto start = Clock::now();
    const View moment = db.snapshot();
    const Hits hits = moment.search(queries[query]);
    const double seconds = seconds_since(start);
    std::vector<std::int64_t> ids(hits.size());
    std::transform(hits.begin(), hits.end(), ids.begin(), [](const Hit& hit) { return hit.id.number(); });
    lines += fmt::format(R"({{"state":"{}","query":{},"seconds":{},"rows":{},"segments":{},"ids":[{}]}})"
                         "\n",
                         state, query, seconds, moment.count(), moment.info().segments.size(),
                         fmt::join(ids, ","));
    std::this_thread::sleep_until(start + kQueryInterval);
  }
  return lines;
}

/// Puts the rows in durable batches, and waits for compaction. Searches meanwhile and afterwards.
void write(const std::string& path, Options options, const std::vector<std::string>& files) {
  const LoadedRows rows(files.at(0));
  std::vector<std::int64_t> ids;
  formats::IdReader id_file(files.at(1));
  for (auto some = id_file.next(); !some.empty(); some = id_file.next()) {
    for (const std::string& id : some) ids.push_back(std::stoll(id));
  }
  const auto queries = files.size() > 2 ? std::optional<LoadedRows>(files[2]) : std::nullopt;

  const auto start = Clock::now();
  options.dimensions = rows.dimensions;
  Database db = Database::open(path, options);
  auto writing = std::async(std::launch::async, [&] {
    double slowest = 0;
    for (std::size_t first = 0; first < ids.size(); first += kBatchRows) {
      const std::size_t count = std::min(kBatchRows, ids.size() - first);
      const auto put_start = Clock::now();
      db.put(std::span(ids).subspan(first, count),
             {rows.all().values.subspan(first * rows.dimensions, count * rows.dimensions), rows.dimensions});
      slowest = std::max(slowest, seconds_since(put_start));
    }
    const double put_seconds = seconds_since(start);
    db.wait_for_compaction();
    return fmt::format(R"({{"seconds":{},"put_seconds":{},"slowest_put_seconds":{}}})", seconds_since(start),
                       put_seconds, slowest);
  });
  std::string searches;
  if (queries) {
    const auto written = [&] {
      return writing.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    };
    searches = search_until(written, db, queries->all(), "busy");
    searches += search_until([end = Clock::now() + kIdleTime] { return Clock::now() > end; }, db,
                             queries->all(), "idle");
  }
  fmt::print("{}\n{}", writing.get(), searches);
}

/// On a database with a long merge due: how long close() takes at several moments of it, and the longest that
/// compact() goes without asking whether it is interrupted.
void stop(const std::string& path, Options options) {
  double slowest_close = 0;
  for (const std::string phase : {"reading a segment", "seeding", "writing"}) {
    Database db = Database::open(path, options);
    for (Info info = db.info();
         info.compaction.phase != phase || 2 * info.compaction.done < info.compaction.total;
         info = db.info()) {
      if (info.compaction.merges > 0) throw std::runtime_error("the merge ended before it could be stopped");
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    const auto start = Clock::now();
    db.close();
    slowest_close = std::max(slowest_close, seconds_since(start));
  }

  std::mutex mutex;
  auto asked = Clock::now();
  double longest_gap = 0;
  options.background_compaction = false;
  options.interrupted = [&] {
    const std::lock_guard lock(mutex);
    longest_gap = std::max(longest_gap, seconds_since(std::exchange(asked, Clock::now())));
    return false;
  };
  Database::open(path, options).compact();
  options.interrupted();
  fmt::print(R"({{"slowest_close_seconds":{},"longest_gap_seconds":{}}})"
             "\n",
             slowest_close, longest_gap);
}

}  // namespace
}  // namespace nnmdb

int main(int argc, char** argv) {
  try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    const nnmdb::Options options{.threads = std::stoul(words.at(0))};
    if (words.at(2) == "stop") {
      nnmdb::stop(words[1], options);
    } else {
      nnmdb::write(words[1], options, {words.begin() + 3, words.end()});
    }
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "nnmdb_live_bench: %s\n", error.what());
    return 1;
  }
}
