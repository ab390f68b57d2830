#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <thread>

#include "nnmdb.h"
#include "nnmdb/database.h"
#include "tests/support/model.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

TEST(MergePatch, ReplacesRemovesAndMergesAndKeepsTheRestAsItIsSpelled) {
  EXPECT_EQ(
      merge_patch(
          R"({"a":1.10,"b":{"c":1,"d":2},"e":[1],"n":123456789012345678901234567890})",
          R"( {"z": [null, {"y": null}], "b": {"c": null, "f": {"g": null}}, "e": {"h": 1}, "x": null} )"),
      R"({"a":1.10,"b":{"d":2,"f":{}},"e":{"h":1},"n":123456789012345678901234567890,"z":[null,{"y":null}]})");
  EXPECT_EQ(merge_patch(R"({"\u00e9":1,"A":"\"},","k":null})", R"({"é":2,"a":3})"),
            R"({"\u00e9":2,"A":"\"},","k":null,"a":3})");
  EXPECT_EQ(merge_patch(R"({"a":{"b":1}})", R"({"a":{}})"), R"({"a":{"b":1}})");
  EXPECT_EQ(merge_patch(R"({"a":1})", R"({"a":null})"), "{}");
  EXPECT_EQ(merge_patch("", R"({"a":null})"), "");
  for (const char* patch : {"", "null", "[1]", "{", R"({"a":1,"a":2})"})
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(merge_patch("", patch)); }),
                ::testing::HasSubstr("patch"));
}

/// One segment, and a model of it that the helpers keep.
class Updates : public ::testing::Test {
 protected:
  static constexpr std::size_t kDimensions = 8;

  void fill(std::size_t count) {
    rows = realistic(count, kDimensions, 1);
    std::vector<std::string> attributes;
    for (std::size_t row = 0; row < count; ++row)
      attributes.push_back(R"({"n":)" + std::to_string(row) + R"(,"tenth":)" + std::to_string(row % 10) +
                           "}");
    db.put(ids_between(0, count), rows.all(), attributes);
    db.compact();
    model = rows_of(db);
  }

  void patch_model(const std::function<bool(std::int64_t)>& chosen, const std::string& patch) {
    for (auto& [id, row] : model) {
      if (chosen(id.number())) row.attributes = merge_patch(row.attributes, patch);
    }
  }

  /// Leaves two revision files and some recent rows.
  void pile_up() {
    const std::string note =
        R"({"state":"old","note":")" + std::string(3'000'000 / model.size(), 'n') + "\"}";
    EXPECT_EQ(db.update_where("tenth IN ?", note, {std::vector{1, 2}}), model.size() / 5);
    patch_model([](std::int64_t id) { return id % 10 == 1 || id % 10 == 2; }, note);
    const std::string longer = R"({"state":"new","more":")" + std::string(30'000, 'm') + "\"}";
    EXPECT_EQ(db.update(ids_between(10, 20), longer), 10);
    patch_model([](std::int64_t id) { return id / 10 == 1; }, longer);
    for (const std::int64_t id : {11, 21, 23}) EXPECT_TRUE(db.update(id, R"({"state":"last","tenth":null})"));
    patch_model([](std::int64_t id) { return id == 11 || id == 21 || id == 23; },
                R"({"state":"last","tenth":null})");
  }

  void expect_model(const View& view) const {
    view.verify();
    EXPECT_TRUE(rows_of(view) == model);
    const auto having = [&](const std::string& part) {
      return static_cast<std::size_t>(std::ranges::count_if(
          model, [&](const auto& row) { return row.second.attributes.find(part) != std::string::npos; }));
    };
    for (const std::string state : {"old", "new", "last"})
      EXPECT_EQ(view.count("state = ?", {state}), having(R"("state":")" + state)) << state;
    EXPECT_EQ(view.count("state IS NULL"), model.size() - having("state"));
    EXPECT_EQ(view.count("tenth = 1 AND id >= 0"), having(R"("tenth":1)"));
    EXPECT_EQ(view.count("more CONTAINS 'mmm'"), having("more"));
  }

  [[nodiscard]] std::size_t files() const {
    return static_cast<std::size_t>(std::ranges::count_if(
        contents_of(sandbox / "db"), [](const auto& file) { return file.first.ends_with(".segment"); }));
  }

  Sandbox sandbox;
  std::function<void(const Progress&)> on_progress;
  Database db = Database::open(sandbox / "db", {.dimensions = kDimensions,
                                                .graph_k = 8,
                                                .background_compaction = false,
                                                .progress = [this](const Progress& progress) {
                                                  if (on_progress) on_progress(progress);
                                                }});
  Sample rows;
  Model model;
};

