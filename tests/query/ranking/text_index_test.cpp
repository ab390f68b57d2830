#include <fcntl.h>
#include <gmock/gmock.h>

#include <cmath>

#include "query/postings/text_table.h"
#include "storage/catalog/catalog.h"
#include "storage/io/directory.h"
#include "tests/support/measures.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"
#include "tests/support/text_model.h"

namespace nnmdb::testing {
namespace {

using ::testing::HasSubstr;

class TextIndexes : public ::testing::Test {
 protected:
  static Options small(IdKind ids = IdKind::integer) {
    return {.dimensions = 2, .graph_k = 4, .ids = ids, .background_compaction = false};
  }

  struct Passages {
    std::vector<Id> ids;
    std::vector<float> values;
    std::vector<std::string> attributes;
  };

  /// They are added to the model.
  Passages passages(std::size_t first, std::size_t last) {
    Passages some;
    for (std::size_t number = first; number < last; ++number) {
      const Id id = RandomWrite::id(kind, number);
      const Row& row =
          model[id] = {id,
                       {static_cast<float>(random() % 1000) + shift, static_cast<float>(random() % 1000)},
                       random_passage(random)};
      some.ids.push_back(id);
      some.values.insert(some.values.end(), row.vector.begin(), row.vector.end());
      some.attributes.push_back(row.attributes);
    }
    return some;
  }

  void put(Database& db, std::size_t first, std::size_t last) {
    const Passages some = passages(first, last);
    db.put(some.ids, {some.values, 2}, some.attributes);
  }

  void import(Database& db, std::size_t first, std::size_t last, bool compact = false) {
    const Passages some = passages(first, last);
    Import rows = db.begin_import({.compact = compact});
    rows.add(some.ids, {some.values, 2}, some.attributes);
    rows.commit();
  }

  /// Some hundreds make a revision file.
  void update(Database& db, std::size_t first, std::size_t last, std::size_t step = 1) {
    std::vector<Id> ids;
    std::vector<std::string> patches;
    for (; first < last; first += step) {
      const Id& id = ids.emplace_back(RandomWrite::id(kind, first));
      patches.push_back(random_passage(random).insert(1, R"("filler":")" + std::string(600, '.') + "\","));
      if (model.contains(id)) model[id].attributes = merge_patch(model[id].attributes, patches.back());
    }
    db.update(ids, patches);
  }

  void erase(Database& db, std::size_t first, std::size_t last, std::size_t step = 1) {
    std::vector<Id> ids;
    for (; first < last; first += step) model.erase(ids.emplace_back(RandomWrite::id(kind, first)));
    db.erase(ids);
  }

  void expect_agreement(const View& db, std::size_t queries = 3) {
    const TextModel text(model, db.info().text_fields);
    for (; queries > 0 && !HasFailure(); --queries) text.expect_agreement(db, ModelQuery::at_random(random));
  }

  void expect_sound(const View& db, std::size_t queries = 3) {
    db.verify();
    EXPECT_EQ(db.info().text_unindexed_rows, 0);
    expect_agreement(db, queries);
  }

  /// Changes a byte of a section, counted from its end, and puts its checksum right.
  void forge(const std::string& section_name, std::size_t from_end) const {
    const auto entry =
        storage::Catalog::Reader(*storage::Catalog::open(path, std::nullopt)).manifest().segments.at(0);
    const storage::File file(storage::segment_path(path, entry.number), O_RDWR);
    for (const storage::Section& section :
         storage::decode_directory(storage::read_directory(file, entry.seal), "", entry.seal)) {
      if (section.name != section_name) continue;
      const std::size_t offset = section.items * section.item_bytes - from_end;
      const std::size_t chunk = offset / section.payload_bytes();
      std::vector<std::byte> bytes(section.chunk_bytes());
      file.read(section.offset_in_file(chunk), bytes);
      bytes[offset % section.payload_bytes()] ^= std::byte{1};
      store(&bytes[section.payload_bytes()], section.checksum_of(chunk, bytes.data()));
      file.write(section.offset_in_file(chunk), bytes);
    }
  }

