// Random operations against a brute-force model, while background merges run.

#include <gtest/gtest.h>

#include <algorithm>
#include <random>
#include <set>

#include "tests/support/model.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"
#include "tests/support/text_model.h"

namespace nnmdb::testing {
namespace {

struct Setting {
  const char* name;
  IdKind ids;
  const char* window_rows;
  const char* read_path;
  bool changes_layout = false;
};

class RandomOperations : public ::testing::TestWithParam<Setting> {
 protected:
  void write(Database& db, Model& rows) {
    const RandomWrite change(GetParam().ids, random());
    change.apply(db);
    change.apply(rows);
    if (updating() % 3 != 0) update_at_random(db, rows, GetParam().ids, updating());
  }

  /// Also sets the options that do the same.
  static Model renamed(const Model& rows, const std::filesystem::path& path, MergeOptions& options) {
    if (GetParam().ids == IdKind::text) options.id_prefix = "1";
    if (GetParam().ids == IdKind::integer) options.id_offset = -7;
    options.tag = "team";
    Model result;
    for (auto [id, row] : rows) {
      row.id = id.is_text() ? Id("1" + id.text()) : Id(id.number() - 7);
      row.attributes =
          row.attributes.empty() ? "{" : row.attributes.substr(0, row.attributes.size() - 1) + ",";
      row.attributes += R"("team":")" + path.string() + "\"}";
      result[row.id] = row;
    }
    return result;
  }

  void merge_another(Database& db, const std::filesystem::path& path, bool renames) {
    Database other = Database::open(path, RandomWrite::options(GetParam().ids));
    Model rows;
    if (!renames) other.index_text({"note"});
    for (int step = 0; step < 3; ++step) write(other, rows);
    const bool keep = random() % 2 == 0;
    MergeOptions options{keep ? OnConflict::keep : OnConflict::replace};
    if (renames) rows = renamed(rows, path, options);
    const MergeResult result = db.merge_counted({&path, 1}, options);
    const auto shared = static_cast<std::size_t>(
        std::ranges::count_if(rows, [&](const auto& row) { return model.contains(row.first); }));
    EXPECT_EQ(result.added, rows.size() - shared);
    EXPECT_EQ(keep ? result.passed_over : result.replaced, shared);
    if (!keep) std::swap(rows, model);
    model.merge(rows);
  }

  /// Every row, nearest first.
  static Hits ranking(const Model& rows, std::span<const float> query) {
    Hits hits;
    for (const auto& [id, row] : rows)
      hits.push_back({id, static_cast<float>(true_distance(Metric::l2, query, row.vector))});
    std::stable_sort(hits.begin(), hits.end(),
                     [](const Hit& a, const Hit& b) { return a.distance < b.distance; });
    return hits;
  }

  /// `allowed` is a ranking.
  static void expect_among(const Hits& found, const Hits& allowed, std::size_t k) {
    EXPECT_EQ(found.size(), std::min(k, allowed.size()));
    auto rest = allowed.begin();
    for (const Hit& hit : found) {
      rest = std::find(rest, allowed.end(), hit);
      ASSERT_NE(rest++, allowed.end()) << hit.id << " is dead, repeated, filtered out or out of order";
    }
  }

  static void expect_search(const View& db, std::span<const float> query, SearchOptions options, Hits allowed,
                            const std::function<bool(const Hit&)>& passes) {
    std::erase_if(allowed, std::not_fn(passes));
    expect_among(db.search(query, options), allowed, options.k);
    options.exact = true;
    allowed.resize(std::min(allowed.size(), options.k));
    EXPECT_EQ(db.search(query, options), allowed);
  }

  /// By group and then by id, in pages of any size.
  void expect_listings(const View& db, const Model& rows, const Id& pivot) {
    ScanOptions options{.where = "id >= ? OR note LIKE ?",
                        .params = {pivot, "%n"},
                        .limit = 1 + random() % 400,
                        .order_by = random() % 3 == 0 ? "" : "group",
                        .descending = random() % 2 == 0};
    std::vector<const Row*> expected;
    std::map<int, std::uint64_t> groups;
    for (const auto& [id, row] : rows) {
      if (id < pivot && row.attributes.find("n\"") == std::string::npos) continue;
      expected.push_back(&row);
      ++groups[RandomWrite::group_of(row) < 0 ? 10 : RandomWrite::group_of(row)];
    }
    if (options.descending) std::reverse(expected.begin(), expected.end());
    std::ranges::stable_sort(expected, {}, [&](const Row* row) {
      const int group = options.order_by.empty() ? 0 : RandomWrite::group_of(*row);
      return group < 0 ? 10 : options.descending ? -group : group;
    });
    auto next = expected.begin();
    do {
      options.cursor = db.scan(options, [&](const Row& row) {
        ASSERT_TRUE(next != expected.end() && row == **next);
        ++next;
      });
    } while (!options.cursor.empty() && !HasFailure());
    EXPECT_TRUE(next == expected.end());

    std::vector<ValueCount> counts;
    for (const auto& [group, count] : groups)
      counts.push_back({group == 10 ? "null" : std::to_string(group), count});
    EXPECT_EQ(db.count_by("group", options.where, options.params), counts);
    const std::vector<FieldInfo> fields = db.fields(options.where, options.params);
    const auto group = std::ranges::find(fields, "group", &FieldInfo::name);
    EXPECT_EQ(group == fields.end() ? 0 : group->rows, expected.size() - groups[10]);
  }

