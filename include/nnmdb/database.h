#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/batch.h"
#include "nnmdb/view.h"

namespace nnmdb {

/// A bulk load that becomes visible in one commit. Destroying it uncommitted leaves the database as it
/// was. Use it from one thread at a time.
class Import {
 public:
  Import(Import&&) noexcept = default;
  Import& operator=(Import&&) noexcept = default;
  ~Import() = default;

  /// Takes a copy of the rows, as Database::put() takes them. The last row of an id wins. A refused batch
  /// adds nothing, and the import may go on.
  void add(Ids ids, const Points& points, std::span<const std::string> attributes = {});

  /// The integer after the highest id ever stored or reserved, or 0. Other writers wait from here until
  /// commit() begins, which reserves the ids that were added.
  [[nodiscard]] std::int64_t first_free_id();

  /// Builds the graph and publishes the rows durably, replacing those whose id exists by then. Other writers
  /// go on meanwhile. Ends the import.
  void commit();

 private:
  friend class Database;
  struct State;
  explicit Import(std::shared_ptr<State> state) : state_(std::move(state)) {}
  [[nodiscard]] State& state() const;

  std::shared_ptr<State> state_;
};

/// A directory of vectors and their k-NN graph. Its reads are in View.
///
/// Any number of threads may share one handle, and any number of handles and processes one database. Writes
/// take turns or share a commit, are durable when they return, and show in the next read. Failures throw
/// nnmdb::Error and change nothing. A child process can use a handle from before its fork only with
/// Options::reopen_after_fork.
class Database : public View {
 public:
  /// Opens the database at `path`. Creates it if the options allow that and the path is missing or
  /// an empty directory.
  [[nodiscard]] static Database open(const std::filesystem::path& path, const Options& options = {});

  /// Visits the rows of a damaged database that can still be read whole, by ascending id.
  static Salvage salvage(const std::filesystem::path& path, const std::function<void(const Row&)>& visit,
                         const Options& options = {});

  /// Verifies a backup, and then makes a copy of it the database at `path`, in one step. `path` is missing,
  /// an empty directory, or a database, which may be damaged or in use. Handles that are open on it read the
  /// restored rows from their next call on, and have to be opened again to write.
  static void restore(const std::filesystem::path& backup, const std::filesystem::path& path,
                      const Options& options = {});

  Database(Database&&) noexcept = default;
  Database& operator=(Database&& other) noexcept;
  ~Database();

  /// Gives up a merge that is under way, flushes a long buffer, calls sync(), and lets go of the files. No
  /// other call on this handle may be running, and later ones fail. The destructor does the same, but reports
  /// no error.
  void close();

  /// Adds rows, replacing those whose id exists. Attributes are a JSON object, or empty for none. A batch is
  /// atomic, its last row of an id wins, and it has attributes for each row or for none. A row whose vector
  /// stays the same costs what an update() does.
  void put(const Id& id, Point point, std::string_view attributes = {});
  void put(Ids ids, const Points& points, std::span<const std::string> attributes = {});

  /// Changes the attributes of rows as merge_patch() does, atomically, and says whether or how many there
  /// were. No other writer comes between reading and changing a row. The rows keep their places in the graph,
  /// so no distance is computed, now or in a compaction. Unknown ids are passed over.
  bool update(const Id& id, std::string_view patch);
  std::uint64_t update(Ids ids, std::string_view patch);
  /// With a patch for each id.
  std::uint64_t update(Ids ids, std::span<const std::string> patches);
  /// One id in braces is that id.
  template <std::convertible_to<Id> T>
  bool update(T (&&id)[1], std::string_view patch) {
    return update(Id(id[0]), patch);
  }
  std::uint64_t update_where(std::string_view where, std::string_view patch, const Params& params = {});

  /// Deletes rows, atomically, and says whether or how many there were. Unknown ids are passed over.
  bool erase(const Id& id);
  std::uint64_t erase(Ids ids);
  /// One id in braces is that id.
  template <std::convertible_to<Id> T>
  bool erase(T (&&id)[1]) {
    return erase(Id(id[0]));
  }
  std::uint64_t erase_where(std::string_view where, const Params& params = {});
  /// For more ids than the caller wants to hold: takes them from `next` until it gives none. Other writers
  /// wait.
  std::uint64_t erase_each(const std::function<Ids()>& next);

  void write(const Batch& batch);

  // These find an answer of View's, show it to `visit` if that is given, and then write by it in one commit.
  // Other writers go on until then. A row whose vector they have changed is left alone.

  /// Deletes the rows that are not kept, as far as their originals are still there, and says how many.
  std::uint64_t erase_duplicates(const DuplicateOptions& options = {},
                                 const Visitor<Duplicate>& visit = nullptr);
  /// The rows of the answer get a value in `field`, and the other matching rows lose theirs. Each says how
  /// many have one. The value is the group, the cluster, the score, the suggested label, and the target's id,
  /// or a list of ids if k is above 1.
  std::uint64_t save_duplicates(std::string_view field, const DuplicateOptions& options = {},
                                const Visitor<Duplicate>& visit = nullptr);
  std::uint64_t save_clusters(std::string_view field, const ClusterOptions& options = {},
                              const Visitor<ClusterMember>& visit = nullptr);
  std::uint64_t save_outliers(std::string_view field, const OutlierOptions& options = {},
                              const Visitor<Outlier>& visit = nullptr);
  std::uint64_t save_mislabels(std::string_view field, const MislabelOptions& options,
                               const Visitor<Mislabel>& visit = nullptr);
  std::uint64_t save_join(std::string_view field, const JoinTarget& other, const JoinOptions& options = {},
                          const Visitor<JoinedPair>& visit = nullptr);

  /// Makes the writes so far durable. Only Durability::relaxed needs it.
  void sync();

  /// Starts a bulk load, for more rows than the caller wants to hold at once.
  [[nodiscard]] Import begin_import(const ImportOptions& options = {});

  /// Adds every row of the other databases, which are left as they were, and joins all graphs into one
  /// segment. They must have this database's dimensions, metric and type, and its kind of id unless a prefix
  /// makes text of theirs.
  void merge(const std::filesystem::path& other, const MergeOptions& options = {});
  void merge(std::span<const std::filesystem::path> others, const MergeOptions& options = {});
  /// The same, and says what became of the rows.
  [[nodiscard]] MergeResult merge_counted(std::span<const std::filesystem::path> others,
                                          const MergeOptions& options = {});

  /// Joins the buffer and all segments into one segment without dead rows and with all updates folded in, in
  /// the database's layout. Writers go on meanwhile.
  void compact();
  /// The same, and makes this the database's layout.
  void compact_as(Layout layout);

  /// Indexes the words in these fields, for text queries and MATCH, and leaves the graph as it is. Every
  /// later write keeps the index. The fields replace any earlier ones, and none at all drop the index. If
  /// only weights change, no text is read. Writers go on meanwhile.
  void index_text(const std::vector<TextField>& fields, std::string_view language = "english");

  /// Gives up this handle's background merge, if any, and starts no other until resume_compaction().
  void pause_compaction();
  void resume_compaction();

  /// Returns when this handle has no merge left to do, or at once while it is paused. Throws the error of a
  /// merge that fails.
  void wait_for_compaction();

 private:
  using View::View;
};

}  // namespace nnmdb
