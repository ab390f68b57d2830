#include <gmock/gmock.h>

#include <fstream>
#include <thread>

#include "query/segment/segment.h"
#include "storage/catalog/catalog.h"
#include "storage/io/directory.h"
#include "storage/lmdb/lmdb.h"
#include "storage/runtime/checksum.h"
#include "storage/segment/segment_writer.h"
#include "tests/support/model.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;

/// A closed database with text ids and attributes, two segments, dead rows and a buffer.
class Damage : public ::testing::Test {
 protected:
  explicit Damage(Layout layout = Layout::automatic) {
    Database db = Database::open(path, {.dimensions = 2,
                                        .graph_k = 4,
                                        .ids = IdKind::text,
                                        .background_compaction = false,
                                        .layout = layout});
    for (const std::size_t first : {0, 120}) {
      Import import = db.begin_import({.compact = false});
      for (std::size_t row = first; row < first + 120; ++row)
        import.add(std::vector{name(row)}, points.part(row, row + 1), std::vector{attributes(row)});
      import.commit();
    }
    // With other vectors, so that the old rows die.
    for (std::size_t row = 230; row < 250; ++row)
      db.put(name(row), points[row < 240 ? 469 - row : row], attributes(row + 1));
    db.erase(name(5));
    rows = rows_of(db);
    answers = ask(db);
    intact = contents_of(path);
  }

  static std::string name(std::size_t row) { return "row " + std::to_string(row); }
  static std::string attributes(std::size_t row) { return R"({"n":)" + std::to_string(row % 7) + "}"; }

  [[nodiscard]] std::vector<Hits> ask(const View& db) const {
    std::vector<Hits> all = db.search(points.part(0, 10), {.ef = 10});
    all.push_back(db.search(points[0], {.where = "n = 3"}));
    all.push_back(db.neighbors(name(9), 3));
    return all;
  }

  void restore() const {
    for (const auto& [file, bytes] : intact) std::ofstream(path / file, std::ios::binary) << bytes;
  }

  /// Whether `work` on the database fails. If so, it must name the file.
  bool fails(const fs::path& file, const std::function<void(Database&)>& work) const {
    try {
      Database db = Database::open(path, {.background_compaction = false});
      work(db);
      return false;
    } catch (const Error& error) {
      EXPECT_EQ(error.kind(), ErrorKind::corrupt) << error.what();
      EXPECT_THAT(error.what(), HasSubstr(file.string()));
      return true;
    }
  }

  /// Returns whether verify() noticed.
  bool expect_error_or_right_answers(const fs::path& file) const {
    const bool unreadable = fails(file, [&](const View& db) {
      EXPECT_TRUE(ask(db) == answers);
      EXPECT_TRUE(rows_of(db) == rows);
    });
    const bool noticed = fails(file, [](const View& db) { db.verify(); });
    EXPECT_TRUE(noticed || !unreadable);
    return noticed;
  }

  /// Checks that the salvaged rows are right, in order and accounted for.
  [[nodiscard]] Salvage salvage() const {
    std::optional<Id> last;
    Salvage result = Database::salvage(path, [&](const Row& row) {
      EXPECT_LT(std::exchange(last, row.id), row.id);
      EXPECT_EQ(row, rows.at(row.id));
    });
    EXPECT_EQ(result.rows + result.lost_rows, rows.size());
    return result;
  }

  Sandbox sandbox;
  fs::path path = sandbox / "db";
  fs::path segment = path / "00000001.segment";
  fs::path catalog = path / "catalog";
  const Sample points = gaussian(250, 2, 1);
  Model rows;
  std::vector<Hits> answers;
  std::map<std::string, std::string> intact;
};

class SegmentDamage : public Damage, public ::testing::WithParamInterface<Layout> {
 protected:
  SegmentDamage() : Damage(GetParam()) {}

  [[nodiscard]] std::size_t offset_of_section(const char* section) const {
    const storage::SegmentSeal seal =
        storage::Catalog::Reader(*storage::Catalog::open(path, std::nullopt)).manifest().segments.at(0).seal;
    storage::Disk disk;
    return storage::SegmentFile(segment, seal, disk).section(section).offset_in_file(0);
  }