  const std::vector<TextField> fields{{"title", 2.5}, "body", {"tags", 0.5}};
  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  std::mt19937_64 random{3};
  IdKind kind = IdKind::integer;
  float shift = 0;  ///< Of new vectors.
  Model model;
};

TEST_F(TextIndexes, PruneMostRowsAndReturnWhatScoringAllWouldThroughPatchesToo) {
  Database db = Database::open(path, small());
  db.index_text(fields);
  import(db, 0, 9000);
  expect_sound(db, effort(8, 300));
  const TextStep step = db.explain_text("w0 w1 w2 w900 w300").text_steps.at(0);
  EXPECT_GT(step.postings, 12'000);
  EXPECT_LT(step.scored, step.postings / 4);

  // The bounds of the blocks were made for other weights and for shorter rows.
  const std::uint64_t bytes = db.info().text_index_bytes;
  const auto files = contents_of(path);
  db.index_text({{"title", 0.2}, {"body", 3}, {"tags", 40}});
  EXPECT_EQ(contents_of(path).size(), files.size());
  EXPECT_EQ(db.info().text_index_bytes, bytes);
  db.put(-5000, std::vector<float>{0, 0}, R"({"body":")" + random_words(random, 20'000) + "\"}");
  model[-5000] = *db.get(-5000);
  erase(db, 0, 9000, 60);
  update(db, 1, 9000, 15);
  update(db, 2, 9000, 500);
  expect_agreement(db, effort(5, 300));

  import(db, 8900, 9200);
  const std::uint64_t distances = db.stats().distances;
  db.compact();
  EXPECT_LT(db.stats().distances - distances, distances / 2) << "it was no patch";
  expect_sound(db, 2);

  // These rows lie apart, so their segment is adjoined as it is, and has no index.
  shift = 5000;
  Database other = Database::open(sandbox / "other", small());
  import(other, 10'000, 12'500);
  db.merge(sandbox / "other");
  expect_sound(db, 2);
}

TEST_F(TextIndexes, ScoreAlikeWhereverTheRowsAreAndWhateverHasDied) {
  Database db = Database::open(path, small(kind = IdKind::text));
  db.index_text(fields);
  import(db, 0, 900);
  import(db, 700, 1000);
  put(db, 950, 1100);
  erase(db, 0, 1100, 7);
  update(db, 100, 700);
  update(db, 0, 1100, 40);
  expect_sound(db, 8);
  const auto ranking = [&] { return db.query_text("w0 w3 w17 w200", {.k = 500}); };
  const QueryHits scattered = ranking();
  db.compact();
  EXPECT_TRUE(ranking() == scattered);
  db.compact_as(Layout::compact);
  EXPECT_TRUE(ranking() == scattered);
  expect_sound(db);
}

class TextOperations : public TextIndexes, public ::testing::WithParamInterface<bool> {};

INSTANTIATE_TEST_SUITE_P(OnDisk, TextOperations, ::testing::Bool());

TEST_P(TextOperations, AgreeWithTheModel) {
  const Variable window("NNMDB_WINDOW_ROWS", GetParam() ? "700" : "0");
  const Variable read_path("NNMDB_READ_PATH", GetParam() ? "pread" : "map");
  Options options = small(kind = GetParam() ? IdKind::text : IdKind::integer);
  options.background_compaction = true;
  Database db = Database::open(path, options);
  db.index_text(fields);
  const Database reader = Database::open(path, {.read_only = true});
  for (std::size_t step = 1; step <= effort(30, 2000) && !HasFailure(); ++step) {
    SCOPED_TRACE(step);
    const std::size_t first = random() % 700;
    const std::size_t last = first + 1 + random() % (random() % 2 == 0 ? 600 : 9);
    const View earlier = db.snapshot();
    const QueryHits before = earlier.query_text("w1 w5");
    const std::size_t choice = step < 11 ? step % 10 : random() % 10;
    if (choice <= 1) import(db, first, last, choice == 0);
    if (choice == 2 || choice == 3) put(db, first, last);
    if (choice == 4 || choice == 5) update(db, first, last);
    if (choice == 6) erase(db, first, last, 3);
    if (choice == 7) db.compact_as(random() % 2 == 0 ? Layout::fast : Layout::compact);
    if (choice == 8) db.index_text({fields.begin() + static_cast<int>(random() % 3), fields.end()}, "none");
    if (choice == 9) {
      Database other = Database::open(sandbox / std::to_string(step), small(kind));
      import(other, first, last);
      if (const auto own = random() % 3; own > 0)
        other.index_text(own == 1 ? db.info().text_fields : fields, db.info().text_language);
      update(other, first, last, 2);
      db.merge(sandbox / std::to_string(step), {OnConflict::replace});
    }
    expect_agreement(step % 2 == 0 ? db : reader, 1);
    EXPECT_TRUE(earlier.query_text("w1 w5") == before);
    if (step % 10 == 0) db.verify();
  }
  EXPECT_EQ(db.info().compaction.error, "");
}

TEST_F(TextIndexes, AreAddedChangedAndDroppedWithoutTouchingTheGraph) {
  Database db = Database::open(path, small());
  import(db, 0, 600);
  import(db, 600, 700);
  put(db, 700, 720);
  EXPECT_EQ(db.info().format_version, 1);
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.query_text("w1")); }),
              HasSubstr("index_text"));
  const std::vector<SegmentInfo> segments = db.info().segments;
  const Hits neighbors = db.neighbors(-900);
  const std::uint64_t distances = db.stats().distances;

  db.index_text({"body"}, "English");
  Info info = Database::open(path).info();
  EXPECT_EQ(info.text_fields, std::vector<TextField>{"body"});
  EXPECT_EQ(info.text_language, "english");
  EXPECT_EQ(info.format_version, 2);
  EXPECT_GT(info.text_index_bytes, 0);
  EXPECT_EQ(info.segments.at(0).file, segments[0].file);
  EXPECT_EQ(info.segments[0].updated_rows, 0);
  expect_sound(db);
  const auto files = contents_of(path);
  db.index_text({"body"});
  EXPECT_TRUE(contents_of(path) == files);

  update(db, 0, 500);
  expect_sound(db);
  db.index_text(fields);
  expect_sound(db);
  db.backup(sandbox / "backup");
  expect_sound(Database::open(sandbox / "backup"));
  EXPECT_EQ(Database::salvage(path, [](const Row& /*row*/) {}).rows, model.size());

  db.index_text({});
  info = db.info();
  EXPECT_TRUE(info.text_fields.empty() && info.text_language.empty() && info.text_index_bytes == 0);
  EXPECT_EQ(db.stats().distances, distances);
  EXPECT_EQ(db.neighbors(-900), neighbors);
  EXPECT_TRUE(rows_of(db) == model);
  db.verify();
  Database::restore(sandbox / "backup", sandbox / "restored");
  expect_sound(Database::open(sandbox / "restored"));
}

