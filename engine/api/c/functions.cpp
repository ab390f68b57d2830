#include <algorithm>
#include <new>
#include <optional>

#include "engine/api/c/calls.h"
#include "storage/runtime/task.h"

// NOLINTBEGIN(readability-identifier-naming): the names are those of nnmdb.h.

struct nnmdb_import {
  nnmdb::Import import;
};

struct nnmdb_results {
  std::vector<nnmdb::Hits> lists;  // They own the text of the ids.
  std::vector<std::vector<nnmdb_hit>> hits;
};

// NOLINTEND(readability-identifier-naming)

namespace nnmdb::c {
namespace {

thread_local std::string latest_failure;
thread_local std::int64_t latest_row = -1;

static_assert(NNMDB_INVALID_ARGUMENT == 1 + static_cast<int>(ErrorKind::invalid_argument) &&
              NNMDB_CANCELLED == 1 + static_cast<int>(ErrorKind::cancelled));

nnmdb_status failure(nnmdb_status status, const char* message,
                     std::optional<std::size_t> row = std::nullopt) noexcept {
  latest_row = row ? static_cast<std::int64_t>(*row) : -1;
  try {
    latest_failure = message;
  } catch (const std::bad_alloc&) {
    latest_failure.clear();
  }
  return status;
}

std::vector<nnmdb_hit> hits_for_c(std::span<const Hit> hits) {
  std::vector<nnmdb_hit> converted;
  converted.reserve(hits.size());
  for (const Hit& hit : hits) converted.push_back({id_for_c(hit.id), hit.distance});
  return converted;
}

nnmdb_results results_of(std::vector<Hits> lists) {
  nnmdb_results results{std::move(lists), {}};
  for (const Hits& list : results.lists) results.hits.push_back(hits_for_c(list));
  return results;
}

}  // namespace

nnmdb_status status_of_current_exception() noexcept {
  try {
    throw;
  } catch (const Error& error) {
    if (error.kind() == ErrorKind::timeout) return failure(NNMDB_TIMEOUT, error.what());
    return failure(static_cast<nnmdb_status>(1 + static_cast<int>(error.kind())), error.what(), error.row());
  } catch (const std::bad_alloc&) {
    return failure(NNMDB_OUT_OF_MEMORY, "out of memory");
  } catch (const std::exception& error) {
    return failure(NNMDB_INTERNAL, error.what());
  } catch (...) {
    return failure(NNMDB_INTERNAL, "a callback threw an exception");
  }
}

// With C linkage, these are the functions that nnmdb.h declares, whatever their namespace.
extern "C" {

const char* nnmdb_version() { return version().data(); }

const char* nnmdb_error_message() { return latest_failure.c_str(); }

int64_t nnmdb_error_row() { return latest_row; }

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

nnmdb_status nnmdb_put(nnmdb_db* db, const nnmdb_ids* ids, const nnmdb_points* points,
                       const char* const* attributes) {
  return guarded([&] {
    const IdArgument names(ids);
    writing(db).put(names.get(), points_of(points), attributes_of(attributes, ids->count));
  });
}

nnmdb_status nnmdb_delete(nnmdb_db* db, const nnmdb_ids* ids, uint64_t* deleted) {
  return guarded([&] { report_count(writing(db).erase(IdArgument(ids).get()), deleted); });
}

nnmdb_status nnmdb_delete_where(nnmdb_db* db, const char* where, uint64_t* deleted) {
  return nnmdb_delete_where_params(db, where, nullptr, 0, deleted);
}

nnmdb_status nnmdb_delete_where_params(nnmdb_db* db, const char* where, const nnmdb_param* params,
                                       size_t param_count, uint64_t* deleted) {
  return guarded([&] {
    report_count(writing(db).erase_where(present(where, "where"), params_of(params, param_count)), deleted);
  });
}

nnmdb_status nnmdb_sync(nnmdb_db* db) {
  return guarded([&] { writing(db).sync(); });
}

nnmdb_status nnmdb_compact(nnmdb_db* db) {
  return guarded([&] { writing(db).compact(); });
}

nnmdb_status nnmdb_compact_as(nnmdb_db* db, const char* layout) {
  return guarded([&] { writing(db).compact_as(parse_layout(present(layout, "layout"))); });
}

nnmdb_status nnmdb_merge(nnmdb_db* db, const char* const* others, size_t count,
                         const nnmdb_merge_options* options) {
  return nnmdb_merge_counted(db, others, count, options, nullptr, nullptr);
}

nnmdb_status nnmdb_merge_counted(nnmdb_db* db, const char* const* others, size_t count,
                                 const nnmdb_merge_options* options, nnmdb_merge_counts* counts,
                                 int64_t* id_offsets) {
  return guarded([&] {
    std::vector<std::filesystem::path> paths;
    for (const char* other : std::span(present(others, "others"), count))
      paths.emplace_back(present(other, "a path"));
    const nnmdb_merge_options given = whole(options);
    const std::size_t size = whole(counts).size;
    const MergeResult result = writing(db).merge_counted(
        paths, {given.on_conflict == nullptr ? OnConflict::error : parse_on_conflict(given.on_conflict),
                given.id_offset, given.auto_id_offset != 0, given.id_prefix == nullptr ? "" : given.id_prefix,
                given.tag == nullptr ? "" : given.tag});
    const nnmdb_merge_counts all{size, result.added, result.replaced, result.passed_over};
    if (counts != nullptr) std::memcpy(counts, &all, size);
    if (id_offsets != nullptr) std::ranges::copy(result.id_offsets, id_offsets);
  });
}

nnmdb_status nnmdb_import_begin(nnmdb_db* db, const nnmdb_import_options* options, nnmdb_import** load) {
  return returning(load,
                   [&] { return nnmdb_import{writing(db).begin_import({whole(options).no_compact == 0})}; });
}

nnmdb_status nnmdb_import_add(nnmdb_import* load, const nnmdb_ids* ids, const nnmdb_points* points,
                              const char* const* attributes) {
  return guarded([&] {
    const IdArgument names(ids);
    present(load, "the import")
        ->import.add(names.get(), points_of(points), attributes_of(attributes, ids->count));
  });
}

nnmdb_status nnmdb_import_commit(nnmdb_import* load) {
  return guarded([&] { present(load, "the import")->import.commit(); });
}

void nnmdb_import_free(nnmdb_import* load) { delete load; }

nnmdb_status nnmdb_search(const nnmdb_db* db, const nnmdb_points* queries,
                          const nnmdb_search_options* options, nnmdb_results** results) {
  return returning(results, [&] {
    return results_of(reading(db).search(points_of(queries), SearchArgument(options).get()));
  });
}

nnmdb_status nnmdb_neighbors(const nnmdb_db* db, const nnmdb_ids* ids, size_t k, nnmdb_results** results) {
  return returning(results, [&] {
    const IdArgument names(ids);
    const View moment = reading(db).snapshot();
    std::vector<Hits> lists(ids->count);
    for (std::size_t list = 0; list < lists.size(); ++list)
      lists[list] = moment.neighbors(names.get()[list], k);
    return results_of(std::move(lists));
  });
}

size_t nnmdb_results_hits(const nnmdb_results* results, size_t list, const nnmdb_hit** hits) {
  const bool exists = results != nullptr && list < results->hits.size();
  if (hits != nullptr) *hits = exists ? results->hits[list].data() : nullptr;
  return exists ? results->hits[list].size() : 0;
}

void nnmdb_results_free(nnmdb_results* results) { delete results; }

nnmdb_status nnmdb_get(const nnmdb_db* db, const nnmdb_ids* ids, nnmdb_row_visitor visit, void* context) {
  return guarded([&] {
    for (const std::optional<Row>& row : reading(db).get(IdArgument(ids).get())) {
      if (row) visit_row(*row, visit, context);
    }
  });
}

nnmdb_status nnmdb_scan(const nnmdb_db* db, nnmdb_row_visitor visit, void* context) {
  return guarded([&] { reading(db).scan([&](const Row& row) { visit_row(row, visit, context); }); });
}

nnmdb_status nnmdb_graph(const nnmdb_db* db, size_t k, nnmdb_list_visitor visit, void* context) {
  return nnmdb_graph_where(db, k, nullptr, nullptr, 0, visit, context);
}

nnmdb_status nnmdb_graph_where(const nnmdb_db* db, size_t k, const char* where, const nnmdb_param* params,
                               size_t param_count, nnmdb_list_visitor visit, void* context) {
  return guarded([&] {
    reading(db).graph(
        k, where == nullptr ? "" : where, params_of(params, param_count),
        [&](const Id& id, std::span<const Hit> hits) {
          const nnmdb_id shown = id_for_c(id);
          if (present(visit, "the visitor")(context, &shown, hits_for_c(hits).data(), hits.size()) != 0)
            throw_cancelled();
        });
  });
}

nnmdb_status nnmdb_count(const nnmdb_db* db, const char* where, uint64_t* rows) {
  return nnmdb_count_params(db, where, nullptr, 0, rows);
}

nnmdb_status nnmdb_count_params(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                                size_t param_count, uint64_t* rows) {
  return guarded([&] {
    *present(rows, "rows") = reading(db).count(where == nullptr ? "" : where, params_of(params, param_count));
  });
}

nnmdb_status nnmdb_filter_warnings(const nnmdb_db* db, const char* where, nnmdb_text_visitor visit,
                                   void* context) {
  return nnmdb_filter_warnings_params(db, where, nullptr, 0, visit, context);
}

nnmdb_status nnmdb_filter_warnings_params(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                                          size_t param_count, nnmdb_text_visitor visit, void* context) {
  return guarded([&] {
    present(visit, "the visitor");
    for (const std::string& warning :
         reading(db).filter_warnings(where == nullptr ? "" : where, params_of(params, param_count))) {
      if (visit(context, warning.c_str()) != 0) throw_cancelled();
    }
  });
}

nnmdb_status nnmdb_get_info(const nnmdb_db* db, nnmdb_info* info) {
  return guarded([&] {
    const std::size_t size = whole(present(info, "info")).size;
    const Info found = reading(db).info();
    nnmdb_info all{
        size,
        found.dimensions,
        to_string(found.metric).data(),
        to_string(found.type).data(),
        to_string(found.ids).data(),
        found.graph_k,
        found.rows,
        found.segments.size(),
        to_string(found.layout).data(),
        static_cast<std::size_t>(std::ranges::count(found.segments, Layout::compact, &SegmentInfo::layout)),
        found.better_layout ? to_string(*found.better_layout).data() : nullptr,
        found.compaction.running,
        found.compaction.done,
        found.compaction.total,
        {},
        {}};
    const auto copy_cut = [](const std::string& text, std::span<char> to) {
      std::size_t bytes = std::min(text.size(), to.size() - 1);
      while (bytes > 0 && (text[bytes] & 0xc0) == 0x80) --bytes;  // Not within a character.
      text.copy(to.data(), bytes);
    };
    copy_cut(found.compaction.phase, all.merge_phase);
    copy_cut(found.compaction.error, all.merge_error);
    std::memcpy(info, &all, size);
  });
}

nnmdb_status nnmdb_verify(const nnmdb_db* db) {
  return guarded([&] { reading(db).verify(); });
}

nnmdb_status nnmdb_backup(const nnmdb_db* db, const char* destination) {
  return guarded([&] { reading(db).backup(present(destination, "destination")); });
}

nnmdb_status nnmdb_restore(const char* backup, const char* path, const nnmdb_options* options) {
  return guarded(
      [&] { Database::restore(present(backup, "backup"), present(path, "path"), options_of(options)); });
}

}  // extern "C"
}  // namespace nnmdb::c
