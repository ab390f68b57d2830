#include "engine/api/c/arguments.h"

namespace nnmdb::c {
namespace {

Param scalar_of(const nnmdb_param& param) {
  if (param.kind == NNMDB_PARAM_INTEGER) return param.integer;
  if (param.kind == NNMDB_PARAM_NUMBER) return param.number;
  if (param.kind == NNMDB_PARAM_BOOLEAN) return param.integer != 0;
  if (param.kind == NNMDB_PARAM_LIST) refuse_argument("a parameter has a list within a list");
  if (param.kind != NNMDB_PARAM_TEXT && param.kind != NNMDB_PARAM_UNTYPED)
    refuse_argument("a parameter's kind is no nnmdb_param_kind");
  const char* start = present(param.text, "a parameter's text");
  std::string text(start, param.count != 0 ? param.count : std::strlen(start));
  return param.kind == NNMDB_PARAM_TEXT ? Param(std::move(text)) : Param::untyped(std::move(text));
}

std::span<const nnmdb_param> param_span(const nnmdb_param* params, std::size_t count) {
  return {count == 0 ? nullptr : present(params, "an array of parameters"), count};
}

}  // namespace

void refuse_argument(const std::string& cause) { throw Error(ErrorKind::invalid_argument, cause); }

IdArgument::IdArgument(const nnmdb_ids* ids) {
  if (present(ids, "ids")->count == 0) return;
  if ((ids->numbers == nullptr) == (ids->texts == nullptr))
    refuse_argument("ids need either numbers or texts");
  if (ids->numbers != nullptr) numbers_ = {ids->numbers, ids->count};
  for (std::size_t at = 0; ids->texts != nullptr && at < ids->count; ++at) {
    const char* text = present(ids->texts[at], "a text id");
    texts_.emplace_back(text, ids->text_bytes != nullptr ? ids->text_bytes[at] : std::strlen(text));
  }
}

SearchArgument::SearchArgument(const nnmdb_search_options* options) {
  const nnmdb_search_options given = whole(options);
  search_ = {.ef = given.ef,
             .exact = given.exact != 0,
             .where = text_or_none(given.where),
             .params = params_of(given.params, given.param_count)};
  if (given.k != 0) search_.k = given.k;
  if (given.recall != 0) search_.recall = given.recall;
  if (given.radius != nullptr) search_.radius = *given.radius;
  if (given.among != nullptr) search_.among = among_.emplace(given.among).get();
  if (given.accept == nullptr) return;
  search_.accept = [accept = given.accept, context = given.context](const Id& id) {
    const nnmdb_id shown = id_for_c(id);
    return accept(context, &shown) != 0;
  };
}

Id id_of(const nnmdb_id& id) {
  if (id.text == nullptr) return id.number;
  return std::string(id.text, id.text_bytes != 0 ? id.text_bytes : std::strlen(id.text));
}

Points points_of(const nnmdb_points* points) {
  if (present(points, "points")->count == 0) return {};
  if (points->starts != nullptr) {
    const std::size_t members = points->starts[points->count];
    return Sets{{members == 0 ? nullptr : present(points->members, "members"), members},
                {points->starts, points->count + 1}};
  }
  std::size_t values = 0;
  if (points->dimensions == 0 || __builtin_mul_overflow(points->count, points->dimensions, &values))
    refuse_argument("the points have no dimensions, or an absurd count");
  return {{present(points->values, "values"), values}, points->dimensions};
}

Point point_of(const nnmdb_points* one) {
  const Points points = points_of(one);
  if (points.size() != 1) refuse_argument("the call takes one point, not " + std::to_string(points.size()));
  return points[0];
}

std::vector<std::string> attributes_of(const char* const* attributes, std::size_t rows) {
  std::vector<std::string> texts(attributes == nullptr ? 0 : rows);
  for (std::size_t row = 0; row < texts.size(); ++row) texts[row] = text_or_none(attributes[row]);
  return texts;
}

Params params_of(const nnmdb_param* params, std::size_t count) {
  Params all;
  for (const nnmdb_param& param : param_span(params, count)) {
    if (param.kind != NNMDB_PARAM_LIST) {
      all.push_back(scalar_of(param));
      continue;
    }
    std::vector<Param> members;
    for (const nnmdb_param& member : param_span(param.list, param.count))
      members.push_back(scalar_of(member));
    all.push_back(Param::list(std::move(members)));
  }
  return all;
}

std::function<void(const Progress&)> progress_of(nnmdb_progress_visitor visit, void* context) {
  if (visit == nullptr) return nullptr;
  return [=](const Progress& progress) {
    const std::string phase(progress.phase);
    const nnmdb_progress shown{phase.c_str(), progress.done, progress.total, progress.job_share};
    go_on_unless(visit(context, &shown));
  };
}

Options options_of(const nnmdb_options* given) {
  const nnmdb_options all = whole(given);
  Options options{.dimensions = all.dimensions,
                  .graph_k = all.graph_k,
                  .memory = all.memory,
                  .threads = all.threads,
                  .read_only = all.read_only != 0,
                  .durability = all.relaxed_durability != 0 ? Durability::relaxed : Durability::full,
                  .background_compaction = all.no_background_compaction == 0,
                  .progress = progress_of(all.progress, all.context)};
  if (all.metric != nullptr) options.metric = parse_metric(all.metric);
  if (all.type != nullptr) options.type = parse_element_type(all.type);
  if (all.ids != nullptr) options.ids = parse_id_kind(all.ids);
  if (all.layout != nullptr) options.layout = parse_layout(all.layout);
  if (all.timeout != nullptr) options.timeout.emplace(*all.timeout);
  options.reopen_after_fork = all.reopen_after_fork != 0;
  if (all.interrupted != nullptr) options.interrupted = [all] { return all.interrupted(all.context) != 0; };
  return options;
}

}  // namespace nnmdb::c
