// nnmdb_search_bench DB QUERIES: for each line "batch" or "single" on standard input, searches for all
// queries that way on one thread, and prints the seconds. So a caller can take turns with it.

#include <chrono>
#include <exception>
#include <iostream>
#include <string>

#include "nnmdb/database.h"
#include "tools/bench/programs/loaded_rows.h"

int main(int argc, char** argv) try {
  if (argc != 3) throw std::invalid_argument("usage: nnmdb_search_bench DB QUERIES");
  const auto db = nnmdb::Database::open(argv[1], {.threads = 1, .read_only = true});
  const nnmdb::LoadedRows rows(argv[2]);
  const nnmdb::Vectors queries = rows.all();
  for (std::string way; std::getline(std::cin, way);) {
    const auto start = std::chrono::steady_clock::now();
    if (way == "batch") static_cast<void>(db.search(queries));
    for (std::size_t query = 0; way == "single" && query < queries.size(); ++query)
      static_cast<void>(db.search(queries[query]));
    std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count() << '\n'
              << std::flush;
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
