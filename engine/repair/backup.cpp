#include "engine/repair/backup.h"

#include <fcntl.h>
#include <fmt/core.h>

#include <vector>

#include "base/empty_directory.h"
#include "engine/revision/stored_revisions.h"
#include "storage/catalog/catalog.h"
#include "storage/io/background_sync.h"
#include "storage/io/directory.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kCopyStep = 512 * kKiB;

// Byte for byte: a copy through LMDB would move the blocks that the directory points to.
void copy_segment(const storage::SegmentFile& from, const fs::path& to) {
  storage::BackgroundSync sync(to);
  const storage::File out(to, O_WRONLY);
  std::vector<std::byte> bytes;
  for_each_range({0, from.bytes()}, kCopyStep, [&](Range some) {
    report("copying", some.first, from.bytes());
    bytes.resize(some.size());
    from.read(some.first, bytes);
    out.write(some.first, bytes);
  });
  from.check_all();
  sync.finish();
}

/// A commit keeps its pages in memory, so a long buffer takes several.
void copy_buffer(const query::RowMetric& measure, const query::Buffer& buffer, storage::Catalog& catalog,
                 storage::Manifest& manifest) {
  query::BufferBatch batch;
  const auto commit = [&] {
    catalog.prepare_to_write();
    manifest.commit = catalog.version();
    storage::Catalog::Writer writer(catalog);
    for (const Encoder& piece : batch.pieces()) writer.put_batch(manifest.next_batch++, piece.bytes());
    writer.commit(manifest, Durability::relaxed);
    batch = {};
  };
  buffer.for_each_live([&](Slot slot) {
    batch.put({buffer.row(slot), measure.row_bytes()}, buffer.details(slot));
    if (!batch.size().within(query::BufferSize::resting(measure))) commit();
  });
  if (batch.size().rows > 0) commit();
}

}  // namespace

void write_database(const query::RowMetric& measure, const query::Snapshot& snapshot,
                    const fs::path& directory) {
  const auto catalog = storage::Catalog::open(directory, snapshot.settings);
  for (const query::LiveSegment& part : snapshot.segments) {
    copy_segment(part.segment->file(), storage::segment_path(directory, part.entry.number));
    for (std::size_t index = 0; index < part.revision_files().size(); ++index)
      copy_segment(part.revision_files()[index]->file(),
                   storage::segment_path(directory, part.entry.updates.files[index].number));
  }
  storage::Manifest manifest = snapshot.manifest;
  manifest.first_batch = manifest.next_batch;
  copy_buffer(measure, snapshot.buffer, *catalog, manifest);

  catalog->prepare_to_write();
  manifest.commit = catalog->version();
  storage::Catalog::Writer writer(*catalog);
  manifest.segments.clear();
  for (const query::LiveSegment& part : snapshot.segments) {
    writer.add_segment(part.entry);
    manifest.segments.emplace_back(part.entry).updates = store_revisions(writer, nullptr, part);
    writer.put_dead_rows(part.entry.number, nullptr, part.dead);
  }
  writer.commit(manifest, Durability::full);
}

void back_up(const query::RowMetric& measure, const query::Snapshot& snapshot, const fs::path& destination) {
  const bool created = storage::make_directory(destination);
  std::error_code ignored;
  const auto turn = storage::Lock::try_take(destination);
  if (!turn || !is_empty_directory(destination)) {
    throw Error(
        ErrorKind::invalid_argument,
        fmt::format("cannot back up to {}: it exists, and is not an empty directory", destination.string()));
  }
  const fs::path unfinished = destination / "unfinished";
  std::vector<fs::path> moved;
  const auto move_up = [&](const fs::path& file) {
    storage::rename_file(file, moved.emplace_back(destination / file.filename()));
  };
  try {
    write_database(measure, snapshot, unfinished);
    for (const std::uint64_t number : snapshot.manifest.file_numbers())
      move_up(storage::segment_path(unfinished, number));
    storage::sync_directory(destination);
    move_up(storage::catalog_path(unfinished));
    fs::remove_all(unfinished, ignored);
    storage::sync_directory(destination);
    storage::sync_name_of(destination);
  } catch (...) {
    for (; !moved.empty(); moved.pop_back()) fs::remove(moved.back(), ignored);
    fs::remove_all(unfinished, ignored);
    if (created) fs::remove(destination, ignored);
    throw;
  }
}

}  // namespace nnmdb::engine
