#include <utility>

#include "base/counted.h"
#include "engine/api/view_state.h"
#include "engine/lsm/compaction.h"
#include "engine/update/edited_writes.h"
#include "nnmdb/database.h"
#include "query/filter/attributes.h"

namespace nnmdb {
namespace {

std::uint64_t check_and_commit(engine::Store& store, const engine::Write& write,
                               std::span<const engine::Edit> edits = {}) {
  store.check_writable();
  write.check(store.measure, store.settings().ids);
  for (const engine::Edit& edit : edits) {
    if (edit.ids) engine::check_kind(*edit.ids, store.settings().ids);
  }
  if (write.ids.size() + write.erased.size() + edits.size() == 0) return 0;
  // Before the write, so that a failure changes no row.
  while (!store.background_compaction && !store.compactor.paused() &&
         engine::fold_if_due(store.ledger, store.site)) {
  }
  return engine::commit_edited(store.ledger, store.site, store.flusher, write, edits);
}

std::uint64_t commit_one_edit(engine::Store& store, const engine::Edit& edit) {
  return check_and_commit(store, {}, {&edit, 1});
}

}  // namespace

std::string merge_patch(std::string_view attributes, std::string_view patch) {
  query::for_each_term(attributes, [](const std::string& /*term*/) {});
  std::string patched;
  engine::MergePatch(patch).apply(query::without_spaces(attributes), patched);
  return patched;
}

void Batch::put(Id id, Point point, std::string_view attributes) {
  erased_.erase(id);
  ids_.push_back(std::move(id));
  points_.push_back(
      {{}, {point.values.begin(), point.values.end()}, {}, {point.members.begin(), point.members.end()}});
  attributes_.emplace_back(attributes);
}

void Database::put(const Id& id, Point point, std::string_view attributes) {
  const std::string text(attributes);
  put(std::span(&id, 1), std::span<const Point>(&point, 1), {&text, 1});
}

void Database::put(Ids ids, const Points& points, std::span<const std::string> attributes) {
  check_and_commit(Call(*this).store(), {ids, points, attributes});
}

bool Database::update(const Id& id, std::string_view patch) { return update(std::span(&id, 1), patch) != 0; }

std::uint64_t Database::update(Ids ids, std::string_view patch) {
  const std::string text(patch);
  return commit_one_edit(Call(*this).store(), engine::Edit::update(std::move(ids), {&text, 1}));
}

std::uint64_t Database::update(Ids ids, std::span<const std::string> patches) {
  if (patches.size() != ids.size()) {
    throw Error(ErrorKind::invalid_argument,
                counted(ids.size(), "id") + ", but patches for " + counted(patches.size(), "row"));
  }
  return commit_one_edit(Call(*this).store(), engine::Edit::update(std::move(ids), patches));
}

std::uint64_t Database::update_where(std::string_view where, std::string_view patch, const Params& params) {
  return commit_one_edit(Call(*this).store(), engine::Edit::update_where(where, params, patch));
}

void Database::write(const Batch& batch) {
  const Call call(*this);
  std::vector<engine::Edit> edits;
  for (const Batch::Step& step : batch.steps_) {
    edits.push_back(step.id      ? engine::Edit::update(std::span(&*step.id, 1), {&*step.patch, 1})
                    : step.patch ? engine::Edit::update_where(step.where, step.params, *step.patch)
                                 : engine::Edit::erase_where(step.where, step.params));
    edits.back().puts_before = step.puts_before;
  }
  const std::vector<Id> erased(batch.erased_.begin(), batch.erased_.end());
  check_and_commit(call.store(), {batch.ids_, batch.points_, batch.attributes_, erased}, edits);
}

}  // namespace nnmdb
