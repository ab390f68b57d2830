#pragma once

// What the public classes hold.

#include <memory>

#include "engine/api/store.h"
#include "nnmdb/view.h"

namespace nnmdb {

struct View::State {
  std::shared_ptr<engine::Store> store;
  std::shared_ptr<const query::Snapshot> pinned;  ///< Null for a view of the latest commit.
};

/// One call of the API, for its length.
class View::Call {
 public:
  /// Throws if the view cannot be used.
  explicit Call(const View& view) : state_(checked(view)), scope_(state_.store->task) {}

  [[nodiscard]] engine::Store& store() const { return *state_.store; }
  [[nodiscard]] std::shared_ptr<const query::Snapshot> snapshot() const {
    auto seen = state_.pinned ? state_.pinned : state_.store->ledger.snapshots.current();
    seen->check_maps();
    return seen;
  }

 private:
  static const State& checked(const View& view) {
    if (!view.state_) throw Error(ErrorKind::invalid_argument, "the database is closed");
    view.state_->store->check_process();
    return *view.state_;
  }

  const State& state_;
  TaskScope scope_;
};

}  // namespace nnmdb
