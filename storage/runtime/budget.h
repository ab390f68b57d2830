#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <utility>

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
  Budget(std::size_t limit, std::size_t spare_limit) : limit_(limit), spare_limit_(spare_limit) {}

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
  /// `shrink` brings the cache down to cache_limit(). It is set while only one thread uses the budget.
  void take_back_with(std::function<void()> shrink) { shrink_cache_ = std::move(shrink); }

  [[nodiscard]] std::size_t spare_limit() const { return spare_limit_; }
  [[nodiscard]] std::size_t limit() const { return limit_; }
  [[nodiscard]] std::size_t available() const;
  [[nodiscard]] std::size_t spare_available() const;
  /// Whether a charge waits for a background job's memory.
  [[nodiscard]] bool wanted_back() const { return claimants_.load(std::memory_order_relaxed) > 0; }
  [[nodiscard]] std::size_t used() const;
  [[nodiscard]] std::size_t peak() const;

 private:
  friend class Charge;
  /// Returns size(available), which is promised then.
  std::size_t promise(const std::function<std::size_t(std::size_t)>& size);
  void wait_for_background_jobs();
  void make_cache_fit() const;
  // Both need mutex_.
  [[nodiscard]] std::size_t cache_room() const;
  [[nodiscard]] std::size_t spare_room() const;
  void release(std::size_t bytes, Charge::Kind kind);
  void count_use(std::ptrdiff_t bytes);

  Budget* const parent_ = nullptr;
  const std::size_t limit_;
  const std::size_t spare_limit_;
  const bool background_ = false;
  std::function<void()> shrink_cache_;
  std::atomic<std::size_t> background_jobs_ = 0;
  std::atomic<std::size_t> claimants_ = 0;

  mutable std::mutex mutex_;
  std::size_t promised_ = 0;  // Guarded by mutex_. Charges, and the limits of children.
  std::size_t cached_ = 0;    // Guarded by mutex_.
  std::size_t spare_ = 0;     // Guarded by mutex_.
  std::size_t used_ = 0;      // Guarded by mutex_. Charges, here and in children.
  std::size_t peak_ = 0;      // Guarded by mutex_.
};

}  // namespace nnmdb::storage
