#include "tests/engine/api/c/three_rows.h"

namespace nnmdb::testing {
namespace {

TEST_F(CApi, ListsPagesAndCounts) {
  struct Seen {
    std::string text;
    std::string cursor;
  } seen;
  const auto row = [](void* all, const nnmdb_row* found) {
    static_cast<Seen*>(all)->text +=
        std::to_string(found->id.number) + ":" + std::to_string(found->length) + " ";
    return 0;
  };
  const auto cursor = [](void* all, const char* text) { return static_cast<Seen*>(all)->cursor = text, 0; };
  auto scan = NNMDB_INIT(nnmdb_scan_options);
  scan.order_by = "n";
  scan.descending = 1;
  scan.limit = 2;
  ASSERT_EQ(nnmdb_list(db, &scan, row, cursor, &seen), NNMDB_OK);
  scan.cursor = seen.cursor.c_str();
  scan.no_vectors = 1;
  ASSERT_EQ(nnmdb_list(db, &scan, row, cursor, &seen), NNMDB_OK);
  EXPECT_EQ(std::exchange(seen.text, "") + seen.cursor, "2:1 1:1 0:0 ");

  const auto count = [](void* all, const char* json, std::uint64_t rows) {
    return static_cast<Seen*>(all)->text += json + (":" + std::to_string(rows)) + " ", 0;
  };
  const auto field = [](void* all, const nnmdb_field* found) {
    return static_cast<Seen*>(all)->text += std::string(found->name) + found->kinds + found->example, 0;
  };
  const auto list = [](void* all, const nnmdb_id* /*id*/, const nnmdb_hit* hits, std::size_t /*count*/) {
    return static_cast<Seen*>(all)->text += " " + std::to_string(hits->id.number), 0;
  };
  ASSERT_EQ(nnmdb_count_by(db, "n", "id < 2", nullptr, 0, count, &seen), NNMDB_OK);
  ASSERT_EQ(nnmdb_fields(db, "n = 2", nullptr, 0, field, &seen), NNMDB_OK);
  ASSERT_EQ(nnmdb_graph_where(db, 1, "id != 1", nullptr, 0, list, &seen), NNMDB_OK);
  EXPECT_EQ(seen.text, "1:1 null:1 nnumber2 2 0");
}

TEST_F(CApi, FiltersTakeParameters) {
  std::array<nnmdb_param, 2> members{};
  members[0].text = "1";
  members[1].kind = NNMDB_PARAM_INTEGER;
  members[1].integer = 2;
  nnmdb_param list{};
  list.kind = NNMDB_PARAM_LIST;
  list.list = members.data();
  list.count = members.size();
  auto search = NNMDB_INIT(nnmdb_search_options);
  search.where = "n IN ?";
  search.params = &list;
  search.param_count = 1;
  ASSERT_EQ(nnmdb_search(db, &points, &search, &results), NNMDB_OK);
  EXPECT_EQ(listed(results, 1), "2;");
  std::uint64_t rows = 0;
  EXPECT_EQ(nnmdb_count_params(db, "n = ?", nullptr, 1, &rows), NNMDB_INVALID_ARGUMENT);
  EXPECT_EQ(nnmdb_count_params(db, "n = ? OR n = ?", members.data(), 2, &rows), NNMDB_OK);
  EXPECT_EQ(rows, 1U);
  members[0].kind = NNMDB_PARAM_UNTYPED;
  EXPECT_EQ(nnmdb_delete_where_params(db, "n IN ?", &list, 1, &rows), NNMDB_OK);
  EXPECT_EQ(rows, 2U);
}

TEST_F(CApi, VisitsTheWarningsOfAFilter) {
  std::string seen;
  EXPECT_EQ(nnmdb_filter_warnings(db, "n = 1 OR m = 1", append, &seen), NNMDB_OK);
  EXPECT_EQ(seen, "no row has the field 'm'; the nearest name is 'n'");
  EXPECT_EQ(nnmdb_filter_warnings(db, "n =", append, &seen), NNMDB_INVALID_ARGUMENT);
}

TEST_F(CApi, SearchesAndListsNeighbours) {
  ASSERT_EQ(nnmdb_search(db, &points, nullptr, &results), NNMDB_OK);
  EXPECT_EQ(listed(results, 4), "012;102;210;;");
  const float radius = 2;
  auto search = NNMDB_INIT(nnmdb_search_options);
  search.k = 1;
  search.exact = 1;
  search.radius = &radius;
  search.where = "n >= 2";
  search.among = &ids;
  ASSERT_EQ(nnmdb_search(db, &points, &search, &results), NNMDB_OK);
  EXPECT_EQ(listed(results, 3), ";2;2;");
  ASSERT_EQ(nnmdb_neighbors(db, &ids, 1, &results), NNMDB_OK);
  EXPECT_EQ(listed(results, 3), "1;0;1;");

  float sum = 0;
  const auto add = [](void* total, const nnmdb_id* /*id*/, const nnmdb_hit* hits, std::size_t count) {
    *static_cast<float*>(total) += hits[count - 1].distance;
    return 0;
  };
  EXPECT_EQ(nnmdb_graph(db, 2, add, &sum), NNMDB_OK);
  EXPECT_EQ(sum, 8);
}

TEST_F(CApi, FiltersByACallbackAndExplains) {
  auto search = NNMDB_INIT(nnmdb_search_options);
  search.where = "n > 0 OR m = 1";
  search.accept = [](void* refused, const nnmdb_id* id) -> int {
    return id->number != *static_cast<std::int64_t*>(refused);
  };
  search.context = &numbers[1];
  const auto step = [](void* all, const nnmdb_search_step* shown) {
    return append(
        all,
        (shown->segment + std::to_string(shown->rows) + (shown->scanned != 0 ? " scanned, " : "")).c_str());
  };
  std::string seen;
  EXPECT_EQ(nnmdb_explain(db, &points, &search, step, append, &seen, &results), NNMDB_INVALID_ARGUMENT);
  points.count = 1;
  ASSERT_EQ(nnmdb_explain(db, &points, &search, step, append, &seen, &results), NNMDB_OK);
  EXPECT_EQ(listed(results, 1), "2;");
  EXPECT_EQ(std::exchange(seen, ""), "3 scanned, no row has the field 'm'; the nearest name is 'n'");

  nnmdb_answers* answers = nullptr;
  ASSERT_EQ(nnmdb_explain_query(db, &points, &search, nullptr, step, nullptr, &seen, &answers), NNMDB_OK);
  auto hit = NNMDB_INIT(nnmdb_query_hit);
  ASSERT_EQ(nnmdb_answers_hit(answers, 0, 0, &hit), NNMDB_OK);
  EXPECT_EQ(seen + hit.attributes, R"(3 scanned, {"n":2})");
  nnmdb_answers_free(answers);
}

TEST_F(CApi, ListsAfterARowThatIsGone) {
  ASSERT_EQ(nnmdb_delete_where(db, "id = 1", nullptr), NNMDB_OK);
  const nnmdb_id gone{1, nullptr, 0};
  auto scan = NNMDB_INIT(nnmdb_scan_options);
  scan.order_by = "n";
  scan.after = &gone;
  scan.after_attributes = R"({"n": 1})";
  std::string seen;
  const auto row = [](void* all, const nnmdb_row* found) {
    return append(all, std::to_string(found->id.number).c_str());
  };
  ASSERT_EQ(nnmdb_list(db, &scan, row, nullptr, &seen), NNMDB_OK);
  EXPECT_EQ(seen, "20");
}

TEST_F(CApi, DeletesFromASourceOfIdsAllOrNone) {
  struct Source {
    std::int64_t id;
    int at_the_end;
  };
  const auto next = [](void* context, nnmdb_ids* some) {
    auto& source = *static_cast<Source*>(context);
    if (--source.id == 0) return source.at_the_end;
    return *some = {1, &source.id, nullptr, nullptr}, 0;
  };
  std::uint64_t deleted = 0;
  Source source{5, 1};
  EXPECT_EQ(nnmdb_delete_each(db, next, &source, &deleted), NNMDB_CANCELLED);
  EXPECT_EQ(rows_in(db), 3);
  source = {5, 0};
  EXPECT_EQ(nnmdb_delete_each(db, next, &source, &deleted), NNMDB_OK);
  EXPECT_EQ(deleted, 2);

  std::int64_t id = 0;
  int exists = 0;
  EXPECT_EQ(nnmdb_highest_id(db, &id, &exists), NNMDB_OK);
  EXPECT_EQ(std::pair(id, exists), std::pair(2L, 1));
  nnmdb_import* load = nullptr;
  ASSERT_EQ(nnmdb_import_begin(db, nullptr, &load), NNMDB_OK);
  EXPECT_EQ(nnmdb_import_first_free_id(load, &id), NNMDB_OK);
  EXPECT_EQ(id, 3);
  nnmdb_import_free(load);
}

TEST_F(CApi, ClearsABatchAndWorksOutPatchesAndSizes) {
  nnmdb_batch* batch = nullptr;
  ASSERT_EQ(nnmdb_batch_new(&batch), NNMDB_OK);
  ASSERT_EQ(nnmdb_batch_delete(batch, &ids), NNMDB_OK);
  EXPECT_FALSE(nnmdb_batch_is_empty(batch));
  nnmdb_batch_clear(batch);
  EXPECT_TRUE(nnmdb_batch_is_empty(batch));
  EXPECT_EQ(nnmdb_write(db, batch), NNMDB_OK);
  EXPECT_EQ(rows_in(db), 3);
  nnmdb_batch_free(batch);

  std::string merged;
  EXPECT_EQ(nnmdb_merge_patch(R"({"a": 1})", R"({"a": null, "b": 2})", append, &merged), NNMDB_OK);
  EXPECT_EQ(merged, R"({"b":2})");
  std::uint64_t bytes = 0;
  EXPECT_EQ(nnmdb_parse_size("1.5K", &bytes), NNMDB_OK);
  EXPECT_EQ(bytes, 1536);
  EXPECT_EQ(nnmdb_parse_size("much", &bytes), NNMDB_INVALID_ARGUMENT);
}

// Where the first release's structs ended, the later fields begin.
static_assert(offsetof(nnmdb_options, layout) == 96 && offsetof(nnmdb_search_options, params) == 64 &&
              offsetof(nnmdb_merge_options, id_offset) == 16 && offsetof(nnmdb_info, layout) == 64);
static_assert(sizeof(nnmdb_ids) == 32 && sizeof(nnmdb_points) == 40 && sizeof(nnmdb_hit) == 32 &&
              sizeof(nnmdb_row) == 56);

TEST(CApiMerge, RenamesAndCountsRows) {
  const Sandbox sandbox;
  const std::string own = sandbox / "own";
  const std::string other = sandbox / "other";
  for (const std::string& path : {own, other})
    Database::open(path, {.dimensions = 1}).put(4, std::vector{1.0F});
  nnmdb_db* db = nullptr;
  ASSERT_EQ(nnmdb_open(own.c_str(), nullptr, &db), NNMDB_OK);
  const std::array others{other.c_str()};
  auto options = NNMDB_INIT(nnmdb_merge_options);
  options.auto_id_offset = 1;
  options.tag = "from";
  auto counts = NNMDB_INIT(nnmdb_merge_counts);
  std::int64_t offset = 0;
  EXPECT_EQ(nnmdb_merge_counted(db, others.data(), 1, &options, &counts, &offset), NNMDB_OK);
  EXPECT_EQ(std::tuple(counts.added, counts.passed_over, offset), std::tuple(1U, 0U, 5));
  // A program built with an older header has none of the renaming fields.
  options.size = offsetof(nnmdb_merge_options, id_offset);
  options.on_conflict = "keep";
  EXPECT_EQ(nnmdb_merge_counted(db, others.data(), 1, &options, &counts, nullptr), NNMDB_OK);
  EXPECT_EQ(std::tuple(counts.added, counts.passed_over), std::tuple(0U, 1U));
  nnmdb_close(db);
  EXPECT_EQ(Database::open(own).count("id = 9 AND \"from\" IS NOT NULL"), 1);
}

TEST_F(CApi, WritesSnapshotsAndMerges) {
  nnmdb_db* moment = nullptr;
  ASSERT_EQ(nnmdb_snapshot(db, &moment), NNMDB_OK);
  std::uint64_t deleted = 0;
  EXPECT_EQ(nnmdb_delete_where(db, "n = 1", nullptr), NNMDB_OK);
  EXPECT_EQ(nnmdb_delete(db, &ids, &deleted), NNMDB_OK);
  EXPECT_EQ(deleted, 2);
  EXPECT_EQ(nnmdb_compact(moment), NNMDB_INVALID_ARGUMENT);
  EXPECT_EQ(nnmdb_backup(moment, (sandbox / "copy").c_str()), NNMDB_OK);
  EXPECT_EQ(nnmdb_close(moment), NNMDB_OK);

  for (const bool commit : {false, true}) {
    nnmdb_import* load = nullptr;
    ASSERT_EQ(nnmdb_import_begin(db, nullptr, &load), NNMDB_OK);
    EXPECT_EQ(nnmdb_import_add(load, &ids, &points, nullptr), NNMDB_OK);
    if (commit) EXPECT_EQ(nnmdb_import_commit(load), NNMDB_OK);
    nnmdb_import_free(load);
    EXPECT_EQ(rows_in(db), commit ? 3 : 0);
  }
  const std::string copy = sandbox / "copy";
  const std::array others{copy.c_str()};
  auto merging = NNMDB_INIT(nnmdb_merge_options);
  EXPECT_EQ(nnmdb_merge(db, others.data(), 1, &merging), NNMDB_CONFLICT);
  merging.on_conflict = "replace";
  EXPECT_EQ(nnmdb_merge(db, others.data(), 1, &merging), NNMDB_OK);
  EXPECT_EQ(nnmdb_verify(db), NNMDB_OK);
  std::string seen;
  const auto note = [](void* text, const nnmdb_row* row) {
    *static_cast<std::string*>(text) += std::to_string(static_cast<int>(row->values[0])) + row->attributes;
    return 0;
  };
  EXPECT_EQ(nnmdb_get(db, &ids, note, &seen), NNMDB_OK);
  EXPECT_EQ(seen, R"(01{"n":1}3{"n":2})");
}

TEST_F(CApi, TakesTextIdsAndSets) {
  options.dimensions = 0;
  options.metric = "jaccard";
  options.ids = "text";
  nnmdb_db* sets = nullptr;
  ASSERT_EQ(nnmdb_open((sandbox / "sets").c_str(), &options, &sets), NNMDB_OK);
  const std::array<const char*, 2> names{"a", "007"};
  const std::array<std::uint32_t, 3> members{9, 4, 5};
  const std::array<std::size_t, 3> starts{0, 2, 3};
  ids = {2, nullptr, names.data(), nullptr};
  points = {2, 0, nullptr, members.data(), starts.data()};
  EXPECT_EQ(nnmdb_put(sets, &ids, &points, nullptr), NNMDB_OK);
  ASSERT_EQ(nnmdb_search(sets, &points, nullptr, &results), NNMDB_OK);
  nnmdb_info info{};
  info.size = sizeof info;
  EXPECT_EQ(nnmdb_get_info(sets, &info), NNMDB_OK);
  EXPECT_STREQ(info.type, "set");
  EXPECT_EQ(nnmdb_close(sets), NNMDB_OK);
  EXPECT_EQ(listed(results, 2), "a007;007a;");
}

TEST_F(CApi, TurnsEveryFailureIntoAStatus) {
  nnmdb_db* other = db;
  EXPECT_EQ(nnmdb_open((sandbox / "missing").c_str(), nullptr, &other), NNMDB_NOT_FOUND);
  EXPECT_EQ(other, nullptr);
  EXPECT_THAT(nnmdb_error_message(), ::testing::HasSubstr("missing"));
  options.memory = 1;
  EXPECT_EQ(nnmdb_open((sandbox / "db").c_str(), &options, &other), NNMDB_BUDGET);
  // A program built with an older header has a shorter struct.
  options.size = offsetof(nnmdb_options, memory);
  EXPECT_EQ(nnmdb_open((sandbox / "db").c_str(), &options, &other), NNMDB_OK);
  EXPECT_EQ(nnmdb_close(other), NNMDB_OK);
  options.size = 0;
  for (const nnmdb_status status :
       {nnmdb_open((sandbox / "db").c_str(), &options, &other), nnmdb_open(nullptr, nullptr, &other),
        nnmdb_sync(nullptr), nnmdb_put(db, nullptr, &points, nullptr), nnmdb_put(db, &ids, nullptr, nullptr),
        nnmdb_search(db, &points, nullptr, nullptr), nnmdb_scan(db, nullptr, nullptr),
        nnmdb_delete_where(db, "n >", nullptr)})
    EXPECT_EQ(status, NNMDB_INVALID_ARGUMENT);
  EXPECT_EQ(nnmdb_scan(
                db, [](void* /*context*/, const nnmdb_row* /*row*/) { return 1; }, nullptr),
            NNMDB_CANCELLED);
  EXPECT_EQ(nnmdb_scan(
                db,
                [](void* /*context*/, const nnmdb_row* /*row*/) -> int {
                  throw std::logic_error("from a callback");
                },
                nullptr),
            NNMDB_INTERNAL);
  values[2] = std::numeric_limits<float>::infinity();
  EXPECT_EQ(nnmdb_put(db, &ids, &points, nullptr), NNMDB_INVALID_ARGUMENT);
  EXPECT_EQ(nnmdb_error_row(), 2);
  EXPECT_EQ(rows_in(db), 3);
}

TEST_F(CApi, ChoosesAndConvertsTheLayout) {
  nnmdb_info info{};
  info.size = sizeof info;
  ASSERT_EQ(nnmdb_compact_as(db, "compact"), NNMDB_OK);
  ASSERT_EQ(nnmdb_get_info(db, &info), NNMDB_OK);
  EXPECT_STREQ(info.layout, "compact");
  EXPECT_STREQ(info.better_layout, "fast");
  EXPECT_EQ(info.compact_segments, 1);
  for (const char* unknown : {"tiny", static_cast<const char*>(nullptr)})
    EXPECT_EQ(nnmdb_compact_as(db, unknown), NNMDB_INVALID_ARGUMENT);

  ASSERT_EQ(nnmdb_close(db), NNMDB_OK);
  options.layout = "fast";
  ASSERT_EQ(nnmdb_open((sandbox / "db").c_str(), &options, &db), NNMDB_OK);
  ASSERT_EQ(nnmdb_compact(db), NNMDB_OK);
  ASSERT_EQ(nnmdb_get_info(db, &info), NNMDB_OK);
  EXPECT_STREQ(info.layout, "fast");
  EXPECT_EQ(info.better_layout, nullptr);
  EXPECT_EQ(info.compact_segments, 0);
}

}  // namespace
}  // namespace nnmdb::testing
