#include "query/listing/listing.h"

#include <utility>

#include "engine/api/view_state.h"
#include "engine/build/user_rows.h"
#include "query/listing/field_survey.h"
#include "query/listing/value_counts.h"

namespace nnmdb {
namespace {

std::string list_checked(engine::Store& store, const query::Snapshot& snapshot, const ScanOptions& options,
                         const std::function<void(Row&)>& visit) {
  if (options.after) engine::check_kind(std::span(&*options.after, 1), snapshot.ids);
  return query::list_rows(snapshot, store.measure, options, store.budget, visit);
}

}  // namespace

std::string View::scan(const ScanOptions& options, const std::function<void(const Row&)>& visit) const {
  const bool is_plain = options.where.empty() && options.params.empty() && !options.after && !options.limit &&
                        options.order_by.empty() && !options.descending && options.vectors &&
                        options.cursor.empty();
  if (is_plain) {
    scan(visit);
    return {};
  }
  const Call call(*this);
  return list_checked(call.store(), *call.snapshot(), options, visit);
}

Page View::page(const ScanOptions& options) const {
  const Call call(*this);
  Page page;
  page.cursor = list_checked(call.store(), *call.snapshot(), options,
                             [&](Row& row) { page.rows.push_back(std::exchange(row, {})); });
  return page;
}

void View::count_by(std::string_view field, std::string_view where, const Params& params,
                    const std::function<void(const ValueCount&)>& visit) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  const query::FieldName name = query::FieldName::parse(field, "the field to count by");
  const query::Selection rows(*snapshot, {.where = std::string(where), .params = params},
                              call.store().budget);
  query::count_values(*snapshot, rows, name, call.store().budget, visit);
}

std::vector<ValueCount> View::count_by(std::string_view field, std::string_view where,
                                       const Params& params) const {
  std::vector<ValueCount> counts;
  count_by(field, where, params, [&](const ValueCount& count) { counts.push_back(count); });
  return counts;
}

void View::fields(std::string_view where, const Params& params,
                  const std::function<void(const FieldInfo&)>& visit) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  const query::Selection rows(*snapshot, {.where = std::string(where), .params = params},
                              call.store().budget);
  query::survey_fields(*snapshot, rows, call.store().budget, visit);
}

std::vector<FieldInfo> View::fields(std::string_view where, const Params& params) const {
  std::vector<FieldInfo> all;
  fields(where, params, [&](const FieldInfo& field) { all.push_back(field); });
  return all;
}

}  // namespace nnmdb
