#include "engine/api/current_store.h"

#include <fmt/core.h>

#include <utility>

#include "engine/lsm/opening.h"
#include "storage/io/directory.h"
#include "storage/runtime/fork.h"

namespace nnmdb::engine {
namespace {

std::shared_ptr<Store> open_store(const std::filesystem::path& path, const Options& options,
                                  Store::Role role) {
  // Creating a database waits for the turn.
  ThreadLimit alone(1);
  const Task task{.threads = alone, .interrupted = options.interrupted, .timeout = options.timeout};
  const TaskScope scope(task);
  for (;;) {
    const storage::FileIdentity before = storage::identity_of(storage::catalog_path(path));
    try {
      auto store = std::make_shared<Store>(path, options, role);
      store->start();
      return store;
    } catch (const Error& error) {
      // A restore may have taken the files away.
      if (error.kind() != ErrorKind::corrupt || storage::identity_of(storage::catalog_path(path)) == before)
        throw;
    }
  }
}

}  // namespace

CurrentStore::CurrentStore(const std::filesystem::path& path, const Options& options)
    : CurrentStore(open_store(path, options, Store::Role::first)) {
  const storage::Settings& settings = seat_.load()->store->settings();
  kind_of_rows_ = {.dimensions = settings.dimensions,
                   .metric = settings.metric,
                   .ids = settings.ids,
                   .type = settings.type};
  options_ = options;
  // Without these, opening creates nothing.
  options_->dimensions = options_->graph_k = 0;
  options_->metric.reset();
}

CurrentStore::CurrentStore(std::shared_ptr<Store> store)
    : directory_(store->directory), seat_(new Seat{.store = std::move(store)}) {}

CurrentStore::Seat& CurrentStore::seat() {
  Seat* found = seat_;
  if (found->born == storage::fork_count()) return *found;
  if (!options_ || !options_->reopen_after_fork) {
    throw Error(
        ErrorKind::invalid_argument,
        fmt::format(fmt::runtime(options_ ? "{} was opened before a fork: open it again in this process, "
                                            "or open it with reopen_after_fork"
                                          : "this snapshot of {} was taken before a fork: take another"),
                    directory_.string()));
  }
  auto fresh = std::make_unique<Seat>();
  return *(seat_.compare_exchange_strong(found, fresh.get()) ? fresh.release() : found);
}

std::shared_ptr<Store> CurrentStore::reopen(Store::Role role) const {
  auto store = open_store(directory_, *options_, options_->read_only ? Store::Role::first : role);
  check_settings(directory_, store->settings(), kind_of_rows_);
  return store;
}

std::shared_ptr<Store> CurrentStore::get() {
  Seat& own = seat();
  std::unique_lock lock(own.mutex);
  if (!own.store) own.store = reopen(Store::Role::first);
  // It outlives the lock, since closing a store waits for its background work.
  std::shared_ptr<Store> seen = own.store;
  lock.unlock();
  if (!options_ || !seen->catalog->replaced()) return seen;
  const std::lock_guard again(own.mutex);
  if (own.store == seen) own.store = reopen(Store::Role::successor);
  return own.store;
}

std::shared_ptr<Store> CurrentStore::release() {
  Seat* own = seat_;
  return own->born == storage::fork_count() ? std::move(own->store) : nullptr;
}

}  // namespace nnmdb::engine
