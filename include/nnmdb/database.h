#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "nnmdb/error.h"
#include "nnmdb/options.h"
#include "nnmdb/types.h"

namespace nnmdb {

/// A bulk load that becomes visible in one commit. Destroying it uncommitted leaves the database as it
/// was. Use it from one thread at a time.
class Import {
 public:
  Import(Import&&) noexcept;
  Import& operator=(Import&&) noexcept;
  ~Import();

  /// Takes a copy of the rows. The last row of an id wins. A refused batch adds nothing, and the import
  /// may go on.
  void add(std::span<const Id> ids, Vectors vectors);

  /// Builds the graph and publishes the rows durably, replacing those whose id exists. Ends the import.
  void commit();

 private:
  friend class Database;
  struct State;
  explicit Import(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

/// A directory of vectors and their k-NN graph.
///
/// Any number of threads may share one handle. Each read sees one snapshot. Writes take turns, across
/// processes too, and are durable when they return. Failures throw nnmdb::Error and change nothing.
class Database {
 public:
  /// Opens the database at `path`. Creates it if options.dimensions is given and the path is missing or
  /// an empty directory.
  [[nodiscard]] static Database open(const std::filesystem::path& path, const Options& options = {});

  Database(Database&&) noexcept;
  Database& operator=(Database&&) noexcept;
  ~Database();

  /// Adds rows, replacing those whose id exists. A batch is atomic, and its last row of an id wins.
  void put(Id id, std::span<const float> vector);
  void put(std::span<const Id> ids, Vectors vectors);

  /// Starts a bulk load, for more rows than the caller wants to hold at once.
  [[nodiscard]] Import begin_import(const ImportOptions& options = {});

  /// Adds every row of the other databases, which are left as they were, and joins all graphs into one
  /// segment. They must have this database's dimensions and metric.
  void merge(const std::filesystem::path& other, const MergeOptions& options = {});
  void merge(std::span<const std::filesystem::path> others, const MergeOptions& options = {});

  /// Joins the buffer and all segments into one segment without dead rows.
  void compact();

  /// The row as it was stored, or nothing.
  [[nodiscard]] std::optional<Row> get(Id id) const;
  [[nodiscard]] std::vector<std::optional<Row>> get(std::span<const Id> ids) const;

  /// The min(k, rows) nearest rows that the search finds, with exact distances.
  [[nodiscard]] Hits search(std::span<const float> query, const SearchOptions& options = {}) const;
  [[nodiscard]] std::vector<Hits> search(Vectors queries, const SearchOptions& options = {}) const;

  /// A row's nearest rows from the stored graph, itself excluded. Throws ErrorKind::not_found for an
  /// unknown id.
  [[nodiscard]] Hits neighbors(Id id, std::size_t k = 10) const;

  /// Calls `visit` with the neighbors() of every row, by ascending id.
  void graph(std::size_t k, const std::function<void(Id, std::span<const Hit>)>& visit) const;

  /// Calls `visit` with every row, by ascending id.
  void scan(const std::function<void(Id, std::span<const float>)>& visit) const;

  /// The highest id ever stored, or nothing if there has been no row.
  [[nodiscard]] std::optional<Id> highest_id() const;

  [[nodiscard]] Info info() const;
  [[nodiscard]] Stats stats() const;

 private:
  struct State;
  explicit Database(std::shared_ptr<State> state);
  std::shared_ptr<State> state_;
};

}  // namespace nnmdb
