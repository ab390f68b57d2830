#include "nnmdb/database.h"

#include <utility>

#include "engine/api/view_state.h"
#include "engine/lsm/compaction.h"
#include "engine/lsm/database_merge.h"
#include "engine/lsm/pending_segments.h"
#include "engine/lsm/writes.h"
#include "engine/update/text_indexing.h"
#include "storage/runtime/fork.h"
#include "storage/runtime/job.h"

namespace nnmdb {
namespace {

/// Flushes the buffer if it is beyond `room`, and claims every segment, at the cost of this handle's own
/// merge.
engine::Claims claim_everything(engine::Store& store, query::BufferSize room) {
  store.check_writable();
  engine::PendingSegments::check_not_building(store.ledger);
  const engine::Compactor::Hold hold(store.compactor);
  const Job flush(0);  // It is short beside the merge.
  store.flusher.shrink_to(room);
  return engine::claim_all(store.ledger);
}

void close_quietly(Database& database) {
  try {
    database.close();
  } catch (const std::exception&) {
    // Those who want to know call close() themselves.
  }
}

}  // namespace

Database Database::open(const std::filesystem::path& path, const Options& options) {
  return Database(storage::make_for_this_process<State>(path, options));
}

Database& Database::operator=(Database&& other) noexcept {
  if (this == &other) return *this;
  close_quietly(*this);
  state_ = std::move(other.state_);
  return *this;
}

Database::~Database() { close_quietly(*this); }

void Database::close() {
  const auto state = std::move(state_);
  if (const auto store = state ? state->store.release() : nullptr) store->stop();
}

bool Database::erase(const Id& id) { return erase(std::span(&id, 1)) != 0; }

std::uint64_t Database::erase(Ids ids) {
  const Call call(*this);
  call.store().check_writable();
  return engine::erase_ids(call.store().ledger, ids);
}

std::uint64_t Database::erase_each(const std::function<Ids()>& next) {
  const Call call(*this);
  call.store().check_writable();
  return engine::erase_ids(call.store().ledger, next);
}

std::uint64_t Database::erase_where(std::string_view where, const Params& params) {
  const Call call(*this);
  call.store().check_writable();
  return engine::erase_matches(call.store().ledger, where, params);
}

void Database::sync() { Call(*this).store().ledger.sync(); }

void Database::merge(const std::filesystem::path& other, const MergeOptions& options) {
  merge({&other, 1}, options);
}

void Database::merge(std::span<const std::filesystem::path> others, const MergeOptions& options) {
  static_cast<void>(merge_counted(others, options));
}

MergeResult Database::merge_counted(std::span<const std::filesystem::path> others,
                                    const MergeOptions& options) {
  const Call call(*this);
  engine::Store& store = call.store();
  const Job job;
  const engine::Claims claims = claim_everything(store, query::BufferSize::resting(store.measure));
  return engine::merge_databases(store.ledger, store.site, claims, others, options);
}

void Database::compact() {
  const Call call(*this);
  const Job job;
  engine::merge_all(call.store().ledger, call.store().site, claim_everything(call.store(), {}));
}

void Database::compact_as(Layout layout) {
  const Call call(*this);
  call.store().check_writable();
  if (layout > Layout::compact) throw Error(ErrorKind::invalid_argument, "there is no such layout");
  std::atomic<engine::AskedLayout>& to_store = call.store().ledger.layout_to_store;
  const engine::AskedLayout before = to_store.exchange({layout});
  try {
    compact();
  } catch (...) {
    engine::AskedLayout unstored{layout};
    to_store.compare_exchange_strong(unstored, before);
    throw;
  }
}

void Database::index_text(const std::vector<TextField>& fields, std::string_view language) {
  const Call call(*this);
  engine::Store& store = call.store();
  store.check_writable();
  const storage::TextSettings text = engine::text_settings_for(fields, language);
  const Job job;
  if (engine::has_text_index(*call.snapshot(), text)) return;
  engine::Claims claims = claim_everything(store, query::BufferSize::resting(store.measure));
  engine::index_text(store.ledger, store.site, claims, text);
}

void Database::pause_compaction() {
  const Call call(*this);
  call.store().compactor.set_paused(true);
  call.store().compactor.wait_until_still();
}

void Database::resume_compaction() { Call(*this).store().compactor.set_paused(false); }

void Database::wait_for_compaction() {
  const Call call(*this);
  engine::Store& store = call.store();
  store.ledger.writers.check_not_writing();
  engine::PendingSegments::check_not_building(store.ledger);
  if (store.read_only || store.compactor.paused()) return;
  store.flusher.shrink_to(query::BufferSize::resting(store.measure));
  store.ledger.damaged.forget();
  if (store.background_compaction) store.compactor.wait_until_done();
  while (!store.background_compaction && !store.compactor.paused() &&
         engine::merge_if_due(store.ledger, store.site, {engine::kQuietWidth, true})) {
  }
  if (const std::string damage = store.ledger.damaged.error(*call.snapshot()); !damage.empty())
    throw Error(ErrorKind::corrupt, damage);
}

}  // namespace nnmdb
