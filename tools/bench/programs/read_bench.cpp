// nnmdb_read_bench FILE: parses every row as an import does, and prints what that took as JSON.

#include <fmt/core.h>

#include <ctime>
#include <exception>

#include "tools/formats/open_rows.h"
#include "tools/formats/rows/row_reader.h"

int main(int argc, char** argv) try {
  if (argc != 2) throw std::invalid_argument("usage: nnmdb_read_bench FILE");
  const std::clock_t start = std::clock();
  const auto file = nnmdb::formats::open_rows(argv[1]);
  std::size_t rows = 0;
  while (const std::size_t batch = file->next().size()) rows += batch;
  fmt::print("{{\"rows\": {}, \"dimensions\": {}, \"seconds\": {}}}\n", rows, file->contents().dimensions,
             static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
