#include "engine/lsm/flusher.h"

#include <algorithm>
#include <utility>

#include "engine/lsm/compaction.h"
#include "engine/lsm/pending_segments.h"

namespace nnmdb::engine {
namespace {

using std::chrono::milliseconds;

/// The capacity is one resting buffer for each this many bytes of the budget, up to a number of them. Larger
/// flushes leave fewer merges to do.
constexpr std::size_t kBudgetPerBuffer = 64 * kMiB;
constexpr std::size_t kMostBuffersPerFlush = 8;
/// Searches compare with up to two flushes' rows, so beside them those are smaller.
constexpr std::size_t kBuffersBesideSearches = 4;
/// A flush may gather at least this many resting buffers' rows with young segments.
constexpr std::size_t kYoungBuffers = 3;

/// What a pressure of 1 makes a writer wait for each resting buffer that it fills: about a quick flush.
constexpr std::chrono::duration<double> kDelayPerBuffer{0.025};
constexpr double kMostBufferPressure = 100;
constexpr double kMostMergePressure = 16;
/// Each segment adds to the time of a search. Beside searches, every few beyond this many count as a merge
/// that is behind, even while they are being merged.
constexpr double kSegmentsBesideSearches = 10;
constexpr double kSegmentsPerMerge = 3;
constexpr milliseconds kRecountBacklog{100};

/// A flush that another has claimed for this long is done again, since its process may be stopped.
constexpr milliseconds kTrustInClaim{3000};
constexpr milliseconds kLookAtBufferAgain{50};
constexpr milliseconds kRetryFlush{1000};
constexpr milliseconds kMostClosingFlush{2000};

/// The database whose flush this thread has claimed.
thread_local const Ledger* flushed_ledger = nullptr;

query::BufferSize times(std::size_t count, const query::RowMetric& measure) {
  const auto resting = query::BufferSize::resting(measure);
  // A frozen buffer, the next one and a write fit together.
  return {std::min(count * resting.rows, query::BufferSize::most(measure).rows / 3),
          count * resting.detail_bytes};
}

}  // namespace

Flusher::Claim::Claim(Ledger& ledger, const std::function<bool()>& needed) : outer_(flushed_ledger) {
  if (outer_ == &ledger) {
    throw Error(ErrorKind::invalid_argument,
                "this thread is writing already: it cannot fill the buffer from a callback of its flush");
  }
  ledger.writers.check_not_writing();
  const Waiting waiting([] { return std::string("the flush of the full buffer"); });
  std::optional<std::uint64_t> flushed;
  Clock::time_point end;
  poll_until([&] {
    if (!needed()) return true;
    if (const auto first = ledger.snapshots.current()->manifest.first_batch;
        std::exchange(flushed, first) != first)
      end = Clock::now() + kTrustInClaim;
    file_ = storage::HeldFile::claiming_flush(ledger.directory);
    return file_ || Clock::now() > end;
  });
  flushed_ledger = &ledger;
}

Flusher::Claim::~Claim() { flushed_ledger = outer_; }

Flusher::Flusher(Ledger& ledger, BuildSite& site, const Compactor& compactor, ThreadLimit& threads,
                 bool background)
    : ledger_(ledger),
      site_(site),
      compactor_(compactor),
      resting_(query::BufferSize::resting(site.measure)),
      task_{.threads = threads,
            .interrupted = [this] { return stopping_ || site_.scratch.budget.wanted_back(); },
            .background = true} {
  if (background) job_.emplace(Lane::flush, [this] { return step(); });
}

void Flusher::nudge() {
  if (job_ && ledger_.buffer_is_long) job_->wake();
}

void Flusher::stop() {
  stopping_ = true;
  if (job_) job_->stop();
}

void Flusher::close() {
  stop();
  if (!job_ || !ledger_.buffer_is_long) return;
  const Task brief{task_.threads, [end = Clock::now() + kMostClosingFlush] { return Clock::now() > end; }};
  try {
    const TaskScope scope(brief);
    shrink_to(resting_);
  } catch (const std::exception&) {
    // The rows are safe in the buffer, which the next writer flushes.
  }
}

query::BufferSize Flusher::capacity() const {
  if (!job_) return resting_;
  return times(std::clamp<std::size_t>(site_.plan.total / kBudgetPerBuffer, 1, kMostBuffersPerFlush),
               site_.measure);
}

query::BufferSize Flusher::full() const {
  const query::BufferSize beside_searches = times(kBuffersBesideSearches, site_.measure);
  return ledger_.searched() && beside_searches.within(capacity()) ? beside_searches : capacity();
}

query::BufferSize Flusher::limit() const { return job_ ? query::BufferSize::most(site_.measure) : resting_; }

std::size_t Flusher::young_rows() const { return std::max(kYoungBuffers * resting_.rows, capacity().rows); }

double Flusher::merge_pressure(const query::Snapshot& now) {
  if (compactor_.paused() || now.segments.size() <= kBusyWidth) return 0;
  std::unique_lock lock(mutex_);
  if (Clock::now() >= backlog_counted_ + kRecountBacklog) {
    backlog_counted_ = Clock::now();
    lock.unlock();
    const std::size_t counted = merge_backlog(ledger_, now);
    lock.lock();
    backlog_ = counted;
  }
  double merges = std::max(static_cast<double>(backlog_) / kBusyWidth - 1, 0.0);
  if (ledger_.searched()) {
    merges = std::max(
        merges, (static_cast<double>(now.segments.size()) - kSegmentsBesideSearches) / kSegmentsPerMerge);
  }
  return std::min(merges * merges, kMostMergePressure);
}

// The delay counts from the write before, so a writer that is slow enough anyway never waits.
void Flusher::slow_down(query::BufferSize write) {
  if (!job_) return;
  double pressure = 0;
  {
    const auto now = ledger_.snapshots.current();
    const query::BufferSize filling = now->buffer.filling();
    const double room = std::max(1 - filling.share_of(limit()), 1 / kMostBufferPressure);
    pressure =
        std::clamp((filling.share_of(full()) - 1) / room, 0.0, kMostBufferPressure) + merge_pressure(*now);
  }
  const auto delay = std::chrono::duration_cast<Clock::duration>(
      pressure * std::min(write.share_of(resting_), capacity().share_of(resting_)) * kDelayPerBuffer);
  const Clock::time_point start = Clock::now();
  std::unique_lock lock(mutex_);
  const Clock::time_point admitted = last_admitted_ = std::max(last_admitted_ + delay, start);
  lock.unlock();
  const auto timeout = current_task != nullptr ? current_task->timeout : std::nullopt;
  poll_until([&] { return Clock::now() >= admitted || (timeout && Clock::now() - start >= *timeout); });
}

void Flusher::keep_up() const { engine::keep_up(ledger_, site_, compactor_); }

void Flusher::flush() {
  PendingSegments pending(ledger_, site_);
  pending.wait_for_memory();
  StagedRows staged(site_);
  Layout layout{};
  {
    const query::Snapshot start = start_of_build(ledger_);
    if (start.buffer.size() == 0) return;
    pending.take_buffer(start, staged);
    pending.take_similar_segments(start, staged, young_rows());
    layout = pending.layout(start, staged);
  }
  pending.build(staged, layout, false);
  pending.commit();
}

void Flusher::shrink_to(query::BufferSize room) {
  const auto needed = [&, end = ledger_.snapshots.current()->manifest.next_batch] {
    const auto now = ledger_.snapshots.current();
    return now->manifest.first_batch < end && !now->buffer.filling().within(room);
  };
  if (!needed()) return;
  const Claim claim(ledger_, needed);
  if (needed()) flush();
}

std::string Flusher::error() const {
  const std::lock_guard lock(mutex_);
  return error_;
}

BackgroundJob::Next Flusher::flush_if_due() {
  {
    const auto now = ledger_.snapshots.current();
    if (now->buffer.is_resting()) return std::nullopt;
    // Small segments would only add to the merges that are behind.
    if (now->buffer.filling().within(full()) && merge_pressure(*now) > 0) return kLookAtBufferAgain;
  }
  shrink_to(resting_);
  keep_up();
  return milliseconds(0);
}

BackgroundJob::Next Flusher::step() {
  if (const std::lock_guard lock(mutex_); Clock::now() < next_attempt_) return kRetryFlush;
  std::string error;
  BackgroundJob::Next next = kRetryFlush;
  try {
    const TaskScope scope(task_);
    next = flush_if_due();
  } catch (const std::exception& failure) {
    const auto* known = dynamic_cast<const Error*>(&failure);
    if (known != nullptr && known->kind() == ErrorKind::cancelled) return kLookAtBufferAgain;
    error = failure.what();
  }
  const std::lock_guard lock(mutex_);
  if (!error.empty()) next_attempt_ = Clock::now() + kRetryFlush;
  error_ = std::move(error);
  return next;
}

}  // namespace nnmdb::engine