TEST_F(TextIndexes, FollowRowsThatAMergeRenamesOrTags) {
  Database other = Database::open(sandbox / "other", small());
  other.index_text({"body", "team"});
  import(other, 0, 100);
  const std::size_t hits = other.query_text("w1", {.k = kMaxK}).size();
  Database db = Database::open(path, small());
  db.index_text({"body", "team"});
  db.merge(sandbox / "other", {.id_offset = 500, .tag = "team"});
  db.merge(sandbox / "other", {.id_offset = 5000});
  db.verify();
  EXPECT_EQ(db.query_text("w1", {.k = kMaxK}).size(), 2 * hits);
  EXPECT_EQ(db.count("team MATCH 'other'"), 100);
}

TEST_F(TextIndexes, TakeRowsWithoutTextOrWithoutAttributes) {
  Database db = Database::open(path, small());
  import_rows(db, gaussian(50, 2, 1), 0, 50);
  db.index_text({"body"});
  EXPECT_FALSE(db.info().has_attributes);
  EXPECT_TRUE(db.query_text("w1").empty());
  db.compact();
  db.update(7, R"({"body":"w1"})");
  EXPECT_EQ(db.query_text("w1").at(0).id, 7);
  db.compact();
  db.verify();
  EXPECT_EQ(db.count("body MATCH 'w1'"), 1);
}

