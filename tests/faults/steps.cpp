#include "tests/faults/steps.h"

#include "tests/support/samples.h"

namespace nnmdb::testing {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kStepDimensions = 3;

void import_with_attributes(Database& db, std::size_t first, std::size_t last, bool compact) {
  Import import = db.begin_import({.compact = compact});
  import.add(
      ids_between(first, last), gaussian(last - first, kStepDimensions, static_cast<unsigned>(last)).all(),
      std::vector<std::string>(last - first, R"({"from":)" + std::to_string(first) + R"(,"text":"a fox"})"));
  import.commit();
}

/// Two rows with it are too long to be recent ones.
std::string long_patch(char filler) { return R"({"long":")" + std::string(140'000, filler) + "\"}"; }

}  // namespace

const std::vector<Step>& all_steps() {
  // A text index adds many file operations, each of which is broken in turn.
  static const bool indexed = effort(0, 1) != 0;
  static const std::vector<Step> steps = {
      {"Put",
       [](Database& db, const fs::path& /*other*/) {
         db.put(3, std::vector<float>{1, 2, 3});
       }},
      {"Erase", [](Database& db, const fs::path& /*other*/) { db.erase(ids_between(15, 60)); }},
      {"Flush",
       [](Database& db, const fs::path& /*other*/) {
         db.put(4, std::vector<float>{1, 2, 3},
                R"({"too long for the buffer":")" + std::string(530'000, 'x') + "\"}");
       }},
      {.name = "Import",
       .run = [](Database& db, const fs::path& /*other*/) { import_with_attributes(db, 30, 55, true); },
       .has_text_index = indexed},
      {"Compact", [](Database& db, const fs::path& /*other*/) { db.wait_for_compaction(); }},
      {"Convert", [](Database& db, const fs::path& /*other*/) { db.compact_as(Layout::compact); }, false,
       true},
      {"MergeOnDisk", [](Database& db, const fs::path& other) { db.merge(other, {OnConflict::replace}); },
       true},
      {"Patch", [](Database& db, const fs::path& other) { db.merge(other, {OnConflict::replace}); }, false,
       false, true},
      {"Update",
       [](Database& db, const fs::path& /*other*/) {
         db.update({1, 30, 50}, R"({"seen":1})");
       }},
      {.name = "UpdateToFile",
       .run =
           [](Database& db, const fs::path& /*other*/) {
             Batch batch;
             batch.erase_where("id = 5");
             batch.update_where("id IN (2, 3)", long_patch('y'));
             db.write(batch);
           },
       .has_one_segment = true,
       .updated = true,
       .has_text_index = indexed},
      {.name = "IndexText",
       .run = [](Database& db, const fs::path& /*other*/) { db.index_text({"text"}); },
       .has_one_segment = true,
       .adds_text_file = true},
      {.name = "Fold",
       .run = [](Database& db, const fs::path& /*other*/) { db.compact(); },
       .has_one_segment = true,
       .updated = true,
       .has_text_index = indexed},
      {"EraseDuplicates",
       [](Database& db, const fs::path& /*other*/) {
         db.erase_duplicates({.radius = 2, .where = "id < 4 OR id = 50"});
       }},
      {"SaveClusters",
       [](Database& db, const fs::path& /*other*/) {
         db.save_clusters("cluster", {.k = 2, .where = "id < 4 OR id = 50"});
       }},
      {"MergeRenamed",
       [](Database& db, const fs::path& other) {
         db.merge(other, {.on_conflict = OnConflict::replace, .id_offset = 10, .tag = "team"});
       }},
  };
  return steps;
}

EveryStep::EveryStep() {
  const Options options{.dimensions = kStepDimensions, .graph_k = 4, .background_compaction = false};
  {
    Database other = Database::open(sandbox / "other", options);
    import_with_attributes(other, 35, 45, false);
    Database db = Database::open(sandbox / "first", options);
    if (GetParam().has_text_index) db.index_text({"text"});
    import_with_attributes(db, 0, 20, false);
    import_with_attributes(db, 18, 40, false);
    if (GetParam().large) import_with_attributes(db, 100, 8300, true);
    db.put(50, std::vector<float>{0, 0, 0});
    if (GetParam().has_one_segment) db.compact();
    if (GetParam().updated) {
      db.update({1, 2}, long_patch('x'));
      db.update(4, R"({"seen":0})");
    }
    before = rows_of(db);
  }
  reset();
  Database db = open();
  run(db);
  after = rows_of(db);
}

void EveryStep::reset() const {
  fs::remove_all(path);
  fs::copy(sandbox / "first", path);
}

Database EveryStep::open(Options options) const {
  const Variable window("NNMDB_WINDOW_ROWS", GetParam().spills ? "600" : "0");
  options.threads = 1;
  options.background_compaction = false;
  return Database::open(path, options);
}

void EveryStep::expect_recovery(Database& db) const {
  const IoHook without_syncs(path, nullptr, nullptr);
  db.verify();
  EXPECT_EQ(db.info().text_unindexed_rows, 0);
  run(db);
  EXPECT_TRUE(rows_of(db) == after);
  if (GetParam().has_text_index || GetParam().adds_text_file)
    EXPECT_EQ(db.query_text("foxes", {.k = kMaxK}).size(), db.count("text IS NOT NULL"));
  // The first write of a handle tidies up, whether or not it changes anything.
  Database fresh = open();
  fresh.erase(-1);
  const Info info = fresh.info();
  std::size_t files = 2 + info.segments.size() + (GetParam().adds_text_file ? 1 : 0);
  for (const SegmentInfo& segment : info.segments)
    files += GetParam().updated && segment.updated_rows > 0 ? 1 : 0;
  EXPECT_EQ(std::distance(fs::directory_iterator(path), {}), files);
}

}  // namespace nnmdb::testing
