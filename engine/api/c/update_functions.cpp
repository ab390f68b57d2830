#include "engine/api/c/calls.h"

// NOLINTNEXTLINE(readability-identifier-naming): the name is that of nnmdb.h.
struct nnmdb_batch {
  nnmdb::Batch writes;
};

namespace nnmdb::c {
namespace {

Batch& writes_of(nnmdb_batch* batch) { return present(batch, "the batch")->writes; }

}  // namespace

extern "C" {

nnmdb_status nnmdb_update(nnmdb_db* db, const nnmdb_ids* ids, const char* patch, uint64_t* updated) {
  return guarded(
      [&] { report_count(writing(db).update(IdArgument(ids).get(), present(patch, "the patch")), updated); });
}

nnmdb_status nnmdb_update_each(nnmdb_db* db, const nnmdb_ids* ids, const char* const* patches,
                               uint64_t* updated) {
  return guarded([&] {
    const IdArgument names(ids);
    report_count(writing(db).update(names.get(), attributes_of(patches, ids->count)), updated);
  });
}

nnmdb_status nnmdb_update_where(nnmdb_db* db, const char* where, const nnmdb_param* params,
                                size_t param_count, const char* patch, uint64_t* updated) {
  return guarded([&] {
    report_count(writing(db).update_where(present(where, "where"), present(patch, "the patch"),
                                          params_of(params, param_count)),
                 updated);
  });
}

nnmdb_status nnmdb_merge_patch(const char* attributes, const char* patch, nnmdb_text_visitor visit,
                               void* context) {
  return guarded([&] {
    const std::string merged = merge_patch(text_or_none(attributes), present(patch, "the patch"));
    go_on_unless(present(visit, "the visitor")(context, merged.c_str()));
  });
}

nnmdb_status nnmdb_batch_new(nnmdb_batch** batch) {
  return returning(batch, [] { return nnmdb_batch{}; });
}

nnmdb_status nnmdb_batch_put(nnmdb_batch* batch, const nnmdb_ids* ids, const nnmdb_points* points,
                             const char* const* attributes) {
  return guarded([&] {
    const IdArgument names(ids);
    const Points rows = points_of(points);
    if (rows.size() != ids->count) refuse_argument("the ids and the points differ in number");
    const std::vector<std::string> texts = attributes_of(attributes, ids->count);
    for (std::size_t row = 0; row < rows.size(); ++row)
      writes_of(batch).put(names.get()[row], rows[row], texts.empty() ? "" : texts[row]);
  });
}

nnmdb_status nnmdb_batch_delete(nnmdb_batch* batch, const nnmdb_ids* ids) {
  return guarded([&] {
    const IdArgument names(ids);
    for (std::size_t row = 0; row < ids->count; ++row) writes_of(batch).erase(names.get()[row]);
  });
}

nnmdb_status nnmdb_batch_delete_where(nnmdb_batch* batch, const char* where, const nnmdb_param* params,
                                      size_t param_count) {
  return guarded(
      [&] { writes_of(batch).erase_where(present(where, "where"), params_of(params, param_count)); });
}

nnmdb_status nnmdb_batch_update(nnmdb_batch* batch, const nnmdb_ids* ids, const char* patch) {
  return guarded([&] {
    const IdArgument names(ids);
    for (std::size_t row = 0; row < ids->count; ++row)
      writes_of(batch).update(names.get()[row], present(patch, "the patch"));
  });
}

nnmdb_status nnmdb_batch_update_where(nnmdb_batch* batch, const char* where, const nnmdb_param* params,
                                      size_t param_count, const char* patch) {
  return guarded([&] {
    writes_of(batch).update_where(present(where, "where"), present(patch, "the patch"),
                                  params_of(params, param_count));
  });
}

nnmdb_status nnmdb_write(nnmdb_db* db, const nnmdb_batch* batch) {
  return guarded([&] { writing(db).write(present(batch, "the batch")->writes); });
}

int nnmdb_batch_is_empty(const nnmdb_batch* batch) { return batch == nullptr || batch->writes.empty(); }

void nnmdb_batch_clear(nnmdb_batch* batch) {
  if (batch != nullptr) batch->writes.clear();
}

void nnmdb_batch_free(nnmdb_batch* batch) { delete batch; }

}  // extern "C"
}  // namespace nnmdb::c