TEST_F(TextIndexes, OrderEqualRowsByIdHoweverManyThereAre) {
  Database db = Database::open(path, small());
  Import rows = db.begin_import();
  rows.add(ids_between(0, 3000), gaussian(3000, 2, 1).all(),
           std::vector<std::string>(3000, R"({"body":"same"})"));
  rows.commit();
  db.index_text({"body"});
  db.erase(1);
  const QueryHits hits = db.query_text("same", {.k = 3});
  EXPECT_TRUE(hits.at(0).id == 0 && hits.at(1).id == 2 && hits.at(2).id == 3);
}

TEST_F(TextIndexes, CoverWhatOthersWriteMeanwhileAndBuildsThatWereUnderWay) {
  Database db = Database::open(path, small());
  import(db, 0, 600);
  std::map<std::string, std::function<void()>, std::less<>> meanwhile;
  Database slow =
      Database::open(path, {.background_compaction = false, .progress = [&](const Progress& progress) {
                              if (auto work = meanwhile.extract(std::string(progress.phase))) work.mapped()();
                            }});
  meanwhile["indexing text"] = [&] {
    import(db, 500, 700);
    put(db, 690, 720);
    erase(db, 0, 600, 9);
  };
  slow.index_text({"title"});
  EXPECT_TRUE(meanwhile.empty());
  expect_sound(db);

  meanwhile["writing"] = [&] { db.index_text(fields); };
  import(slow, 800, 900);
  EXPECT_TRUE(meanwhile.empty());
  expect_sound(db);

  // These updates are stored with the index that is about to be replaced.
  meanwhile["indexing text"] = [&] { update(db, 0, 450); };
  slow.index_text({"body"});
  EXPECT_GT(db.info().text_unindexed_rows, 0);
  expect_agreement(db);
  db.wait_for_compaction();
  expect_sound(db);
}

TEST_F(TextIndexes, OfAnotherAnalyserAreNotTrustedAndAreMadeAnew) {
  Database db = Database::open(path, small());
  db.index_text(fields);
  import(db, 0, 2500);
  db.close();
  forge(query::kTextHeaderSection, 3 * sizeof(std::uint64_t));
  forge("text_words", 9);
  db = Database::open(path, small());
  erase(db, 0, 2500, 11);
  EXPECT_EQ(db.info().text_unindexed_rows, 2500);
  EXPECT_EQ(db.explain_text("w1").text_steps.at(0).unindexed_rows, 2500);
  expect_agreement(db);
  db.index_text(fields);
  EXPECT_EQ(db.info().text_unindexed_rows, 0);
  db.compact();
  expect_sound(db);
}

TEST_F(TextIndexes, AreComparedWithTheRowsByVerifyAndCanBeDroppedWhenDamaged) {
  Database db = Database::open(path, small());
  db.index_text(fields);
  import(db, 0, 600);
  db.close();
  for (const auto& [section, from_end] : std::map<std::string, std::size_t>{{"text_header", 8},
                                                                            {"text_lengths", 2},
                                                                            {"text_words", 16},
                                                                            {"text_skips", 24},
                                                                            {"text_postings", 1}}) {
    forge(section, from_end);
    EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { Database::open(path).verify(); }),
                HasSubstr("text index"))
        << section;
    EXPECT_EQ(Database::salvage(path, [](const Row& /*row*/) {}).rows, model.size());
    forge(section, from_end);
  }
  // The rows have all that it takes to make it anew.
  forge("text_header", 1);
  db = Database::open(path, small());
  failure_of(ErrorKind::corrupt, [&] { static_cast<void>(db.query_text("w1")); });
  db.index_text({});
  db.index_text(fields);
  expect_sound(db);
}

