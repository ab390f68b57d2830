#include "engine/api/c/calls.h"

namespace nnmdb::c {
namespace {

/// As much of the text as fits, without cutting a character.
void copy_cut(const std::string& text, std::span<char> to) {
  std::size_t bytes = std::min(text.size(), to.size() - 1);
  while (bytes > 0 && (text[bytes] & 0xc0) == 0x80) --bytes;
  text.copy(to.data(), bytes);
}

nnmdb_info info_for_c(const Info& found) {
  nnmdb_info info{};
  info.dimensions = found.dimensions;
  info.metric = to_string(found.metric).data();
  info.type = to_string(found.type).data();
  info.ids = to_string(found.ids).data();
  info.graph_k = found.graph_k;
  info.rows = found.rows;
  info.segments = found.segments.size();
  info.layout = to_string(found.layout).data();
  info.compact_segments = std::ranges::count(found.segments, Layout::compact, &SegmentInfo::layout);
  if (found.better_layout) info.better_layout = to_string(*found.better_layout).data();
  info.merges_running = found.compaction.running;
  info.merge_done = found.compaction.done;
  info.merge_total = found.compaction.total;
  copy_cut(found.compaction.phase, info.merge_phase);
  copy_cut(found.compaction.error, info.merge_error);
  info.merges_finished = found.compaction.merges;
  info.merge_elsewhere = found.compaction.elsewhere;
  info.compaction_paused = found.compaction.paused;
  info.format_version = found.format_version;
  info.has_attributes = found.has_attributes;
  info.buffer_rows = found.buffer_rows;
  info.buffer_capacity = found.buffer_capacity;
  copy_cut(found.kernel, info.kernel);
  copy_cut(found.read_path, info.read_path);
  info.threads = found.threads;
  info.memory_budget = found.memory_budget;
  info.memory_used = found.memory_used;
  info.memory_peak = found.memory_peak;
  info.text_index_bytes = found.text_index_bytes;
  info.text_unindexed_rows = found.text_unindexed_rows;
  copy_cut(found.text_language, info.text_language);
  return info;
}

nnmdb_segment segment_for_c(const SegmentInfo& segment) {
  return {.file = segment.file.c_str(),
          .rows = segment.rows,
          .dead_rows = segment.dead_rows,
          .updated_rows = segment.updated_rows,
          .bytes = segment.bytes,
          .layers = segment.layers.data(),
          .layer_count = segment.layers.size(),
          .layout = to_string(segment.layout).data(),
          .rows_in_memory = segment.rows_in_memory,
          .edges_in_memory = segment.edges_in_memory,
          .planes = segment.planes,
          .planes_in_memory = segment.planes_in_memory};
}

}  // namespace

extern "C" {

const char* nnmdb_version() { return version().data(); }

nnmdb_status nnmdb_parse_size(const char* text, uint64_t* bytes) {
  return guarded([&] { *present(bytes, "bytes") = parse_size(present(text, "text")); });
}

nnmdb_status nnmdb_open(const char* path, const nnmdb_options* options, nnmdb_db** db) {
  return returning(db, [&] {
    return nnmdb_db{Database::open(present(path, "path"), options_of(options)), {}};
  });
}

nnmdb_status nnmdb_snapshot(const nnmdb_db* db, nnmdb_db** snapshot) {
  return returning(snapshot, [&] { return nnmdb_db{{}, reading(db).snapshot()}; });
}

nnmdb_status nnmdb_close(nnmdb_db* db) {
  const std::unique_ptr<nnmdb_db> owned(db);
  return guarded([&] {
    if (db != nullptr && db->database) db->database->close();
  });
}

nnmdb_status nnmdb_get_info(const nnmdb_db* db, nnmdb_info* info) {
  return guarded([&] { fill(present(info, "info"), info_for_c(reading(db).info())); });
}

nnmdb_status nnmdb_get_stats(const nnmdb_db* db, nnmdb_stats* stats) {
  return guarded([&] {
    const Stats work = reading(db).stats();
    fill(present(stats, "stats"), {0, work.distances, work.hops, work.reads});
  });
}

nnmdb_status nnmdb_segments(const nnmdb_db* db, nnmdb_segment_visitor visit, void* context) {
  return guarded([&] {
    present(visit, "the visitor");
    for (const SegmentInfo& segment : reading(db).info().segments) {
      const nnmdb_segment shown = segment_for_c(segment);
      go_on_unless(visit(context, &shown));
    }
  });
}

nnmdb_status nnmdb_highest_id(const nnmdb_db* db, int64_t* id, int* exists) {
  return guarded([&] {
    const std::optional<std::int64_t> highest = reading(db).highest_id();
    *present(id, "id") = highest.value_or(0);
    *present(exists, "exists") = highest.has_value();
  });
}

}  // extern "C"
}  // namespace nnmdb::c