TEST_F(Updates, ComputeNoDistanceThenOrWhenTheyAreFoldedIn) {
  fill(1000);
  const View before = db.snapshot();
  const Model old = model;
  const std::vector<Hits> found = db.search(rows.part(0, 50), {.ef = 10});
  const std::uint64_t distances = db.stats().distances;
  EXPECT_EQ(db.info().format_version, 1);
  pile_up();
  EXPECT_EQ(db.info().format_version, 2);
  EXPECT_EQ(db.info().segments[0].updated_rows, 209);
  EXPECT_EQ(files(), 3);
  expect_model(db);
  expect_model(Database::open(sandbox / "db", {.read_only = true}));
  db.compact();
  EXPECT_EQ(db.stats().distances, distances);
  EXPECT_EQ(db.info().segments[0].updated_rows, 0);
  EXPECT_EQ(files(), 1);
  expect_model(db);
  EXPECT_EQ(db.search(rows.part(0, 50), {.ef = 10}), found);
  EXPECT_TRUE(rows_of(before) == old);
}

TEST_F(Updates, APutWithTheSameVectorKeepsItsPlace) {
  fill(5000);
  const std::uint64_t distances = db.stats().distances;
  db.put(ids_between(0, 5000), rows.all());
  Import import = db.begin_import();
  import.add(ids_between(0, 4500), rows.part(0, 4500), std::vector<std::string>(4500, R"({"state":"old"})"));
  import.add(ids_between(0, 1), rows.part(0, 1), std::vector<std::string>{R"({"state":"last"})"});
  import.commit();
  db.put(7, rows[7], R"({"state":"new"})");
  for (auto& [id, row] : model)
    row.attributes = id == 0     ? R"({"state":"last"})"
                     : id == 7   ? R"({"state":"new"})"
                     : id < 4500 ? R"({"state":"old"})"
                                 : "";
  expect_model(db);
  db.put(ids_between(0, 5000), rows.all());
  db.compact();
  EXPECT_EQ(db.stats().distances, distances);
  for (auto& [id, row] : model) row.attributes.clear();
  expect_model(db);

  db.put({1, 2, 5000}, rows.part(1, 4));
  db.put({3, 4}, rows.part(4, 6));
  EXPECT_EQ(db.info().segments[0].dead_rows, 2);
  EXPECT_EQ(db.info().buffer_rows, 3);
}

TEST_F(Updates, DoNotPileUp) {
  fill(1000);
  const std::uint64_t distances = db.stats().distances;
  Database relaxed =
      Database::open(sandbox / "db", {.durability = Durability::relaxed, .background_compaction = false});
  for (std::int64_t step = 0; step < 300; ++step) {
    const std::string patch = R"({"state":"new","note":")" +
                              std::string(step < 150 ? 10 : 4000, static_cast<char>('a' + step % 7)) + "\"}";
    relaxed.update(ids_between(step * 3 % 990, step * 3 % 990 + 4), patch);
    patch_model([&](std::int64_t id) { return id >= step * 3 % 990 && id < step * 3 % 990 + 4; }, patch);
    ASSERT_LE(db.info().segments[0].updated_rows, step < 150 ? 1000 : 600);
    if (step == 140) expect_model(Database::open(sandbox / "db", {.read_only = true}));
  }
  EXPECT_LE(files(), 4);
  EXPECT_EQ(relaxed.stats().distances + db.stats().distances, distances);
  expect_model(db);
}

