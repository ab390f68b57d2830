// The application that tools/bench/experiments/writers.py measures. It prints one JSON object.
//
//   nnmdb_writers_bench THREADS DB ROWS.npy paced ROWS_A_SECOND QUERIES.npy
//   nnmdb_writers_bench THREADS DB ROWS.npy together WRITERS
//   nnmdb_writers_bench THREADS DB ROWS.npy beside PROGRAM ARGUMENT...

#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <numeric>
#include <string>
#include <thread>
#include <vector>

#include "nnmdb/database.h"
#include "tools/bench/programs/loaded_rows.h"

namespace nnmdb {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr std::size_t kPutRows = 500;
/// Searches and single puts arrive at a steady rate, as they would from users.
constexpr Seconds kInterval{0.002};
constexpr Seconds kIdleTime{5};
constexpr Seconds kTimeTogether{2};

/// Does step(0), step(1) and so on while they are wanted, one each interval. Returns the time of each.
std::vector<double> time_each(Seconds interval, const std::function<bool(std::size_t)>& wanted,
                              const std::function<void(std::size_t)>& step) {
  std::vector<double> seconds;
  for (auto due = Clock::now() + Seconds(0); wanted(seconds.size()); due += interval) {
    std::this_thread::sleep_until(due);
    const auto start = Clock::now();
    step(seconds.size());
    seconds.push_back(Seconds(Clock::now() - start).count());
  }
  return seconds;
}

void put_paced(Database& db, Vectors rows, double rate, Vectors queries) {
  const auto put = [&](std::size_t index) {
    std::vector<std::int64_t> ids(kPutRows);
    std::iota(ids.begin(), ids.end(), index * kPutRows);
    db.put(ids, Points(rows).part(index * kPutRows, kPutRows));
  };
  const auto search = [&](std::size_t index) {
    static_cast<void>(db.search(queries[index % queries.size()]));
  };
  const auto start = Clock::now();
  auto writing = std::async(std::launch::async, [&] {
    return time_each(
        Seconds(kPutRows / rate), [&](std::size_t done) { return done < rows.size() / kPutRows; }, put);
  });
  const auto busy = time_each(
      kInterval,
      [&](std::size_t /*done*/) { return writing.wait_for(Seconds(0)) != std::future_status::ready; },
      search);
  const Seconds put_time = Clock::now() - start;
  db.wait_for_compaction();
  const auto idle = time_each(
      kInterval, [](std::size_t done) { return static_cast<double>(done) < kIdleTime / kInterval; }, search);
  fmt::print(R"({{"seconds":{},"puts":[{}],"busy":[{}],"idle":[{}]}})", put_time.count(),
             fmt::join(writing.get(), ","), fmt::join(busy, ","), fmt::join(idle, ","));
}

void put_together(Database& db, Vectors rows, std::size_t writers) {
  std::atomic<std::size_t> puts = 0;
  const auto start = Clock::now();
  std::vector<std::future<void>> threads(writers);
  for (std::future<void>& thread : threads) {
    thread = std::async(std::launch::async, [&] {
      while (Clock::now() - start < kTimeTogether) {
        const std::size_t row = puts++;
        db.put(static_cast<std::int64_t>(row), rows[row % rows.size()]);
      }
    });
  }
  for (std::future<void>& thread : threads) thread.get();
  fmt::print(R"({{"puts_a_second":{}}})", static_cast<double>(puts) / Seconds(Clock::now() - start).count());
}

/// Its own ids are negative, so that the other process may number its rows.
void put_beside(Database& db, Vectors rows, char** command) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
  const auto start = Clock::now();
  pid_t child = 0;
  const int refusal = posix_spawn(&child, command[0], &actions, nullptr, command, environ);
  posix_spawn_file_actions_destroy(&actions);
  if (refusal != 0) throw std::system_error(refusal, std::generic_category(), command[0]);
  int status = 0;
  const auto puts = time_each(
      10 * kInterval, [&](std::size_t /*done*/) { return waitpid(child, &status, WNOHANG) == 0; },
      [&](std::size_t row) { db.put(-1 - static_cast<std::int64_t>(row), rows[row % rows.size()]); });
  if (status != 0) throw std::runtime_error("the other process failed");
  fmt::print(R"({{"seconds":{},"puts":[{}]}})", Seconds(Clock::now() - start).count(), fmt::join(puts, ","));
}

}  // namespace
}  // namespace nnmdb

int main(int argc, char** argv) {
  try {
    const std::vector<std::string> words(argv + 1, argv + argc);
    const std::string& argument = words.at(4);
    const nnmdb::LoadedRows rows(words[2]);
    auto db =
        nnmdb::Database::open(words[1], {.dimensions = rows.dimensions, .threads = std::stoul(words[0])});
    if (words[3] == "paced") {
      nnmdb::put_paced(db, rows.all(), std::stod(argument), nnmdb::LoadedRows(words.at(5)).all());
    } else if (words[3] == "together") {
      nnmdb::put_together(db, rows.all(), std::stoul(argument));
    } else {
      nnmdb::put_beside(db, rows.all(), argv + 5);
    }
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "nnmdb_writers_bench: %s\n", error.what());
    return 1;
  }
}
