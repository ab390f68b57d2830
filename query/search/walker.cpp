#include "query/search/walker.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <numeric>

#include "query/search/scan.h"

namespace nnmdb::query {
namespace {

/// Walks at once on a mapped segment: enough to hide a load from memory, and few enough to share the L1.
constexpr std::size_t kMappedWalks = 2;
/// A lone walk's record up to this long is prefetched whole. Of a longer one only the start is, since the
/// hardware follows on faster than more hints would.
constexpr std::size_t kShortRecord = 2048;
constexpr std::size_t kRecordStart = 512;

/// Reads in flight for one thread, and the buffers that they may take.
constexpr std::size_t kMostDepth = 64;
constexpr std::size_t kLeastDepth = 4;
constexpr std::size_t kBufferMemory = 512 * kKiB;
/// Reads in flight for one query. More shorten its wait, but fetch records that it would have skipped.
constexpr std::size_t kWidest = 8;

constexpr std::size_t kHopsPerCheckpoint = 1024;

std::size_t buffer_bytes(const RowMetric& measure) {
  return storage::ReadQueue::buffer_bytes(RecordLayout(measure).bytes + sizeof(storage::Section::Checksum));
}

std::size_t depth_for(const RowMetric& measure) {
  return std::clamp(kBufferMemory / std::max(buffer_bytes(measure), 2 * measure.working_bytes()), kLeastDepth,
                    kMostDepth);
}

/// For the Walk::memory() of all walks. If one alone needs more, that is charged while it runs.
constexpr std::size_t kEffortAllowance = 768 * kKiB;

/// A walk's tables take 20 bytes a code bit.
std::size_t walk_memory(const RowMetric& measure) {
  return depth_for(measure) * 20 * RecordLayout(measure).code_bits + kEffortAllowance;
}

std::size_t reads_in_flight_per_query() {
  const char* variable = std::getenv("NNMDB_READS_IN_FLIGHT");
  const std::size_t forced = variable == nullptr ? 0 : std::strtoul(variable, nullptr, 10);
  return forced == 0 ? kWidest : forced;
}

}  // namespace

struct Arrival {
  std::size_t walk;
  Slot slot;
  const std::byte* record;  ///< Valid until the next request.
};

/// Records in the map. A request starts the load, and they arrive in the order asked.
class Walker::MappedRecords {
 public:
  MappedRecords(const Segment& segment, Lookahead& ahead)
      : ahead_(ahead),
        file_(segment.file()),
        section_(segment.row_section()),
        prefetched_(section_.chunk_bytes() <= kShortRecord ? section_.chunk_bytes() : kRecordStart) {}

  /// Starts loading what the walk is likely to ask for next.
  void expect(Walk& walk) const {
    if (const Slot slot = walk.runner_up(); slot < section_.items)
      storage::prefetch(file_.mapped_chunk(section_, slot), prefetched_);
  }

  void request(std::size_t walk, Slot slot) {
    const std::byte* record = file_.mapped_chunk(section_, slot);
    file_.prefetch_check(section_, slot);
    idle() ? storage::prefetch(record, prefetched_) : ahead_.begin(record, section_.chunk_bytes());
    queue_[asked_++ % queue_.size()] = {walk, slot, record};
  }

  [[nodiscard]] bool idle() const { return asked_ == arrived_; }

  Arrival receive() {
    const Arrival arrival = queue_[arrived_++ % queue_.size()];
    file_.check_mapped(section_, arrival.slot);
    return arrival;
  }

 private:
  Lookahead& ahead_;
  const storage::SegmentFile& file_;
  const storage::Section& section_;
  std::size_t prefetched_;
  std::array<Arrival, kMappedWalks> queue_{};
  std::size_t asked_ = 0;
  std::size_t arrived_ = 0;
};

/// Records from the cache or the disk. They arrive in any order.
class Walker::DiskRecords {
 public:
  DiskRecords(storage::Disk& disk, const storage::Memory& buffers, std::size_t depth)
      : buffers_(buffers), requests_(depth), free_(depth), queue_(disk, depth) {
    std::iota(free_.begin(), free_.end(), 0);
  }

  void use(const Segment& segment, storage::RecordCache* cache) {
    segment_ = &segment;
    cache_ = cache;
  }

  /// Reads ahead are asked for outright.
  static void expect(Walk& /*walk*/) {}

  void request(std::size_t walk, Slot slot) {
    const std::size_t tag = free_.back();
    free_.pop_back();
    std::byte* buffer = buffers_.data() + tag * (buffers_.size() / requests_.size());
    if (cache_ != nullptr && cache_->get(key(slot), buffer)) {
      requests_[tag] = {walk, slot, buffer};
      cached_.push_back(tag);
      return;
    }
    const storage::Section& section = segment_->row_section();
    requests_[tag] = {walk, slot,
                      queue_.submit(segment_->file().queued_file(), section.offset_in_file(slot),
                                    section.chunk_bytes(), buffer, tag)};
  }

  [[nodiscard]] bool idle() const { return free_.size() == requests_.size(); }

  Arrival receive() {
    if (!cached_.empty()) {
      free_.push_back(cached_.front());
      cached_.erase(cached_.begin());
      return requests_[free_.back()];
    }
    free_.push_back(queue_.wait());
    const Arrival& arrival = requests_[free_.back()];
    segment_->file().check(segment_->row_section(), arrival.slot, arrival.record);
    if (cache_ != nullptr) cache_->put(key(arrival.slot), arrival.record);
    return arrival;
  }