TEST_F(Updates, OfBufferedRowsDoNotFillTheBuffer) {
  rows = realistic(3000, kDimensions, 1);
  db.put(ids_between(0, 3000), rows.all());
  for (const char* state : {R"({"state":"old"})", R"({"state":"new"})"})
    EXPECT_EQ(db.update_where("id >= 0", state), 3000);
  EXPECT_EQ(db.stats().distances, 0);
  EXPECT_EQ(Database::open(sandbox / "db").count("state = 'new'"), 3000);
  EXPECT_EQ(db.update_where("id >= 1", R"({"note":")" + std::string(300, 'n') + "\"}"), 2999);
  EXPECT_EQ(db.count("state = 'new' AND note IS NOT NULL"), 2999);
  db.verify();
}

TEST_F(Updates, AreKeptByEveryKindOfMergeAlsoIfTheyArriveDuringIt) {
  const std::vector<std::function<void()>> preparations{[] {},  // A fold.
                                                        [&] {
                                                          db.erase(5000);
                                                          model.erase(5000);
                                                        },  // A patch.
                                                        [&] {
                                                          db.put(-1, rows[0]);
                                                          model[-1] = *db.get(-1);
                                                          db.erase_where("id >= 1000");
                                                          model.erase(model.lower_bound(1000), model.end());
                                                        },
                                                        [&] {
                                                          db = Database::open(sandbox / "db",
                                                                              {.background_compaction = false,
                                                                               .progress =
                                                                                   [&](const Progress& at) {
                                                                                     if (on_progress)
                                                                                       on_progress(at);
                                                                                   },
                                                                               .layout = Layout::compact});
                                                        }};
  fill(8400);
  pile_up();
  Database other = Database::open(sandbox / "db", {.background_compaction = false});
  other.pause_compaction();
  std::int64_t round = 0;
  for (const auto& prepare : preparations) {
    SCOPED_TRACE(++round);
    prepare();
    const std::string patch = R"({"state":"new","round":")" + std::string(round % 2 == 0 ? 1 : 5000, 'r') +
                              std::to_string(round) + "\"}";
    // A flush may come first, so it writes at the end of each build.
    std::int64_t writes = 0;
    on_progress = [&](const Progress& progress) {
      if (progress.phase != "syncing") return;
      const std::int64_t first = 200 * round + 100 * writes++;
      EXPECT_EQ(other.update(ids_between(first, first + 70), patch), 70);
      patch_model([&](std::int64_t id) { return id >= first && id < first + 70; }, patch);
      if (other.update(-1, patch)) patch_model([](std::int64_t id) { return id == -1; }, patch);
      if (round == 1 && other.erase(first)) model.erase(first);
    };
    db.compact();
    on_progress = nullptr;
    EXPECT_GT(writes, 0);
    expect_model(db);
    if (round != 3) continue;
    db.compact();
    db.update(1, "{\"last\":1}");
    patch_model([](std::int64_t id) { return id == 1; }, "{\"last\":1}");
  }
  EXPECT_EQ(db.info().segments[0].layout, Layout::compact);
}

