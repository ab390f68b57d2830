#pragma once

// What the public classes hold.

#include <memory>
#include <utility>

#include "engine/api/current_store.h"
#include "nnmdb/view.h"

namespace nnmdb {

struct View::State {
  State(const std::filesystem::path& path, const Options& options) : store(path, options) {}
  State(std::shared_ptr<engine::Store> owner, std::shared_ptr<const query::Snapshot> moment)
      : store(std::move(owner)), pinned(std::move(moment)) {}

  engine::CurrentStore store;
  std::shared_ptr<const query::Snapshot> pinned;  ///< Null for a view of the latest commit.
};

/// One call of the API, for its length.
class View::Call {
 public:
  /// Throws if the view cannot be used.
  explicit Call(const View& view)
      : state_(checked(view)),
        store_(state_.store.get()),
        scope_(store_->task),
        visit_(store_->tenant ? &*store_->tenant : nullptr) {}

  [[nodiscard]] engine::Store& store() const { return *store_; }
  /// For what outlasts the call.
  [[nodiscard]] const std::shared_ptr<engine::Store>& shared_store() const { return store_; }
  [[nodiscard]] std::shared_ptr<const query::Snapshot> snapshot() const {
    auto seen = state_.pinned ? state_.pinned : store_->ledger.snapshots.current();
    seen->check_maps();
    return seen;
  }

 private:
  static State& checked(const View& view) {
    if (!view.state_) throw Error(ErrorKind::invalid_argument, "the database is closed");
    return *view.state_;
  }

  State& state_;
  const std::shared_ptr<engine::Store> store_;
  TaskScope scope_;
  engine::Tenant::Visit visit_;
};

}  // namespace nnmdb
