#include <algorithm>
#include <limits>
#include <optional>
#include <utility>

#include "engine/api/view_state.h"
#include "engine/lsm/writes.h"
#include "engine/update/edited_writes.h"
#include "nnmdb/database.h"
#include "storage/runtime/fork.h"

namespace nnmdb {

struct Import::State {
  engine::WriteTransaction& take_turn() {
    return transaction ? *transaction : transaction.emplace(store->ledger);
  }

  std::shared_ptr<engine::Store> store;
  ImportOptions options;
  engine::StagedRows rows{store->site};
  engine::SameVectorSample sample = {};
  std::optional<engine::WriteTransaction> transaction = std::nullopt;
  std::optional<std::int64_t> highest_id = std::nullopt;
};

Import Database::begin_import(const ImportOptions& options) {
  const Call call(*this);
  call.store().check_writable();
  return Import(storage::make_for_this_process<Import::State>(call.shared_store(), options));
}

Import::State& Import::state() const {
  if (!state_) throw Error(ErrorKind::invalid_argument, "the import has ended");
  state_->store->check_process();
  if (state_->transaction) state_->transaction->adopt();
  return *state_;
}

void Import::add(Ids ids, const Points& points, std::span<const std::string> attributes) {
  engine::Store& store = *state().store;
  const engine::Write write{ids, points, attributes};
  write.check(store.measure, store.settings().ids);
  // A failure from here on leaves part of the batch staged, so it ends the import.
  auto running = std::move(state_);
  const TaskScope scope(store.task);
  running->rows.add(write);
  if (running->options.compact) running->sample.add(store.ledger, write);
  for (std::size_t row = 0; store.settings().ids == IdKind::integer && row < ids.size(); ++row)
    running->highest_id = std::max(running->highest_id, std::optional(ids[row].number()));
  state_ = std::move(running);
}

std::int64_t Import::first_free_id() {
  const TaskScope scope(state().store->task);
  const auto highest = state_->take_turn().highest_taken_id();
  if (highest == std::numeric_limits<std::int64_t>::max())
    throw Error(ErrorKind::invalid_argument, "no id is left after " + std::to_string(*highest));
  return highest.value_or(-1) + 1;
}

void Import::commit() {
  engine::Store& store = *state().store;
  const auto running = std::move(state_);
  const TaskScope scope(store.task);
  if (running->rows.empty()) return;
  std::optional<storage::HeldFile> reservation;
  if (running->highest_id)
    reservation = storage::HeldFile::reserving_ids(store.directory, *running->highest_id);
  running->transaction.reset();
  if (running->sample.is_mostly_same())
    return engine::commit_mostly_same(store.ledger, store.site, running->rows);
  engine::commit_import(store.ledger, store.site, store.flusher, running->rows, running->options);
}

}  // namespace nnmdb