TEST_F(Updates, ShowInBackupsMergesAndSalvage) {
  fill(1000);
  pile_up();
  db.backup(sandbox / "copy");
  expect_model(Database::open(sandbox / "copy"));
  Database merged = Database::open(sandbox / "merged", {.dimensions = kDimensions, .graph_k = 8});
  merged.merge(sandbox / "db");
  expect_model(merged);
  merged.merge(sandbox / "db", {.id_offset = 1000, .tag = "from"});
  EXPECT_EQ(merged.count("state = 'last'"), 6);
  merged.close();
  Database::restore(sandbox / "copy", sandbox / "merged");
  expect_model(Database::open(sandbox / "merged"));

  Model saved;
  const auto salvage = [&] {
    saved.clear();
    return Database::salvage(sandbox / "copy", [&](const Row& row) { saved[row.id] = row; });
  };
  EXPECT_THAT(salvage().faults, ::testing::IsEmpty());
  EXPECT_TRUE(saved == model);

  // A row whose update is damaged is lost, and never shows its old attributes.
  const auto contents = contents_of(sandbox / "copy");
  const auto revision = std::ranges::find_if(contents, [](const auto& file) {
    return file.second.find(std::string(1000, 'm')) != std::string::npos && file.first != "catalog";
  });
  flip_byte(sandbox / "copy" / revision->first, revision->second.find(std::string(1000, 'm')));
  EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { Database::open(sandbox / "copy").verify(); }),
              ::testing::HasSubstr(revision->first));
  EXPECT_EQ(salvage().lost_rows, 1);
  EXPECT_TRUE(std::ranges::all_of(saved, [&](const auto& row) { return row.second == model.at(row.first); }));
  std::filesystem::remove(sandbox / "copy" / revision->first);
  EXPECT_THAT(salvage().faults, ::testing::ElementsAre(::testing::HasSubstr("from before an update")));
  EXPECT_EQ(saved.size(), model.size());
}

TEST_F(Updates, OfSeveralWritersAreAllKept) {
  fill(100);
  db.put(100, rows[0]);
  std::vector<std::jthread> writers;
  for (int writer = 0; writer < 4; ++writer) {
    writers.emplace_back([&, writer] {
      Database own = Database::open(sandbox / "db");
      for (int step = 0; step < 15; ++step) {
        (writer < 2 ? db : own)
            .update({1, 100},
                    R"({"w)" + std::to_string(writer) + R"(":{"s)" + std::to_string(step) + R"(":1}})");
        if (step % 5 == writer) own.compact();
      }
    });
  }
  writers.clear();
  for (const Id id : {1, 100}) EXPECT_EQ(std::ranges::count(db.get(id)->attributes, 's'), 60);
}

TEST_F(Updates, ABatchActsAsIfItsStepsCameOneAfterAnother) {
  fill(100);
  Batch batch;
  batch.put(100, rows[0], R"({"tenth":3})");
  batch.erase_where("tenth = ?", {3});
  batch.put(3, rows[3], R"({"tenth":3})");
  batch.put(13, rows[0], R"({"tenth":3})");
  batch.put(4, rows[4], R"({"tenth":"gone"})");
  batch.update(5, R"({"tenth":3})");
  batch.update_where("tenth = 3", R"({"seen":1})");
  batch.put(101, rows[0], R"({"tenth":3})");
  batch.update(13, R"({"seen":2})");
  batch.update(6, R"({"tenth":"gone"})");
  batch.erase_where("tenth = 'gone'");
  batch.update(6, R"({"back":true})");
  db.write(batch);
  std::erase_if(model, [](const auto& row) {
    return row.first.number() % 10 == 3 || row.first == 4 || row.first == 6;
  });
  const auto row_at = [&](const Id& id, std::size_t vector, const char* attributes) {
    model[id] = {id, {rows[vector].begin(), rows[vector].end()}, attributes};
  };
  row_at(3, 3, R"({"tenth":3,"seen":1})");
  row_at(5, 5, R"({"n":5,"tenth":3,"seen":1})");
  row_at(13, 0, R"({"tenth":3,"seen":2})");
  row_at(101, 0, R"({"tenth":3})");
  expect_model(db);
  EXPECT_EQ(db.info().buffer_rows, 2);
}