 private:
  [[nodiscard]] std::uint64_t key(Slot slot) const {
    return std::uint64_t{segment_->file().serial()} << 32 | slot;
  }

  const storage::Memory& buffers_;
  const Segment* segment_ = nullptr;
  storage::RecordCache* cache_ = nullptr;
  std::vector<Arrival> requests_;  // By tag.
  std::vector<std::size_t> free_;
  std::vector<std::size_t> cached_;
  storage::ReadQueue queue_;
};

std::size_t Walker::memory(const RowMetric& measure) {
  return walk_memory(measure) + depth_for(measure) * buffer_bytes(measure);
}

Walker::Walker(const RowMetric& measure, storage::Disk& disk, storage::Budget& budget)
    : disk_(disk),
      budget_(budget),
      depth_(depth_for(measure)),
      widest_(reads_in_flight_per_query()),
      tables_(budget.charge(walk_memory(measure))),
      buffers_(budget, depth_ * buffer_bytes(measure)) {}

Walker::~Walker() = default;

void Walker::abandon() { disk_records_.reset(); }

Walker::DiskRecords& Walker::disk_records(const WalkJob& job) {
  if (!disk_records_) disk_records_ = std::make_unique<DiskRecords>(disk_, buffers_, depth_);
  disk_records_->use(job.segment, job.cache);
  return *disk_records_;
}

void Walker::fetch(const WalkJob& job, Stats& stats) {
  DiskRecords& records = disk_records(job);
  DetailCursor details(job.segment.file());
  std::size_t next = job.rows.next(0);
  const auto ask = [&] {
    if (next >= job.rows.size) return;
    records.request(0, static_cast<Slot>(next));
    next = job.rows.next(next + 1);
  };
  for (std::size_t read = 0; read < depth_; ++read) ask();
  for (; !records.idle(); ask()) {
    checkpoint();
    const Arrival arrival = records.receive();
    const RowMetric& measure = job.segment.codec().measure();
    offer_row(measure, arrival.record, details.whole(measure, arrival.record, arrival.slot),
              {job.rows.part, arrival.slot}, job.searches, stats);
  }
}

void Walker::run(const WalkJob& job, Stats& stats) {
  const auto open = static_cast<std::size_t>(std::count_if(job.searches.begin(), job.searches.end(),
                                                           [](const Search& search) { return search.open; }));
  if (open == 0) return;
  const std::size_t each = Walk::memory(job.segment.codec().measure(), job.effort.ef);
  const storage::Charge excess = each > kEffortAllowance ? budget_.charge(each) : storage::Charge();
  const std::size_t most = std::clamp<std::size_t>(kEffortAllowance / each, 1, depth_);
  walks_.resize(most);

  const storage::SegmentFile& file = job.segment.file();
  if (file.mapped()) {
    MappedRecords records(job.segment, ahead_);
    run(job, records, std::min(kMappedWalks, most), 1, stats);
  } else {
    // A batch fills the queue with more walks, which wastes no reads; a lone query has to read ahead.
    const bool queued = file.unmapped_path() == storage::ReadPath::io_uring;
    const std::size_t width =
        queued ? std::clamp<std::size_t>(depth_ / 2 / std::min(open, most), 1, widest_) : 1;
    run(job, disk_records(job), queued ? std::min(depth_ / width, most) : 1, width, stats);
  }
  if (each > kEffortAllowance) walks_.clear();
}

template <class Records>
void Walker::run(const WalkJob& job, Records& records, std::size_t walks, std::size_t width, Stats& stats) {
  std::array<std::size_t, kMostDepth> waiting{};
  std::array<std::size_t, kMostDepth> search_of{};
  std::size_t started = 0;
  std::optional<DetailCursor> details;
  if (job.segment.codec().measure().type() == ElementType::set) details.emplace(job.segment.file());

  const auto ask = [&](std::size_t walk) {
    for (Slot slot = 0; waiting[walk] < width && (slot = walks_[walk].next()) != kNoSlot; ++waiting[walk]) {
      records.request(walk, slot);
    }
    // A lone walk has no other to spend its wait on.
    if (job.searches.size() == 1) records.expect(walks_[walk]);
  };
  const auto absent = [&](std::size_t search) { return job.absent.empty() ? kNoSlot : job.absent[search]; };
  const auto start_next = [&](std::size_t walk) {
    while (started < job.searches.size() && !job.searches[started].open) ++started;
    if (started == job.searches.size()) return;
    checkpoint();
    search_of[walk] = started++;
    stats.distances += walks_[walk].start(job.segment, job.rows, job.searches[search_of[walk]], job.effort,
                                          absent(search_of[walk]), layer_scratch_);
    ask(walk);
  };

  for (std::size_t walk = 0; walk < walks; ++walk) start_next(walk);
  while (!records.idle()) {
    const auto [walk, slot, record] = records.receive();
    --waiting[walk];
    stats.distances += walks_[walk].visit(slot, record, details ? &*details : nullptr, ahead_) ? 1 : 0;
    if (++stats.hops % kHopsPerCheckpoint == 0) checkpoint();
    ask(walk);
    if (waiting[walk] > 0) continue;
    walks_[walk].finish();
    start_next(walk);
  }
}

}  // namespace nnmdb::query
