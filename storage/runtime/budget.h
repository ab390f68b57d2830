#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

namespace nnmdb::storage {

class Budget;

/// Bytes counted against a budget for as long as this object lives.
class Charge {
 public:
  Charge() = default;
  Charge(Charge&& other) noexcept;
  Charge& operator=(Charge&& other) noexcept;
  ~Charge();

  /// Takes over another charge of the same kind against the same budget.
  void absorb(Charge other);

 private:
  friend class Budget;
  enum class Kind : std::uint8_t { needed, spare, cached };

  Charge(Budget* budget, std::size_t bytes, Kind kind) : budget_(budget), bytes_(bytes), kind_(kind) {}

  Budget* budget_ = nullptr;
  std::size_t bytes_ = 0;
  Kind kind_ = Kind::needed;
};

/// The account of all memory that grows with the data. Thread-safe. It must outlive its charges.
class Budget {
 public:
  /// Spare charges never take the last of these bytes, which a pass and an import need to go on.
  static constexpr std::size_t kLastReserve = 2400 * std::size_t{1024};

  /// Of `limit`, at most `spare_limit` goes to memory that only makes reads faster: maps, layers, codes.
  Budget(std::size_t limit, std::size_t spare_limit);

  /// Says that a budget draws on the one account that all such budgets of the process share.
  struct Shared {
    /// What its needed charges may come to even when the others have taken everything.
    std::size_t assured;
  };
  /// The first of them sets the account's limit.
  Budget(std::size_t limit, std::size_t spare_limit, Shared shared);

  /// Sets bytes of `parent` aside for one job, so that no other thread can take them between the job's
  /// phases. size(available) says how many, and must not use the parent. Throws ErrorKind::budget if it has
  /// fewer.
  Budget(Budget& parent, const std::function<std::size_t(std::size_t available)>& size);

  Budget(const Budget&) = delete;
  Budget& operator=(const Budget&) = delete;
  ~Budget();

  /// For memory that the work cannot do without. If a background job has it, waits for that to give up.
  /// Throws ErrorKind::budget.
  [[nodiscard]] Charge charge(std::size_t bytes);

  /// For memory that the work can do without.
  [[nodiscard]] std::optional<Charge> try_charge_spare(std::size_t bytes);

  /// For a cache. Such memory counts as available to all other charges, which take it back.
  [[nodiscard]] std::optional<Charge> try_charge_cached(std::size_t bytes);
  /// What a cache may hold now, with what it holds already.
  [[nodiscard]] std::size_t cache_limit() const;
  /// `shrink` brings the cache down to cache_limit().
  void take_back_with(std::function<void()> shrink);
  /// For a cache that is missing often, and holds no lock: has the account's other caches make room for it.
  void claim_cache_share();

  [[nodiscard]] std::size_t spare_limit() const { return spare_limit_; }
  [[nodiscard]] std::size_t limit() const { return account_->limit; }
  [[nodiscard]] std::size_t available() const;
  [[nodiscard]] std::size_t spare_available() const;
  /// Whether a charge waits for a background job's memory.
  [[nodiscard]] bool wanted_back() const { return account_->claimants.load(std::memory_order_relaxed) > 0; }
  // Both are of this budget alone.
  [[nodiscard]] std::size_t used() const;
  [[nodiscard]] std::size_t peak() const;

 private:
  friend class Charge;

  struct Account {
    explicit Account(std::size_t bytes) : limit(bytes) {}

    const std::size_t limit;
    std::atomic<std::size_t> background_jobs = 0;
    std::atomic<std::size_t> claimants = 0;

    std::mutex shrinking;          // Is taken before `mutex`.
    std::vector<Budget*> caching;  // Those with a cache. Changed under both mutexes.

    std::mutex mutex;
    std::size_t promised = 0;  // Guarded by mutex. Charges, and the limits of children.
    std::size_t cached = 0;    // Guarded by mutex.
    std::size_t spare = 0;     // Guarded by mutex.
  };

  static std::shared_ptr<Account> shared_account(std::size_t limit);
  /// Returns size(available), which is promised then. A background job is counted in the same step.
  std::size_t promise(const std::function<std::size_t(std::size_t)>& size, bool to_background_job = false);
  void wait_for_background_jobs();
  void make_cache_fit() const;
  void shrink_caches() const;
  // All four need the account's mutex.
  [[nodiscard]] std::size_t room() const;
  [[nodiscard]] std::size_t cache_room() const;
  [[nodiscard]] std::size_t cache_share() const;
  [[nodiscard]] std::size_t spare_room() const;
  void release(std::size_t bytes, Charge::Kind kind);
  void count_use(std::ptrdiff_t bytes);

  Budget* const parent_ = nullptr;
  const std::shared_ptr<Account> account_;
  const std::size_t spare_limit_;
  const std::size_t assured_ = 0;
  const bool background_ = false;
  std::function<void()> shrink_cache_;  // Guarded by the account's `shrinking`.

  // All are guarded by the account's mutex.
  std::size_t needed_ = 0;  // Its part of what is promised, less the spare charges.
  std::size_t cached_ = 0;
  std::size_t used_ = 0;  // Charges, here and in children.
  std::size_t peak_ = 0;
  std::chrono::steady_clock::time_point cache_claimed_;
};

}  // namespace nnmdb::storage