  /// In the segment's rows. The unused parts of LMDB's own pages may have stale copies.
  [[nodiscard]] std::size_t offset_of_vector(std::size_t row) const {
    const storage::SegmentSeal seal =
        storage::Catalog::Reader(*storage::Catalog::open(path, std::nullopt)).manifest().segments.at(0).seal;
    storage::Disk disk;
    const storage::SegmentFile file(segment, seal, disk);
    return intact.at(segment.filename())
        .find(as_text(std::as_bytes(points[row])),
              query::section_of_rows(file, {Metric::l2, 2}).extent().first);
  }
};

INSTANTIATE_TEST_SUITE_P(Layouts, SegmentDamage, ::testing::Values(Layout::fast, Layout::compact),
                         [](const auto& instance) { return std::string(to_string(instance.param)); });

TEST_P(SegmentDamage, AnyFlippedByteOfASegmentIsFoundAndNeverChangesAnAnswer) {
  for (std::size_t offset = 0; offset < fs::file_size(segment) && !HasFailure(); offset += effort(1531, 13)) {
    SCOPED_TRACE(offset);
    flip_byte(segment, offset);
    EXPECT_TRUE(expect_error_or_right_answers(segment));
    flip_byte(segment, offset);
  }
}

TEST_F(Damage, AFlippedBitOfTheCatalogNeverCrashesOrChangesAnAnswer) {
  constexpr std::size_t kLmdbPage = 4096;
  constexpr std::size_t kCommitNumber = 144;
  const std::string& bytes = intact.at("catalog");
  std::size_t noticed = 0;
  for (std::size_t offset = 0; offset < bytes.size() && !HasFailure(); ++offset) {
    // The headers matter most, and then the two ends of each page.
    const std::size_t within = offset % kLmdbPage;
    const bool header = offset < 2 * kLmdbPage && within < kCommitNumber + 8;
    if (!header && offset % (within < 32 || within > kLmdbPage - 300 ? effort(23, 1) : effort(997, 7)) != 0)
      continue;
    for (unsigned bit = 0; bit < 8; ++bit) {
      if (bit != offset % 8 && !(header && within == kCommitNumber)) continue;
      SCOPED_TRACE(std::to_string(offset) + " bit " + std::to_string(bit));
      flip_byte(catalog, offset, 1U << bit);
      if (expect_error_or_right_answers(catalog)) {
        ++noticed;
      } else {
        // What is harmless to read must be harmless to write, too.
        EXPECT_FALSE(fails(catalog, [&](Database& db) {
          db.put(name(240), points[240], attributes(241));
          EXPECT_TRUE(rows_of(db) == rows);
        }));
      }
      std::ofstream(catalog, std::ios::binary) << bytes;
    }
  }
  EXPECT_GT(noticed, 100);
}

