#include "engine/api/tenant.h"

#include <algorithm>
#include <mutex>
#include <vector>

#include "query/snapshot/residence.h"
#include "storage/runtime/fork.h"

namespace nnmdb::engine {
namespace {

/// A handle in use looks this often whether it lacks memory.
constexpr std::chrono::seconds kLookForRoomEvery{1};
/// Loading codes again costs a read of them, so a short pause loses nothing.
constexpr std::chrono::seconds kTenantIdleAfter{3};

}  // namespace

struct Tenant::All {
  std::mutex mutex;
  std::vector<Tenant*> tenants;  // Guarded by mutex.
};

Tenant::Tenant(SnapshotLoader& snapshots, const query::Searcher& searcher, const storage::Budget& budget)
    : snapshots_(snapshots), searcher_(searcher), budget_(budget) {
  auto& all = storage::one_per_process<All>();
  const std::lock_guard lock(all.mutex);
  all.tenants.push_back(this);
}

Tenant::~Tenant() {
  auto& all = storage::one_per_process<All>();
  const std::lock_guard lock(all.mutex);
  std::erase(all.tenants, this);
}

Tenant::Visit::Visit(Tenant* tenant) : tenant_(tenant) {
  if (tenant == nullptr) return;
  const Time now = std::chrono::steady_clock::now();
  if (now - tenant->last_call_.load() >= kLookForRoomEvery) {
    tenant->last_call_ = now;
    tenant->emptied_ = false;
    if (tenant->searcher_.in_use()) tenant->make_room(now);
  }
  ++tenant->calls_;
}

Tenant::Visit::~Visit() {
  if (tenant_ != nullptr) --tenant_->calls_;
}

void Tenant::make_room(Time now) {
  const auto snapshot = snapshots_.last_loaded();
  std::size_t wanted = 0;
  for (const query::LiveSegment& part : snapshot->segments)
    wanted += part.segment->rows_mapped() ? 0 : part.segment->file().bytes();
  auto& all = storage::one_per_process<All>();
  // Whoever has it may be waiting for a call on this handle.
  const std::unique_lock lock(all.mutex, std::try_to_lock);
  while (lock && budget_.spare_available() < wanted) {
    Tenant* idlest = nullptr;
    for (Tenant* other : all.tenants) {
      if (other->emptied_ || other->calls_ != 0 || now - other->last_call_.load() < kTenantIdleAfter)
        continue;
      if (idlest == nullptr || other->last_call_.load() < idlest->last_call_.load()) idlest = other;
    }
    if (idlest == nullptr) return;
    idlest->give_up_memory();
  }
}

void Tenant::give_up_memory() {
  emptied_ = true;
  query::give_up_residence(*snapshots_.last_loaded());
}

}  // namespace nnmdb::engine
