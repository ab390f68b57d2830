#include "engine/api/c/calls.h"

namespace nnmdb::c {
namespace {

ScanOptions scan_options_of(const nnmdb_scan_options* options) {
  const nnmdb_scan_options given = whole(options);
  ScanOptions all{.where = text_or_none(given.where),
                  .params = params_of(given.params, given.param_count),
                  .order_by = text_or_none(given.order_by),
                  .descending = given.descending != 0,
                  .vectors = given.no_vectors == 0,
                  .cursor = text_or_none(given.cursor)};
  if (given.limit != 0) all.limit = given.limit;
  if (given.after_attributes != nullptr) all.after_attributes = given.after_attributes;
  if (given.after != nullptr) all.after = id_of(*given.after);
  return all;
}

}  // namespace

extern "C" {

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

nnmdb_status nnmdb_list(const nnmdb_db* db, const nnmdb_scan_options* options, nnmdb_row_visitor visit,
                        nnmdb_text_visitor take_cursor, void* context) {
  return guarded([&] {
    const std::string cursor =
        reading(db).scan(scan_options_of(options), [&](const Row& row) { visit_row(row, visit, context); });
    if (take_cursor != nullptr) go_on_unless(take_cursor(context, cursor.c_str()));
  });
}

nnmdb_status nnmdb_count(const nnmdb_db* db, const char* where, uint64_t* rows) {
  return nnmdb_count_params(db, where, nullptr, 0, rows);
}

nnmdb_status nnmdb_count_params(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                                size_t param_count, uint64_t* rows) {
  return guarded([&] {
    *present(rows, "rows") = reading(db).count(text_or_none(where), params_of(params, param_count));
  });
}

nnmdb_status nnmdb_count_by(const nnmdb_db* db, const char* field, const char* where,
                            const nnmdb_param* params, size_t param_count, nnmdb_count_visitor visit,
                            void* context) {
  return guarded([&] {
    present(visit, "the visitor");
    reading(db).count_by(
        present(field, "field"), text_or_none(where), params_of(params, param_count),
        [&](const ValueCount& count) { go_on_unless(visit(context, count.value.c_str(), count.rows)); });
  });
}

nnmdb_status nnmdb_fields(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                          size_t param_count, nnmdb_field_visitor visit, void* context) {
  return guarded([&] {
    present(visit, "the visitor");
    reading(db).fields(text_or_none(where), params_of(params, param_count), [&](const FieldInfo& field) {
      std::string kinds;
      for (const std::string& kind : field.kinds) kinds.append(kinds.empty() ? "" : ",").append(kind);
      const nnmdb_field shown{field.name.c_str(), kinds.c_str(), field.rows, field.example.c_str()};
      go_on_unless(visit(context, &shown));
    });
  });
}

nnmdb_status nnmdb_filter_warnings(const nnmdb_db* db, const char* where, nnmdb_text_visitor visit,
                                   void* context) {
  return nnmdb_filter_warnings_params(db, where, nullptr, 0, visit, context);
}

nnmdb_status nnmdb_filter_warnings_params(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                                          size_t param_count, nnmdb_text_visitor visit, void* context) {
  return guarded([&] {
    visit_texts(reading(db).filter_warnings(text_or_none(where), params_of(params, param_count)),
                present(visit, "the visitor"), context);
  });
}

}  // extern "C"
}  // namespace nnmdb::c
