#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/analysis.h"
#include "nnmdb/error.h"
#include "nnmdb/listing.h"
#include "nnmdb/options.h"
#include "nnmdb/query.h"
#include "nnmdb/types.h"

namespace nnmdb {

/// The reads of a database. A Database is a view that shows each call the latest commit; snapshot() gives
/// one that stays as it is. Any number of threads may share a view.
class View {
 public:
  /// The rows as they are now, whatever is written later. It keeps their disk space until it is destroyed,
  /// and may outlive the Database.
  [[nodiscard]] View snapshot() const;

  /// The row as it was stored, or nothing.
  [[nodiscard]] std::optional<Row> get(const Id& id) const;
  [[nodiscard]] std::vector<std::optional<Row>> get(Ids ids) const;
  /// One id in braces is that id.
  template <std::convertible_to<Id> T>
  [[nodiscard]] std::optional<Row> get(T (&&id)[1]) const {
    return get(Id(id[0]));
  }

  /// The min(k, matching rows) nearest rows that the search finds, with exact distances.
  [[nodiscard]] Hits search(Point query, const SearchOptions& options = {}) const;
  [[nodiscard]] std::vector<Hits> search(const Points& queries, const SearchOptions& options = {}) const;

  /// The same search, and how it went.
  [[nodiscard]] Explanation explain(Point query, const SearchOptions& options = {}) const;

  /// A search whose hits have their attributes, from the same snapshot. It can also group and rerank them.
  [[nodiscard]] QueryHits query(Point point, const SearchOptions& search = {},
                                const QueryOptions& options = {}) const;
  [[nodiscard]] std::vector<QueryHits> query(const Points& points, const SearchOptions& search = {},
                                             const QueryOptions& options = {}) const;
  [[nodiscard]] QueryExplanation explain(Point point, const SearchOptions& search,
                                         const QueryOptions& options) const;

  // These need Database::index_text(). Any text is valid: see docs/text.md for "a phrase" and -word.

  /// The rows with the best BM25 scores. Of the search's options, k and the filters apply.
  [[nodiscard]] QueryHits query_text(std::string_view text, const SearchOptions& search = {},
                                     const QueryOptions& options = {}) const;
  [[nodiscard]] std::vector<QueryHits> query_texts(std::span<const std::string> texts,
                                                   const SearchOptions& search = {},
                                                   const QueryOptions& options = {}) const;
  /// Takes the best rows by the vector and by the words, gives each both scores, and fuses those.
  [[nodiscard]] QueryHits query_hybrid(Point point, std::string_view text, const SearchOptions& search = {},
                                       const QueryOptions& options = {}) const;
  [[nodiscard]] std::vector<QueryHits> query_hybrid(const Points& points, std::span<const std::string> texts,
                                                    const SearchOptions& search = {},
                                                    const QueryOptions& options = {}) const;
  [[nodiscard]] QueryExplanation explain_text(std::string_view text, const SearchOptions& search = {},
                                              const QueryOptions& options = {}) const;
  [[nodiscard]] QueryExplanation explain_hybrid(Point point, std::string_view text,
                                                const SearchOptions& search = {},
                                                const QueryOptions& options = {}) const;
  /// Up to so many characters of a row's indexed fields. Throws ErrorKind::not_found for an unknown id.
  [[nodiscard]] Passage passage(const Id& id, std::string_view text, std::size_t characters = 200) const;
  /// For QueryOptions::statistics.
  [[nodiscard]] TextStatistics text_statistics(std::string_view text) const;

  /// A row's nearest rows from the stored graph, itself excluded. Throws ErrorKind::not_found for an
  /// unknown id.
  [[nodiscard]] Hits neighbors(const Id& id, std::size_t k = 10) const;

  /// Calls `visit` with the neighbors() of every row, by ascending id.
  void graph(std::size_t k, const std::function<void(const Id&, std::span<const Hit>)>& visit) const;
  /// The graph of the rows that match a filter, as if there were no others.
  void graph(std::size_t k, std::string_view where, const Params& params,
             const std::function<void(const Id&, std::span<const Hit>)>& visit) const;

  // Questions about all rows. Each sets aside up to 32 bytes a row at its start, or throws ErrorKind::budget
  // with the budget that would do. An answer that is returned lies outside the budget.

