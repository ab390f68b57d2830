#include "engine/api/c/calls.h"

// NOLINTNEXTLINE(readability-identifier-naming): the name is that of nnmdb.h.
struct nnmdb_import {
  nnmdb::Import import;
};

namespace nnmdb::c {

extern "C" {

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

nnmdb_status nnmdb_delete_each(nnmdb_db* db, nnmdb_id_source next, void* context, uint64_t* deleted) {
  return guarded([&] {
    present(next, "the source of ids");
    std::optional<IdArgument> names;
    const auto next_ids = [&] {
      nnmdb_ids ids{};
      go_on_unless(next(context, &ids));
      return names.emplace(&ids).get();
    };
    report_count(writing(db).erase_each(next_ids), deleted);
  });
}

nnmdb_status nnmdb_sync(nnmdb_db* db) {
  return guarded([&] { writing(db).sync(); });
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

nnmdb_status nnmdb_import_first_free_id(nnmdb_import* load, int64_t* id) {
  return guarded([&] {
    present(id, "id");
    *id = present(load, "the import")->import.first_free_id();
  });
}

nnmdb_status nnmdb_import_commit(nnmdb_import* load) {
  return guarded([&] { present(load, "the import")->import.commit(); });
}

void nnmdb_import_free(nnmdb_import* load) { delete load; }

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
    check_size(counts);
    const MergeResult result = writing(db).merge_counted(
        paths,
        {given.on_conflict == nullptr ? OnConflict::error : parse_on_conflict(given.on_conflict),
         given.id_offset, given.auto_id_offset != 0, text_or_none(given.id_prefix), text_or_none(given.tag)});
    fill(counts, {0, result.added, result.replaced, result.passed_over});
    if (id_offsets != nullptr) std::ranges::copy(result.id_offsets, id_offsets);
  });
}

}  // extern "C"
}  // namespace nnmdb::c
