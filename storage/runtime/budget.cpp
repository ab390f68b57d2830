#include "storage/runtime/budget.h"

#include <fmt/core.h>

#include <algorithm>
#include <memory>
#include <utility>

#include "base/bytes.h"
#include "nnmdb/error.h"
#include "storage/runtime/task.h"

namespace nnmdb::storage {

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

Budget::Budget(Budget& parent, const std::function<std::size_t(std::size_t)>& size)
    : parent_(&parent), limit_(parent.promise(size)), spare_limit_(limit_), background_(in_background()) {
  const std::lock_guard lock(parent.mutex_);
  if (background_) ++parent.background_jobs_;
}

Budget::~Budget() {
  if (parent_ == nullptr) return;
  const std::lock_guard lock(parent_->mutex_);
  parent_->promised_ -= limit_;
  if (background_) --parent_->background_jobs_;
}

Charge Budget::charge(std::size_t bytes) {
  promise([bytes](std::size_t /*available*/) { return bytes; });
  count_use(static_cast<std::ptrdiff_t>(bytes));
  return {this, bytes, Charge::Kind::needed};
}

std::optional<Charge> Budget::try_charge_spare(std::size_t bytes) {
  {
    const std::lock_guard lock(mutex_);
    if (bytes > spare_room()) return std::nullopt;
    promised_ += bytes;
    spare_ += bytes;
  }
  make_cache_fit();
  count_use(static_cast<std::ptrdiff_t>(bytes));
  return Charge(this, bytes, Charge::Kind::spare);
}

std::optional<Charge> Budget::try_charge_cached(std::size_t bytes) {
  {
    const std::lock_guard lock(mutex_);
    if (cached_ + bytes > cache_room()) return std::nullopt;
    cached_ += bytes;
  }
  count_use(static_cast<std::ptrdiff_t>(bytes));
  return Charge(this, bytes, Charge::Kind::cached);
}

std::size_t Budget::cache_limit() const {
  const std::lock_guard lock(mutex_);
  return cache_room();
}

// With an eighth left over, the small charges of searches come and go without a change to the cache.
std::size_t Budget::cache_room() const { return limit_ - std::min(limit_, promised_ + limit_ / 8); }

void Budget::make_cache_fit() const {
  if (const std::lock_guard lock(mutex_); promised_ + cached_ <= limit_) return;
  shrink_cache_();
}

std::size_t Budget::available() const {
  const std::lock_guard lock(mutex_);
  return limit_ - promised_;
}

std::size_t Budget::spare_available() const {
  const std::lock_guard lock(mutex_);
  return spare_room();
}

std::size_t Budget::spare_room() const {
  const std::size_t kept = std::min(kLastReserve, limit_ - spare_limit_);
  return std::min(limit_ - std::min(limit_, promised_ + kept), spare_limit_ - spare_);
}

std::size_t Budget::used() const {
  const std::lock_guard lock(mutex_);
  return used_;
}

std::size_t Budget::peak() const {
  const std::lock_guard lock(mutex_);
  return peak_;
}

std::size_t Budget::promise(const std::function<std::size_t(std::size_t)>& size) {
  std::unique_lock lock(mutex_);
  std::size_t bytes = size(limit_ - promised_);
  if (bytes > limit_ - promised_ && background_jobs_ > 0 && !in_background()) {
    lock.unlock();
    wait_for_background_jobs();
    lock.lock();
    bytes = size(limit_ - promised_);
  }
  if (bytes > limit_ - promised_) {
    throw Error(ErrorKind::budget,
                fmt::format("the memory budget is too small for this work: raise it by at least {}M",
                            divide_up(bytes - (limit_ - promised_), kMiB)));
  }
  promised_ += bytes;
  lock.unlock();
  make_cache_fit();
  return bytes;
}

void Budget::wait_for_background_jobs() {
  ++claimants_;
  const auto leave = [](Budget* budget) { --budget->claimants_; };
  const std::unique_ptr<Budget, decltype(leave)> waiting(this, leave);
  const Waiting bounded([] { return "memory, which a background merge has"; });
  poll_until([&] { return background_jobs_ == 0; });
}

void Budget::release(std::size_t bytes, Charge::Kind kind) {
  count_use(-static_cast<std::ptrdiff_t>(bytes));
  const std::lock_guard lock(mutex_);
  (kind == Charge::Kind::cached ? cached_ : promised_) -= bytes;
  if (kind == Charge::Kind::spare) spare_ -= bytes;
}

void Budget::count_use(std::ptrdiff_t bytes) {
  for (Budget* budget = this; budget != nullptr; budget = budget->parent_) {
    const std::lock_guard lock(budget->mutex_);
    budget->used_ += static_cast<std::size_t>(bytes);
    budget->peak_ = std::max(budget->peak_, budget->used_);
  }
}

}  // namespace nnmdb::storage