TEST_F(Damage, ACutOrMissingFileIsNamedAndNoOtherIsCleanedAway) {
  for (const fs::path& file : {catalog, segment}) {
    const auto expect_refusal = [&] {
      const auto before = contents_of(path);
      EXPECT_TRUE(fails(file, [](Database& db) { db.compact(); }));
      EXPECT_THAT(
          failure_of(ErrorKind::corrupt, [&] { static_cast<void>(Database::open(path, {.dimensions = 2})); }),
          HasSubstr(file.string()));
      EXPECT_TRUE(contents_of(path) == before);
      restore();
    };
    const std::size_t size = fs::file_size(file);
    for (const std::size_t kept : {0, 1, 200, 4096, 8191, 8192, 12'288}) {
      fs::resize_file(file, kept);
      expect_refusal();
    }
    for (std::size_t kept = 16'384; kept < size; kept += 4000) {
      fs::resize_file(file, kept);
      expect_error_or_right_answers(file);
      restore();
    }
    fs::remove(file);
    expect_refusal();
  }
}

TEST_P(SegmentDamage, AFileThatIsCutWhileItIsOpenGivesAnError) {
  for (const fs::path& file : {catalog, segment}) {
    for (const bool writing : {false, true}) {
      EXPECT_TRUE(fails(file, [&](Database& db) {
        EXPECT_TRUE(ask(db) == answers);
        fs::resize_file(file, 0);
        writing ? db.compact() : static_cast<void>(ask(db));
      }));
      restore();
    }
  }
}

TEST_F(Damage, AHandleDoesNotTouchADatabaseThatHasTakenItsPlace) {
  EXPECT_TRUE(fails(catalog, [&](Database& db) {
    db.backup(sandbox / "copy");
    Database::open(sandbox / "copy").compact();
    fs::rename(path, sandbox / "old");
    fs::rename(sandbox / "copy", path);
    db.compact();
  }));
  EXPECT_TRUE(rows_of(Database::open(path)) == rows);
}

TEST_F(Damage, ToTheListOfFreePagesLosesNoRowToSalvage) {
  constexpr std::size_t kRootOfFreePages = 80;
  for (const std::size_t header : {0, 4096}) flip_byte(catalog, header + kRootOfFreePages + 1);
  EXPECT_TRUE(fails(catalog, [](const View& /*db*/) {}));
  EXPECT_EQ(salvage().lost_rows, 0);
}

TEST_P(SegmentDamage, IsNotCopiedIntoAMergeOrABackup) {
  flip_byte(segment, offset_of_vector(17));
  const auto before = contents_of(path);
  EXPECT_TRUE(fails(segment, [&](Database& db) { db.backup(sandbox / "copy"); }));
  EXPECT_FALSE(fs::exists(sandbox / "copy"));
  EXPECT_TRUE(fails(segment, [&](Database& db) { db.merge(std::vector<fs::path>()); }));
  EXPECT_TRUE(contents_of(path) == before);
}

TEST_P(SegmentDamage, BlocksNoPutFlushOrMergeOfOtherSegments) {
  const std::string too_long = R"({"t":")" + std::string(530'000, 'x') + "\"}";
  for (const std::size_t offset : {offset_of_vector(17), offset_of_section(query::kIdSection),
                                   offset_of_section(query::kDetailSection)}) {
    const fs::path copy = sandbox / std::to_string(offset);
    fs::copy(path, copy);
    const fs::path file = copy / segment.filename();
    flip_byte(file, offset);
    Model expected = rows;
    Database db = Database::open(copy, {.background_compaction = false});
    db.put(name(3), points[0]);
    expected[name(3)] = {name(3), {points[0].begin(), points[0].end()}, ""};
    EXPECT_TRUE(db.erase(name(4)));
    expected.erase(name(4));
    for (std::size_t round = 0; round < 4; ++round) {
      Import import = db.begin_import({.compact = round == 3});
      for (std::size_t row = 6; row < 70; ++row) {
        import.add(std::vector{name(row)}, points.part(round, round + 1));
        expected[name(row)] = {name(row), {points[round].begin(), points[round].end()}, ""};
      }
      import.add(std::vector{name(1000 + round)}, points.part(0, 1));
      expected[name(1000 + round)] = {name(1000 + round), expected[name(3)].vector, ""};
      import.commit();
      if (round != 2) continue;
      db.put(name(100), points[0], too_long);
      expected[name(100)] = {name(100), expected[name(3)].vector, too_long};
    }
    EXPECT_LE(db.info().segments.size(), 3);
    EXPECT_THAT(db.info().compaction.error, HasSubstr(file.string()));
    db.close();
    flip_byte(file, offset);
    db = Database::open(copy, {.read_only = true});
    db.verify();
    EXPECT_TRUE(rows_of(db) == expected);
  }
}