  static void expect_query(const View& db, const Model& rows, std::span<const float> query, const Hits& all) {
    for (const QueryHit& hit : db.query(query)) EXPECT_EQ(hit.attributes, rows.at(hit.id).attributes);
    std::vector<int> order;
    std::map<int, Hits> groups;
    for (const Hit& hit : all) {
      const int group = RandomWrite::group_of(rows.at(hit.id));
      if (!groups.contains(group)) order.push_back(group);
      if (groups[group].size() < 2) groups[group].push_back(hit);
    }
    Hits expected;
    for (const int group : std::span(order).first(std::min<std::size_t>(order.size(), 10)))
      expected.insert(expected.end(), groups[group].begin(), groups[group].end());
    Hits found;
    for (const QueryHit& hit : db.query(query, {.exact = true}, {.group_by = "group", .group_size = 2}))
      found.push_back({hit.id, hit.distance});
    EXPECT_EQ(found, expected);
    std::set<int> distinct;
    for (const QueryHit& hit : db.query(query, {}, {.group_by = "group"}))
      EXPECT_TRUE(distinct.insert(RandomWrite::group_of(rows.at(hit.id))).second);
    EXPECT_EQ(distinct.size(), std::min<std::size_t>(order.size(), 10));
  }

  void expect_agreement(const View& db, const Model& rows) {
    ASSERT_TRUE(rows_of(db) == rows);
    ASSERT_EQ(db.count(), rows.size());
    std::vector<Id> ids(200);
    for (Id& id : ids) id = RandomWrite::id(GetParam().ids, random() % RandomWrite::kIds);
    const auto found = db.get(ids);
    for (std::size_t index = 0; index < ids.size(); ++index)
      ASSERT_TRUE(rows.contains(ids[index]) ? found[index] == rows.at(ids[index]) : !found[index]);
    if (rows.empty()) return;

    const Row& row = std::next(rows.begin(), static_cast<std::ptrdiff_t>(random() % rows.size()))->second;
    expect_listings(db, rows, row.id);
    if (const auto fields = db.info().text_fields; !fields.empty())
      TextModel(rows, fields).expect_agreement(db, {{std::string(1 + rows.size() % 19, 'n')}});
    Hits all = ranking(rows, row.vector);
    expect_query(db, rows, row.vector, all);
    const auto group = [&](const Id& id) { return RandomWrite::group_of(rows.at(id)); };
    const std::set<Id> listed(ids.begin(), ids.end());
    expect_search(db, row.vector, {}, all, [](const Hit& /*hit*/) { return true; });
    expect_search(db, row.vector, {.where = "group >= 3"}, all,
                  [&](const Hit& hit) { return group(hit.id) >= 3; });
    expect_search(db, row.vector, {.where = "group IS NULL", .among = ids}, all,
                  [&](const Hit& hit) { return group(hit.id) < 0 && listed.contains(hit.id); });
    const std::string pivot = row.id.is_text() ? "'" + row.id.text() + "'" : row.id.to_string();
    expect_search(
        db, row.vector, {.where = "NOT (id < " + pivot + " OR 4 IN group)"}, all,
        [&](const Hit& hit) { return hit.id >= row.id && group(hit.id) >= 0 && group(hit.id) != 4; });
    expect_search(db, row.vector, {.where = "note CONTAINS '" + std::string(300, 'n') + "'"}, all,
                  [&](const Hit& hit) { return rows.at(hit.id).attributes.size() > 300; });
    expect_search(db, row.vector, {.accept = [&](const Id& id) { return group(id) != 4; }}, all,
                  [&](const Hit& hit) { return group(hit.id) != 4; });
    const Hits within = db.search(row.vector, {.k = kMaxK, .exact = true, .radius = 4});
    EXPECT_EQ(within, Hits(all.begin(), std::find_if(all.begin(), all.end(),
                                                     [](const Hit& hit) { return hit.distance > 4; })));
    std::erase_if(all, [&](const Hit& hit) { return hit.id == row.id; });
    expect_among(db.neighbors(row.id), all, 10);
  }

