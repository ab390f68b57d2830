// The input is a list of changes to the bytes of a sound segment: 4 bytes for the place, and one for the
// value. Checksums are put right afterwards, so that the searcher's other checks are what is tested. Every
// read must work or report damage. The length of the input picks the layout and the read path.

#include <fcntl.h>
#include <sys/mman.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <vector>

#include "engine/repair/verify.h"
#include "nnmdb/database.h"
#include "query/ranking/text_search.h"
#include "query/search/neighbors.h"
#include "query/snapshot/id_order.h"
#include "storage/io/directory.h"
#include "tests/support/samples.h"

namespace nnmdb {
namespace {

constexpr std::size_t kFuzzedRows = 450;  // Enough for upper layers.
constexpr std::size_t kFuzzedDimensions = 3;

storage::TextSettings fuzzed_text() { return {{"t", {"u", 2}}, "none"}; }

/// Its words have one block or several, of gaps or bitmaps.
std::string fuzzed_attributes(std::size_t row) {
  return R"({"n":)" + std::to_string(row % 9) + R"(,"t":"a b)" + std::to_string(row % 3) + " c" +
         std::to_string(row % 50) + (row % 7 == 0 ? R"( a","u":"b0"})" : R"("})");
}

struct Original {
  explicit Original(Layout layout) {
    std::string directory = (std::filesystem::temp_directory_path() / "nnmdb-fuzz-XXXXXX").string();
    if (mkdtemp(directory.data()) == nullptr) std::abort();
    {
      Database db = Database::open(directory, {.dimensions = kFuzzedDimensions,
                                               .graph_k = 4,
                                               .ids = IdKind::text,
                                               .threads = 1,
                                               .layout = layout});
      db.index_text(fuzzed_text().fields, fuzzed_text().language);
      Import import = db.begin_import();
      for (std::size_t row = 0; row < kFuzzedRows; ++row)
        import.add(std::vector{std::to_string(row)}, rows.part(row, row + 1),
                   std::vector{fuzzed_attributes(row)});
      import.commit();
      entry = storage::Catalog::Reader(*storage::Catalog::open(directory, std::nullopt))
                  .manifest()
                  .segments.at(0);
    }
    const storage::File file(storage::segment_path(directory, entry.number), O_RDONLY);
    bytes.resize(file.size());
    file.read(0, bytes);
    std::filesystem::remove_all(directory);
    Decoder in(Bytes(bytes).subspan(entry.seal.directory_offset), "");
    for (auto count = in.get<std::uint32_t>(); count > 0; --count)
      sections.push_back(storage::Section::decode(in, bytes.size()).value());
  }

  testing::Sample rows = testing::gaussian(kFuzzedRows, kFuzzedDimensions, 1);
  storage::SegmentEntry entry;
  std::vector<std::byte> bytes;
  std::vector<storage::Section> sections;
};

/// The place's low byte picks a section or the directory, so that small ones are hit as often as large ones.
void change(const Original& original, std::uint32_t place, std::byte value, std::vector<std::byte>& bytes,
            storage::SegmentSeal& seal) {
  const std::size_t index = (place & 0xff) % (original.sections.size() + 1);
  place >>= 8;
  if (index == original.sections.size()) {
    bytes[seal.directory_offset + place % seal.directory_bytes] = value;
    seal.directory_checksum =
        storage::checksum(Bytes(bytes).subspan(seal.directory_offset, seal.directory_bytes));
    return;
  }
  const storage::Section& section = original.sections[index];
  const std::size_t offset = place % (section.items * section.item_bytes);
  const std::size_t chunk = offset / section.payload_bytes();
  std::byte* payload = &bytes[section.offset_in_file(chunk)];
  payload[offset % section.payload_bytes()] = value;
  store(payload + section.payload_bytes(), section.checksum_of(chunk, payload));
}

void tolerating_damage(const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::corrupt && error.kind() != ErrorKind::not_found &&
        error.kind() != ErrorKind::incompatible)
      throw;
  }
}

void read_text_index(query::Snapshot snapshot, storage::Budget& budget) {
  snapshot.settings.text = fuzzed_text();
  snapshot.segments[0].dead.insert(200);
  query::Analyser analyser(snapshot.settings.text.language);
  for (const char* typed : {"a b0 b1 c7", R"("a b2" c2 -c5)"}) {
    const query::TextQuery words = query::parse_text_query(typed, analyser);
    query::TextSearch search(snapshot, words, budget);
    static_cast<void>(search.top(3));
    static_cast<void>(search.scores(std::array<query::Place, 2>{{{0, 9}, {0, 400}}}));
  }
  static_cast<void>(query::Selection(snapshot, {.where = "t MATCH 'a b1 -c1'"}, budget));
}

void read_everything(const Original& original, const std::string& path, const storage::SegmentEntry& entry,
                     bool map, bool starved) {
  const query::RowMetric measure(Metric::l2, kFuzzedDimensions);
  storage::Disk disk;
  disk.may_map = map;
  disk.use_ring = false;
  storage::Budget budget(32 * kMiB, starved ? 8 * kKiB : 8 * kMiB);
  query::Counters counters;
  query::Searcher searcher(measure, disk, budget, counters, 1);
  query::Snapshot snapshot{IdKind::text, {}, {}, {}, {measure, budget}};
  snapshot.segments.push_back({entry,
                               std::make_shared<query::Segment>(path, entry.seal, measure, disk, budget),
                               storage::SlotSet(budget)});
  const Vectors queries = original.rows.part(0, 3);
  tolerating_damage([&] { searcher.search(snapshot, queries, {.ef = 20}); });
  tolerating_damage([&] { searcher.search(snapshot, queries, {.where = "n < 2 OR n IS NULL"}); });
  tolerating_damage([&] { query::neighbors(searcher, snapshot, "7", 3, budget); });
  tolerating_damage([&] {
    const SearchOptions unfiltered;
    query::Selection every_row(snapshot, unfiltered, budget);
    query::for_each_neighborhood(searcher, snapshot, every_row, 2, budget,
                                 [](const Id& /*id*/, std::span<const Hit> /*hits*/) {});
  });
  tolerating_damage([&] {
    query::for_each_row(snapshot, measure, budget,
                        [](const std::byte* /*row*/, const query::Details& /*details*/) {});
  });
  tolerating_damage([&] { read_text_index(snapshot, budget); });
  tolerating_damage([&] { engine::verify_segment(*snapshot.segments[0].segment, IdKind::text); });
}

}  // namespace
}  // namespace nnmdb

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const std::array originals{nnmdb::Original(nnmdb::Layout::fast),
                                    nnmdb::Original(nnmdb::Layout::compact)};
  static const std::string path = "/proc/self/fd/" + std::to_string(memfd_create("segment", 0));
  const nnmdb::Original& original = originals[size / 5 % 2];
  std::vector<std::byte> bytes = original.bytes;
  nnmdb::storage::SegmentEntry entry = original.entry;
  for (auto rest = std::as_bytes(std::span(data, size)); rest.size() >= 5; rest = rest.subspan(5))
    nnmdb::change(original, nnmdb::load<std::uint32_t>(rest.data()), rest[4], bytes, entry.seal);
  nnmdb::storage::File(path, O_WRONLY | O_TRUNC).write(0, bytes);
  nnmdb::tolerating_damage(
      [&] { nnmdb::read_everything(original, path, entry, size % 5 != 1, size % 5 == 2); });
  return 0;
}