TEST_P(SegmentDamage, ThatHidesARowsIdFailsOnlyTheWritesThatMightReplaceIt) {
  const std::array offsets{offset_of_vector(17), offset_of_section(query::kIdSection)};
  for (const std::size_t offset : offsets) flip_byte(segment, offset);
  Database db = Database::open(path, {.background_compaction = false});
  {
    const std::jthread refused([&] {
      for (std::size_t round = 0; round < 20; ++round) {
        Batch batch;
        batch.put(name(0), points[1]);
        batch.erase(name(17));
        EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { db.write(batch); }), HasSubstr(segment.string()));
      }
    });
    for (std::size_t row = 20; row < 40; ++row) db.put(name(row), points[row], attributes(row));
  }
  db.close();
  for (const std::size_t offset : offsets) flip_byte(segment, offset);
  EXPECT_TRUE(rows_of(Database::open(path, {.read_only = true})) == rows);
}

TEST_P(SegmentDamage, LeavesTheOtherRowsToSalvage) {
  EXPECT_EQ(salvage().lost_rows, 0);
  const std::size_t one_vector = offset_of_vector(17);
  flip_byte(segment, one_vector);
  EXPECT_EQ(salvage().lost_rows, 1);
  EXPECT_THAT(salvage().faults, ::testing::ElementsAre(HasSubstr(segment.string())));

  restore();
  fs::resize_file(segment, one_vector);
  EXPECT_THAT(salvage().lost_rows, ::testing::AllOf(::testing::Gt(0), ::testing::Lt(119)));
  fs::remove(segment);
  EXPECT_EQ(salvage().lost_rows, 119);
}

TEST_F(Damage, ANewerFormatIsRefusedByName) {
  {
    storage::Environment environment(catalog, storage::Environment::Mode::exclusive, 16 * kMiB);
    storage::Transaction transaction(environment, storage::Transaction::Mode::write);
    Encoder settings;
    settings.put(std::uint32_t{7});
    settings.put(storage::checksum(settings.bytes()));
    transaction.put(*transaction.open("meta"), 0, settings.bytes());
    transaction.commit();
  }
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { static_cast<void>(Database::open(path)); }),
              HasSubstr("has format version 7, but this nnmdb reads up to version 2"));
}

TEST_F(Damage, ASegmentThatNeedsAFeatureRaisesTheVersionAndAnUnknownOneIsRefusedByName) {
  EXPECT_EQ(Database::open(path).info().format_version, 1);
  const auto opened = storage::Catalog::open(path, std::nullopt);
  storage::Manifest manifest = storage::Catalog::Reader(*opened).manifest();
  storage::SegmentEntry& entry = manifest.segments.emplace_back();
  entry.number = manifest.next_segment++;
  storage::Budget budget(16 * kMiB, 0);
  storage::SegmentWriter file(storage::segment_path(path, entry.number), budget);
  file.add_value(storage::kFeatureSection, Encoder().put_array(std::string("holograms")).bytes());
  entry.seal = file.finish();
  opened->prepare_to_write();
  {
    storage::Catalog::Writer writer(*opened);
    writer.add_segment(entry);
    writer.commit(manifest, Durability::full);
  }

  EXPECT_EQ(storage::Catalog::Reader(*opened).settings().version, 2);
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { static_cast<void>(Database::open(path)); }),
              HasSubstr("needs the feature \"holograms\""));
  EXPECT_THAT(
      failure_of(ErrorKind::incompatible, [&] { Database::salvage(path, [](const Row& /*row*/) {}); }),
      HasSubstr("holograms"));
}

TEST_P(SegmentDamage, ABackupIsAWholeDatabaseAndOverwritesNothing) {
  const Database db = Database::open(path, {.read_only = true});
  fs::create_directory(sandbox / "copy");
  db.backup(sandbox / "copy");
  for (const fs::path& taken : {sandbox / "copy", path, catalog})
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { db.backup(taken); }),
                HasSubstr("not an empty directory"));
  Database copy = Database::open(sandbox / "copy");
  EXPECT_TRUE(ask(copy) == answers);
  copy.compact();
  EXPECT_TRUE(rows_of(copy) == rows);
  EXPECT_TRUE(contents_of(path) == intact);
}

}  // namespace
}  // namespace nnmdb::testing