TEST_F(TextIndexes, RefuseBadFieldsAndChangeNothing) {
  Database db = Database::open(path, small());
  const auto refusal = [&](const std::vector<TextField>& wanted, std::string_view language = "english") {
    return failure_of(ErrorKind::invalid_argument, [&] { db.index_text(wanted, language); });
  };
  EXPECT_THAT(refusal({"a", "b", "A"}), HasSubstr("A is named twice"));
  EXPECT_THAT(refusal({""}), HasSubstr("a text field must be a name"));
  EXPECT_THAT(refusal({"a", "\xff"}), HasSubstr("text field 2 is not UTF-8"));
  EXPECT_THAT(refusal({"tags[0]"}), HasSubstr("subscript"));
  for (const double weight : {0.0, -1.0, 1e9, std::nan("")})
    EXPECT_THAT(refusal({{"a", weight}}), HasSubstr("from 0.001 to 1000"));
  EXPECT_THAT(refusal(std::vector<TextField>(17, "a")), HasSubstr("at most 16"));
  EXPECT_THAT(refusal({"a"}, "klingon"), HasSubstr("english"));
  failure_of(ErrorKind::invalid_argument,
             [&] { Database::open(path, {.read_only = true}).index_text({"a"}); });
  EXPECT_EQ(db.info().format_version, 1);
}

TEST_F(TextIndexes, AreNotNeededForMatchWhichMeansTheSameEverywhere) {
  Database db = Database::open(path, small(IdKind::text));
  const std::vector<std::string> rows{
      R"({"text":"The Foxes were running, quickly.","parts":[{"name":"red fox"},{"name":"old dog"}]})",
      R"({"text":["quick brown","fox \u00e9clair"],"parts":[{"name":"red dog"}]})", R"({"text":2024})",
      R"({"Text":"ERR_4012 in v2.3.1"})", R"({"text":null})"};
  db.put(std::vector<std::string>{"a-fox", "b", "c", "d", "e"}, gaussian(5, 2, 1).all(), rows);
  const auto expect_all = [&] {
    for (const auto& [where, expected] :
         std::map<std::string, std::string>{{"text MATCH 'fox'", "ab"},
                                            {"TEXT match 'run FOX'", "a"},
                                            {"text MATCH 'brown eclair'", "b"},
                                            {R"(text MATCH '"brown fox"')", ""},
                                            {R"(text MATCH '"foxes were"')", "a"},
                                            {R"(text MATCH 'fox -"quick brown"')", "a"},
                                            {"text MATCH '-fox'", "cd"},
                                            {"text NOT MATCH 'fox'", "cd"},
                                            {"NOT text MATCH 'fox' OR text IS NULL", "cde"},
                                            {"text MATCH ' ?! '", ""},
                                            {"text MATCH 'err_4012 v2.3.1'", "d"},
                                            {"text[1] MATCH 'fox'", "b"},
                                            {"parts.name MATCH 'red dog'", "ab"},
                                            {"ANY(parts, name MATCH 'red dog')", "b"},
                                            {"id MATCH 'foxes'", "a"}}) {
      std::string found;
      db.scan({.where = where}, [&](const Row& row) { found += row.id.text()[0]; });
      EXPECT_EQ(found, expected) << where;
    }
    EXPECT_EQ(
        db.search(std::vector<float>{0, 0}, {.where = "text MATCH ?", .params = {Param::untyped("4012")}})
            .size(),
        1);
  };
  expect_all();
  db.index_text({"text", "parts.name"});
  expect_all();
  db.compact();
  expect_all();
  EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.count("text MATCH 5")); }),
              HasSubstr("expected a text"));
  db.index_text({"text"}, "none");
  EXPECT_EQ(db.count("text MATCH 'fox'"), 1);

  Batch batch;
  batch.put("f", std::vector<float>{1, 1}, R"({"text":"a fox"})");
  batch.update_where("text MATCH ?", R"({"text":"hen"})", {"fox"});
  batch.erase_where("text MATCH 'hen' AND id != 'f'");
  db.write(batch);
  EXPECT_EQ(db.query_text("hen").at(0).id, "f");
  EXPECT_EQ(db.count(), 5);
}

}  // namespace
}  // namespace nnmdb::testing
