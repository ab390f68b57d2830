#include "engine/api/c/calls.h"

namespace nnmdb::c {
namespace {

/// Fills in what all kinds of options have.
template <class AnyOptions>
AnyOptions with_rows_of(const nnmdb_analysis_options& given, AnyOptions options) {
  options.where = text_or_none(given.where);
  options.params = params_of(given.params, given.param_count);
  for (std::size_t index = 0; index < given.select_count; ++index)
    options.select.emplace_back(present(present(given.select, "select")[index], "a selected field"));
  if constexpr (requires { options.k; }) options.k = given.k != 0 ? given.k : options.k;
  return options;
}

std::optional<std::uint64_t> limit_of(const nnmdb_analysis_options& given) {
  return given.limit != 0 ? std::optional(given.limit) : std::nullopt;
}

nnmdb_finding finding_about(const Id& id, const std::string& attributes) {
  nnmdb_finding found{};
  found.id = id_for_c(id);
  found.attributes = attributes.c_str();
  found.other_attributes = found.label = found.suggested = "";
  return found;
}

nnmdb_finding finding_of(const Duplicate& row) {
  nnmdb_finding found = finding_about(row.id, row.attributes);
  found.other = id_for_c(row.original);
  found.distance = row.distance;
  found.group = row.group;
  found.keep = row.keep ? 1 : 0;
  return found;
}

nnmdb_finding finding_of(const ClusterMember& row) {
  nnmdb_finding found = finding_about(row.id, row.attributes);
  found.group = row.cluster;
  found.size = row.size;
  found.rank = row.rank;
  return found;
}

nnmdb_finding finding_of(const Outlier& row) {
  nnmdb_finding found = finding_about(row.id, row.attributes);
  found.score = row.score;
  return found;
}

nnmdb_finding finding_of(const Mislabel& row) {
  nnmdb_finding found = finding_about(row.id, row.attributes);
  found.score = row.score;
  found.label = row.label.c_str();
  found.suggested = row.suggested.c_str();
  return found;
}

nnmdb_finding finding_of(const JoinedPair& pair) {
  nnmdb_finding found = finding_about(pair.source, pair.attributes);
  found.other = id_for_c(pair.target);
  found.other_attributes = pair.target_attributes.c_str();
  found.distance = pair.distance;
  return found;
}

template <class Line>
Visitor<Line> showing_to(nnmdb_finding_visitor visit, void* context) {
  if (visit == nullptr) return nullptr;
  return [=](const Line& line) {
    const nnmdb_finding found = finding_of(line);
    go_on_unless(visit(context, &found));
  };
}

}  // namespace

extern "C" {

nnmdb_status nnmdb_nearest_distances(const nnmdb_db* db, const nnmdb_analysis_options* options,
                                     nnmdb_bin_visitor visit, void* context, float* radius) {
  return guarded([&] {
    const auto rows = with_rows_of(whole(options), DuplicateOptions());
    const NearestDistances found = reading(db).nearest_distances(rows.where, rows.params);
    for (const auto& [up_to, count] : found.bins)
      go_on_unless(visit != nullptr ? visit(context, up_to, count) : 0);
    if (radius != nullptr) *radius = found.suggested_radius;
  });
}

nnmdb_status nnmdb_duplicates(nnmdb_db* db, const nnmdb_analysis_options* options,
                              nnmdb_finding_visitor visit, void* context, uint64_t* written) {
  return guarded([&] {
    const nnmdb_analysis_options given = whole(options);
    const auto all =
        with_rows_of(given, DuplicateOptions{.radius = given.radius != nullptr ? *given.radius : 0});
    const auto show = showing_to<Duplicate>(visit, context);
    if (given.delete_copies != 0 && given.save != nullptr)
      refuse_argument("choose one of save and delete_copies");
    if (given.delete_copies != 0) return report_count(writing(db).erase_duplicates(all, show), written);
    if (given.save != nullptr)
      return report_count(writing(db).save_duplicates(given.save, all, show), written);
    reading(db).duplicates(all, show);
    report_count(0, written);
  });
}

nnmdb_status nnmdb_clusters(nnmdb_db* db, const nnmdb_analysis_options* options, nnmdb_finding_visitor visit,
                            void* context, uint64_t* written) {
  return guarded([&] {
    const nnmdb_analysis_options given = whole(options);
    auto all = with_rows_of(given, ClusterOptions{.seed = given.seed, .central = limit_of(given)});
    if (given.resolution != 0) all.resolution = given.resolution;
    const auto show = showing_to<ClusterMember>(visit, context);
    if (given.save != nullptr) return report_count(writing(db).save_clusters(given.save, all, show), written);
    reading(db).clusters(all, show);
    report_count(0, written);
  });
}

nnmdb_status nnmdb_outliers(nnmdb_db* db, const nnmdb_analysis_options* options, nnmdb_finding_visitor visit,
                            void* context, uint64_t* written) {
  return guarded([&] {
    const nnmdb_analysis_options given = whole(options);
    auto all = with_rows_of(given, OutlierOptions{.limit = limit_of(given)});
    if (given.method != nullptr) all.method = parse_outlier_method(given.method);
    const auto show = showing_to<Outlier>(visit, context);
    if (given.save != nullptr) return report_count(writing(db).save_outliers(given.save, all, show), written);
    reading(db).outliers(all, show);
    report_count(0, written);
  });
}

nnmdb_status nnmdb_mislabels(nnmdb_db* db, const nnmdb_analysis_options* options, nnmdb_finding_visitor visit,
                             void* context, uint64_t* written) {
  return guarded([&] {
    const nnmdb_analysis_options given = whole(options);
    const auto all = with_rows_of(
        given, MislabelOptions{.label = present(given.label, "label"), .limit = limit_of(given)});
    const auto show = showing_to<Mislabel>(visit, context);
    if (given.save != nullptr)
      return report_count(writing(db).save_mislabels(given.save, all, show), written);
    reading(db).mislabels(all, show);
    report_count(0, written);
  });
}

nnmdb_status nnmdb_join(nnmdb_db* db, const nnmdb_db* other, const nnmdb_analysis_options* options,
                        nnmdb_finding_visitor visit, void* context, uint64_t* written) {
  return guarded([&] {
    const nnmdb_analysis_options given = whole(options);
    const View& target = reading(present(other, "other"));
    auto all = with_rows_of(
        given, JoinOptions{.exact = given.exact != 0,
                           .other_where = text_or_none(given.other_where),
                           .other_params = params_of(given.other_params, given.other_param_count)});
    if (given.radius != nullptr) all.radius = *given.radius;
    if (given.recall != 0) all.recall = given.recall;
    const auto show = showing_to<JoinedPair>(visit, context);
    if (given.save != nullptr)
      return report_count(writing(db).save_join(given.save, target, all, show), written);
    reading(db).join(target, all, show);
    report_count(0, written);
  });
}

}  // extern "C"
}  // namespace nnmdb::c