TEST_F(Updates, ThatFailChangeNothing) {
  fill(100);
  db.update(99, R"({"long":")" + std::string(600'000, 'x') + "\"}");
  model = rows_of(db);
  const auto refusal = [](const std::function<void()>& work) {
    return failure_of(ErrorKind::invalid_argument, work);
  };
  const std::string patch = R"({"also":")" + std::string(600'000, 'x') + "\"}";
  EXPECT_THAT(refusal([&] {
                db.update({98, 99}, patch);
              }),
              ::testing::HasSubstr("the attributes of id 99 would have"));
  EXPECT_THAT(refusal([&] { db.update_where("", "{}"); }), ::testing::HasSubstr("would update every row"));
  EXPECT_THAT(refusal([&] { db.update("text", "{}"); }), ::testing::HasSubstr("integer ids"));
  EXPECT_THAT(refusal([&] {
                db.update({1, 2}, std::vector<std::string>{"{}", "{"});
              }),
              ::testing::HasSubstr("in the patch"));
  EXPECT_EQ(refusal([&] {
              db.update({1, 2}, std::vector<std::string>{"{}"});
            }),
            "2 ids, but patches for 1 row");
  Batch batch;
  batch.update(1, R"({"a":1})");
  batch.erase_where("tenth = ");
  refusal([&] { db.write(batch); });
  EXPECT_FALSE(db.update(1000, R"({"a":1})"));
  expect_model(db);
  EXPECT_EQ(files(), 2);
}

TEST_F(Updates, WorkInC) {
  fill(100);
  nnmdb_db* handle = nullptr;
  ASSERT_EQ(nnmdb_open((sandbox / "db").c_str(), nullptr, &handle), NNMDB_OK);
  const std::array<std::int64_t, 2> numbers{1, 200};
  const nnmdb_ids ids{2, numbers.data(), nullptr, nullptr};
  const std::array patches{R"({"b":1})", R"({"b":2})"};
  const nnmdb_param three{NNMDB_PARAM_INTEGER, 3, 0, nullptr, nullptr, 0};
  std::uint64_t updated = 0;
  EXPECT_EQ(nnmdb_update(handle, &ids, R"({"a":1})", &updated), NNMDB_OK);
  EXPECT_EQ(updated, 1);
  EXPECT_EQ(nnmdb_update_each(handle, &ids, patches.data(), nullptr), NNMDB_OK);
  EXPECT_EQ(db.get(1)->attributes, R"({"n":1,"tenth":1,"a":1,"b":1})");
  EXPECT_EQ(nnmdb_update_where(handle, "tenth = ?", &three, 1, R"({"a":1})", &updated), NNMDB_OK);
  EXPECT_EQ(updated, 10);
  EXPECT_EQ(nnmdb_update(handle, &ids, nullptr, nullptr), NNMDB_INVALID_ARGUMENT);

  nnmdb_batch* batch = nullptr;
  const nnmdb_points points{2, kDimensions, rows.values.data(), nullptr, nullptr};
  const nnmdb_ids first{1, numbers.data(), nullptr, nullptr};
  ASSERT_EQ(nnmdb_batch_new(&batch), NNMDB_OK);
  EXPECT_EQ(nnmdb_batch_delete_where(batch, "tenth = ?", &three, 1), NNMDB_OK);
  EXPECT_EQ(nnmdb_batch_put(batch, &ids, &points, patches.data()), NNMDB_OK);
  EXPECT_EQ(nnmdb_batch_update(batch, &ids, R"({"c":1})"), NNMDB_OK);
  EXPECT_EQ(nnmdb_batch_update_where(batch, "b < ?", &three, 1, R"({"d":1})"), NNMDB_OK);
  EXPECT_EQ(nnmdb_batch_delete(batch, &first), NNMDB_OK);
  EXPECT_EQ(nnmdb_write(handle, batch), NNMDB_OK);
  EXPECT_EQ(db.count(), 90);
  EXPECT_EQ(db.get(200)->attributes, R"({"b":2,"c":1,"d":1})");
  nnmdb_batch_free(batch);
  nnmdb_close(handle);
}

}  // namespace
}  // namespace nnmdb::testing