  /// For choosing the radius of duplicates().
  [[nodiscard]] NearestDistances nearest_distances(std::string_view where = {},
                                                   const Params& params = {}) const;
  /// The groups that pairs of rows within the radius connect, by group and id.
  [[nodiscard]] std::vector<Duplicate> duplicates(const DuplicateOptions& options = {}) const;
  void duplicates(const DuplicateOptions& options, const Visitor<Duplicate>& visit) const;
  /// Connected communities of the graph, by the Leiden algorithm.
  [[nodiscard]] std::vector<ClusterMember> clusters(const ClusterOptions& options = {}) const;
  void clusters(const ClusterOptions& options, const Visitor<ClusterMember>& visit) const;
  /// The strangest rows first.
  [[nodiscard]] std::vector<Outlier> outliers(const OutlierOptions& options = {}) const;
  void outliers(const OutlierOptions& options, const Visitor<Outlier>& visit) const;
  /// The most doubtful labels first.
  [[nodiscard]] std::vector<Mislabel> mislabels(const MislabelOptions& options) const;
  void mislabels(const MislabelOptions& options, const Visitor<Mislabel>& visit) const;
  /// Each row's nearest rows in a database of the same metric and dimensions, by source and distance. If that
  /// is this one, a row finds itself too.
  [[nodiscard]] std::vector<JoinedPair> join(const JoinTarget& other, const JoinOptions& options = {}) const;
  void join(const JoinTarget& other, const JoinOptions& options, const Visitor<JoinedPair>& visit) const;

  /// Calls `visit` with every row, by ascending id.
  void scan(const std::function<void(const Row&)>& visit) const;
  /// Calls it with the rows that the options ask for, in their order. Returns what Page::cursor would be.
  std::string scan(const ScanOptions& options,
                   const std::function<void(const Row&)>& visit) const;  // NOLINT(modernize-use-nodiscard)
  /// The same rows, held together outside the budget. It costs what it returns, not what comes before.
  [[nodiscard]] Page page(const ScanOptions& options) const;

  /// The rows that match a filter, as in SearchOptions::where, or all of them.
  [[nodiscard]] std::uint64_t count(std::string_view where = {}, const Params& params = {}) const;

  /// The matching rows for each boolean, number or text in a field, by ascending value. A row counts for each
  /// member of a list. Last comes null, for the rows with no such value, if there are any.
  [[nodiscard]] std::vector<ValueCount> count_by(std::string_view field, std::string_view where = {},
                                                 const Params& params = {}) const;
  /// The fields of the matching rows, by name, with those within objects and lists. It reads all of their
  /// attributes.
  [[nodiscard]] std::vector<FieldInfo> fields(std::string_view where = {}, const Params& params = {}) const;
  // The same, within the budget however many there are.
  void count_by(std::string_view field, std::string_view where, const Params& params,
                const std::function<void(const ValueCount&)>& visit) const;
  void fields(std::string_view where, const Params& params,
              const std::function<void(const FieldInfo&)>& visit) const;

  /// A sentence for each likely mistake in a filter: a field that no row has, with the nearest name, or an id
  /// of the wrong kind. Throws for a filter that is not valid.
  [[nodiscard]] std::vector<std::string> filter_warnings(std::string_view where,
                                                         const Params& params = {}) const;

  /// The highest integer id ever stored, or nothing if there has been none. A Database also counts those that
  /// a running import or merge has reserved.
  [[nodiscard]] std::optional<std::int64_t> highest_id() const;

  [[nodiscard]] Info info() const;
  [[nodiscard]] Stats stats() const;

  /// Reads every file of the latest commit, and checks every checksum and invariant. Throws
  /// ErrorKind::corrupt, naming each damaged file, or the first that cannot even be opened.
  void verify() const;

  /// Copies the rows of one moment to a new database, while writers go on. `destination` is missing or an
  /// empty directory.
  void backup(const std::filesystem::path& destination) const;

 protected:
  struct State;
  class Call;
  class JoinCall;
  explicit View(std::shared_ptr<State> state) : state_(std::move(state)) {}

  std::shared_ptr<State> state_;
};

}  // namespace nnmdb
