#include "storage/runtime/budget.h"

#include <fmt/core.h>

#include <algorithm>
#include <memory>
#include <utility>

#include "base/bytes.h"
#include "nnmdb/error.h"
#include "storage/runtime/fork.h"
#include "storage/runtime/task.h"

namespace nnmdb::storage {
namespace {

/// A cache that has not missed for this long leaves its share to the account's others.
constexpr std::chrono::seconds kCacheIdleAfter{10};

std::size_t left_of(std::size_t whole, std::size_t taken) { return whole - std::min(whole, taken); }

}  // namespace

Charge::Charge(Charge&& other) noexcept
    : budget_(std::exchange(other.budget_, nullptr)), bytes_(other.bytes_), kind_(other.kind_) {}

Charge& Charge::operator=(Charge&& other) noexcept {
  Charge taken(std::move(other));
  std::swap(budget_, taken.budget_);
  std::swap(bytes_, taken.bytes_);
  std::swap(kind_, taken.kind_);
  return *this;
}

Charge::~Charge() {
  if (budget_ != nullptr) budget_->release(bytes_, kind_);
}

void Charge::absorb(Charge other) {
  if (budget_ != nullptr) other.bytes_ += bytes_;
  budget_ = nullptr;
  *this = std::move(other);
}

Budget::Budget(std::size_t limit, std::size_t spare_limit)
    : account_(std::make_shared<Account>(limit)), spare_limit_(spare_limit) {}

Budget::Budget(std::size_t limit, std::size_t spare_limit, Shared shared)
    : account_(shared_account(limit)),
      spare_limit_(left_of(account_->limit, limit - spare_limit)),
      assured_(std::min(shared.assured, account_->limit)) {}

Budget::Budget(Budget& parent, const std::function<std::size_t(std::size_t)>& size)
    : parent_(&parent),
      account_(std::make_shared<Account>(parent.promise(size, in_background()))),
      spare_limit_(limit()),
      background_(in_background()) {}

Budget::~Budget() {
  if (parent_ == nullptr) return;
  const std::lock_guard lock(parent_->account_->mutex);
  parent_->account_->promised -= limit();
  parent_->needed_ -= limit();
  if (background_) --parent_->account_->background_jobs;
}

std::shared_ptr<Budget::Account> Budget::shared_account(std::size_t limit) {
  struct Place {
    std::mutex mutex;
    std::weak_ptr<Account> account;  // Guarded by mutex.
  };
  auto& place = one_per_process<Place>();
  const std::lock_guard lock(place.mutex);
  std::shared_ptr<Account> account = place.account.lock();
  if (!account) place.account = account = std::make_shared<Account>(limit);
  return account;
}

Charge Budget::charge(std::size_t bytes) {
  promise([bytes](std::size_t /*available*/) { return bytes; });
  count_use(static_cast<std::ptrdiff_t>(bytes));
  return {this, bytes, Charge::Kind::needed};
}

std::optional<Charge> Budget::try_charge_spare(std::size_t bytes) {
  {
    const std::lock_guard lock(account_->mutex);
    if (bytes > spare_room()) return std::nullopt;
    account_->promised += bytes;
    account_->spare += bytes;
  }
  make_cache_fit();
  count_use(static_cast<std::ptrdiff_t>(bytes));
  return Charge(this, bytes, Charge::Kind::spare);
}

std::optional<Charge> Budget::try_charge_cached(std::size_t bytes) {
  {
    const std::lock_guard lock(account_->mutex);
    if (account_->cached + bytes > cache_room()) return std::nullopt;
    account_->cached += bytes;
    cached_ += bytes;
  }
  count_use(static_cast<std::ptrdiff_t>(bytes));
  return Charge(this, bytes, Charge::Kind::cached);
}

std::size_t Budget::cache_limit() const {
  const std::lock_guard lock(account_->mutex);
  return cache_share();
}

// With an eighth left over, the small charges of searches come and go without a change to the cache.
std::size_t Budget::cache_room() const { return left_of(limit(), account_->promised + limit() / 8); }

// Idle is measured from the latest claim of any, so caches keep what they have while all are idle.
std::size_t Budget::cache_share() const {
  auto latest = cache_claimed_;
  for (const Budget* one : account_->caching) latest = std::max(latest, one->cache_claimed_);
  const auto in_use = [&](const Budget* one) { return one->cache_claimed_ + kCacheIdleAfter >= latest; };
  const auto sharers = static_cast<std::size_t>(std::ranges::count_if(account_->caching, in_use));
  return in_use(this) ? cache_room() / std::max<std::size_t>(sharers, 1) : 0;
}

void Budget::take_back_with(std::function<void()> shrink) {
  const std::lock_guard shrinking(account_->shrinking);
  const std::lock_guard lock(account_->mutex);
  std::erase(account_->caching, this);
  if (shrink) account_->caching.push_back(this);
  shrink_cache_ = std::move(shrink);
}

void Budget::claim_cache_share() {
  {
    const std::lock_guard lock(account_->mutex);
    cache_claimed_ = std::chrono::steady_clock::now();
    // Others can only be in its way once they hold more than its share leaves.
    if (account_->cached - cached_ + cache_share() <= cache_room()) return;
  }
  shrink_caches();
}

void Budget::make_cache_fit() const {
  if (const std::lock_guard lock(account_->mutex); account_->cached <= left_of(limit(), account_->promised))
    return;
  shrink_caches();
}

void Budget::shrink_caches() const {
  const std::lock_guard shrinking(account_->shrinking);
  for (const Budget* one : account_->caching) {
    if (const std::lock_guard lock(account_->mutex); one->cached_ == 0) continue;
    one->shrink_cache_();
  }
}

std::size_t Budget::available() const {
  const std::lock_guard lock(account_->mutex);
  return room();
}

std::size_t Budget::room() const {
  return std::max(left_of(limit(), account_->promised),
                  account_.use_count() > 1 ? left_of(assured_, needed_) : 0);
}

std::size_t Budget::spare_available() const {
  const std::lock_guard lock(account_->mutex);
  return spare_room();
}

std::size_t Budget::spare_room() const {
  const std::size_t kept = std::min(kLastReserve, limit() - spare_limit_);
  return std::min(left_of(limit(), account_->promised + kept), left_of(spare_limit_, account_->spare));
}

std::size_t Budget::used() const {
  const std::lock_guard lock(account_->mutex);
  return used_;
}

std::size_t Budget::peak() const {
  const std::lock_guard lock(account_->mutex);
  return peak_;
}

std::size_t Budget::promise(const std::function<std::size_t(std::size_t)>& size, bool to_background_job) {
  std::unique_lock lock(account_->mutex);
  std::size_t bytes = size(room());
  if (bytes > room() && account_->background_jobs > 0 && !in_background()) {
    lock.unlock();
    wait_for_background_jobs();
    lock.lock();
    bytes = size(room());
  }
  if (bytes > room()) {
    throw Error(ErrorKind::budget,
                fmt::format("the memory budget is too small for this work: raise it by at least {}M",
                            divide_up(bytes - room(), kMiB)));
  }
  account_->promised += bytes;
  needed_ += bytes;
  if (to_background_job) ++account_->background_jobs;
  lock.unlock();
  make_cache_fit();
  return bytes;
}

void Budget::wait_for_background_jobs() {
  ++account_->claimants;
  const auto leave = [](Account* account) { --account->claimants; };
  const std::unique_ptr<Account, decltype(leave)> claim(account_.get(), leave);
  const Waiting waiting([] { return "memory, which a background merge has"; });
  poll_until([&] { return account_->background_jobs == 0; });
}

void Budget::release(std::size_t bytes, Charge::Kind kind) {
  count_use(-static_cast<std::ptrdiff_t>(bytes));
  const std::lock_guard lock(account_->mutex);
  (kind == Charge::Kind::cached ? account_->cached : account_->promised) -= bytes;
  if (kind == Charge::Kind::spare) account_->spare -= bytes;
  if (kind == Charge::Kind::cached) cached_ -= bytes;
  if (kind == Charge::Kind::needed) needed_ -= bytes;
}

void Budget::count_use(std::ptrdiff_t bytes) {
  for (Budget* budget = this; budget != nullptr; budget = budget->parent_) {
    const std::lock_guard lock(budget->account_->mutex);
    budget->used_ += static_cast<std::size_t>(bytes);
    budget->peak_ = std::max(budget->peak_, budget->used_);
  }
}

}  // namespace nnmdb::storage