  static void expect_sound_graph(const View& db, const Model& rows) {
    auto next = rows.begin();
    db.graph(3, [&](const Id& id, std::span<const Hit> hits) {
      ASSERT_EQ(id, (next++)->first);
      std::set<Id> distinct{id};
      for (const Hit& hit : hits) {
        distinct.insert(hit.id);
        ASSERT_NEAR(hit.distance, true_distance(Metric::l2, rows.at(id).vector, rows.at(hit.id).vector),
                    1e-5);
      }
      ASSERT_EQ(distinct.size(), std::min<std::size_t>(4, rows.size()));
    });
    EXPECT_TRUE(next == rows.end());
  }

  Variable window{"NNMDB_WINDOW_ROWS", GetParam().window_rows};
  Variable read_path{"NNMDB_READ_PATH", GetParam().read_path};
  Sandbox sandbox;
  std::mt19937_64 random{7};
  std::mt19937_64 updating{8};
  Model model;
};

INSTANTIATE_TEST_SUITE_P(Settings, RandomOperations,
                         ::testing::Values(Setting{"Integers", IdKind::integer, "0", "map"},
                                           Setting{"Texts", IdKind::text, "0", "map"},
                                           Setting{"IntegersOnDisk", IdKind::integer, "700", "pread"},
                                           Setting{"TextsOnDisk", IdKind::text, "700", "io_uring"},
                                           Setting{"BothLayouts", IdKind::text, "0", "pread", true}),
                         [](const auto& instance) { return instance.param.name; });

TEST_P(RandomOperations, AgreeWithTheModel) {
  Database db = Database::open(sandbox / "db", RandomWrite::options(GetParam().ids));
  View earlier = db.snapshot();
  Model earlier_rows;
  const std::size_t steps =
      effort(GetParam().window_rows == std::string("0") && !GetParam().changes_layout ? 40 : 20, 1000);
  for (std::size_t step = 1; step <= steps && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    const auto choice = random() % 20;
    if (choice == 0) db.compact();
    if (choice == 1) db = Database::open(sandbox / "db");
    if (choice == 2) merge_another(db, sandbox / std::to_string(step), false);
    if (step % 20 == 15) merge_another(db, sandbox / ("renamed" + std::to_string(step)), true);
    if (choice == 3) db.wait_for_compaction();
    if (step % 20 == 9) db.index_text({"note"});
    if (step % 20 == 3) db.index_text({});
    if (GetParam().changes_layout && step % 20 == 1) db.compact_as(Layout::compact);
    if (GetParam().changes_layout && step % 20 == 15)
      db = Database::open(sandbox / "db", {.layout = Layout::fast});
    write(db, model);
    expect_agreement(db, model);
    if (step % 20 != 0) continue;
    expect_sound_graph(db, model);
    db.verify();
    expect_agreement(std::exchange(earlier, db.snapshot()), std::exchange(earlier_rows, model));
    EXPECT_EQ(db.info().compaction.error, "");
  }
}

TEST_P(RandomOperations, AgreeWithTheModelInTheMiddleOfFlushesAndImports) {
  Database db = Database::open(sandbox / "db", RandomWrite::options(GetParam().ids));
  db.pause_compaction();
  std::set<std::string> phases;
  const auto meanwhile = [&](const Progress& progress) {
    if (phases.erase(std::string(progress.phase)) == 0) return;
    write(db, model);
    if (phases.empty()) expect_agreement(db, model);
  };
  Database builder = Database::open(sandbox / "db", {.background_compaction = false, .progress = meanwhile});
  for (std::size_t step = 0; step < effort(2, 200) && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    write(db, model);
    phases = {"writing", "carrying over deletions"};
    Model imported;
    Import import = builder.begin_import({.compact = random() % 2 == 0});
    for (std::size_t row = 0; step % 2 == 0 && row < 300; ++row) {
      const Id id = RandomWrite::id(GetParam().ids, random() % (row % 2 == 0 ? 20 : RandomWrite::kIds));
      imported[id] = {id, std::vector<float>(RandomWrite::kDimensions, static_cast<float>(row % 3)), ""};
      import.add(std::span(&id, 1), {imported[id].vector, RandomWrite::kDimensions});
    }
    imported.empty() ? builder.compact() : import.commit();
    imported.merge(model);
    model = std::move(imported);
    ASSERT_TRUE(rows_of(db) == model);
  }
  db.verify();
}

}  // namespace
}  // namespace nnmdb::testing
