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
constexpr std::size_t kMostDepth = ChunkReader::kMostDepth;
constexpr std::size_t kLeastDepth = 4;
constexpr std::size_t kBufferMemory = 512 * kKiB;
/// Reads in flight for one query. More shorten its wait, but fetch records that it would have skipped.
constexpr std::size_t kWidest = 8;

constexpr std::size_t kHopsPerCheckpoint = 1024;
/// Walks that read only the rows to rank fill the queue with this many.
constexpr std::size_t kRankingWalks = 6;

std::size_t open_searches(const WalkJob& job) {
  return static_cast<std::size_t>(std::ranges::count(job.searches, true, &Search::open));
}

std::size_t buffer_bytes(const RowMetric& measure) {
  return storage::ReadQueue::buffer_bytes(RecordLayout(measure).bytes + sizeof(storage::Section::Checksum));
}

std::size_t depth_for(const RowMetric& measure) {
  return std::clamp(kBufferMemory / std::max(buffer_bytes(measure), 2 * measure.working_bytes()), kLeastDepth,
                    kMostDepth);
}

/// For the RecordWalk::memory() of all walks. If one alone needs more, that is charged while it runs.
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
  MappedRecords(const Segment& segment, const storage::SegmentMap& map, Lookahead& ahead)
      : ahead_(ahead),
        map_(map),
        section_(segment.row_section()),
        prefetched_(section_.chunk_bytes() <= kShortRecord ? section_.chunk_bytes() : kRecordStart) {}

  /// Starts loading what the walk is likely to ask for next.
  void expect(RecordWalk& walk) const {
    if (const Slot slot = walk.runner_up(); slot < section_.items)
      storage::prefetch(map_.chunk(section_, slot), prefetched_);
  }

  void request(std::size_t walk, Slot slot) {
    const std::byte* record = map_.chunk(section_, slot);
    map_.prefetch_check(section_, slot);
    idle() ? storage::prefetch(record, prefetched_) : ahead_.begin(record, section_.chunk_bytes());
    queue_[asked_++ % queue_.size()] = {walk, slot, record};
  }

  [[nodiscard]] bool idle() const { return asked_ == arrived_; }

  Arrival receive() {
    const Arrival arrival = queue_[arrived_++ % queue_.size()];
    map_.check(section_, arrival.slot);
    return arrival;
  }

 private:
  Lookahead& ahead_;
  const storage::SegmentMap& map_;
  const storage::Section& section_;
  std::size_t prefetched_;
  std::array<Arrival, kMappedWalks> queue_{};
  std::size_t asked_ = 0;
  std::size_t arrived_ = 0;
};

/// Records from the cache or the disk. They arrive in any order.
class Walker::DiskRecords {
 public:
  DiskRecords(ChunkReader& chunks, const Segment& segment)
      : chunks_(chunks), section_(segment.row_section()) {}

  /// Reads ahead are asked for outright.
  static void expect(RecordWalk& /*walk*/) {}

  void request(std::size_t walk, Slot slot) { chunks_.request(walk, {&section_, slot}); }
  [[nodiscard]] bool idle() const { return chunks_.idle(); }

  Arrival receive() {
    const ChunkReader::Arrival arrival = chunks_.receive();
    return {arrival.walk, arrival.want.chunk, arrival.bytes};
  }

 private:
  ChunkReader& chunks_;
  const storage::Section& section_;
};

std::size_t Walker::memory(const RowMetric& measure) {
  return walk_memory(measure) + depth_for(measure) * buffer_bytes(measure);
}

Walker::Walker(const RowMetric& measure, storage::Disk& disk, storage::Budget& budget,
               storage::ChunkCache& cache)
    : disk_(disk),
      budget_(budget),
      cache_(cache),
      depth_(depth_for(measure)),
      widest_(reads_in_flight_per_query()),
      tables_(budget.charge(walk_memory(measure))),
      buffers_(budget, depth_ * buffer_bytes(measure)) {}

Walker::~Walker() = default;

void Walker::abandon() { chunks_.reset(); }

ChunkReader& Walker::chunks(const Segment& segment, std::initializer_list<const storage::Section*> sections) {
  if (!chunks_) chunks_ = std::make_unique<ChunkReader>(disk_, buffers_, cache_);
  chunks_->use(segment.file(), {sections.begin(), sections.end()});
  return *chunks_;
}

void Walker::fetch(const WalkJob& job, Stats& stats) {
  DiskRecords records(chunks(job.segment, {&job.segment.row_section()}), job.segment);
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
  if (open_searches(job) == 0) return;
  const CodeGraph* graph = job.segment.code_graph();
  const std::size_t each = graph != nullptr
                               ? CodeWalk::memory(*graph, job.effort, job.held != nullptr)
                               : RecordWalk::memory(job.segment.codec().measure(), job.effort.ef);
  const storage::Charge excess = each > kEffortAllowance ? budget_.charge(each) : storage::Charge();
  const std::size_t most = std::clamp<std::size_t>(kEffortAllowance / each, 1, depth_);
  graph != nullptr ? walk_codes(job, most, stats) : walk_records(job, most, stats);
  if (each <= kEffortAllowance) return;
  walks_.clear();
  code_walks_.clear();
}

// A batch fills the queue with more walks, which wastes no reads; a lone query has to read ahead.
Walker::Spread Walker::spread_reads(const WalkJob& job, std::size_t most) const {
  if (job.segment.file().unmapped_path() != storage::ReadPath::io_uring) return {1, 1};
  if (job.searches[0].repeatable) return {most, 1};
  const std::size_t batch = std::min(std::max(open_searches(job), job.as_batch_of), most);
  const std::size_t width = std::clamp<std::size_t>(depth_ / 2 / batch, 1, widest_);
  return {std::min(depth_ / width, most), width};
}

void Walker::walk_records(const WalkJob& job, std::size_t most, Stats& stats) {
  walks_.resize(most);
  if (const auto map = job.segment.row_map()) {
    MappedRecords records(job.segment, *map, ahead_);
    return run(job, records, std::min(kMappedWalks, most), 1, stats);
  }
  DiskRecords records(chunks(job.segment, {&job.segment.row_section()}), job.segment);
  const Spread spread = spread_reads(job, most);
  run(job, records, spread.walks, spread.width, stats);
}

void Walker::walk_codes(const WalkJob& job, std::size_t most, Stats& stats) {
  const auto map = job.segment.row_map();
  std::size_t started = 0;
  const auto start_next = [&](CodeWalk& walk) {
    while (started < job.searches.size() && !job.searches[started].open) ++started;
    if (started == job.searches.size()) return false;
    checkpoint();
    walk.start(job, job.searches[started], job.absent.empty() ? kNoSlot : job.absent[started], map.get(),
               layer_scratch_, stats);
    ++started;
    return true;
  };

  const bool holds_edges = job.held != nullptr && job.held->holding().edges;
  if (holds_edges && map) {
    code_walks_.resize(1);
    for (CodeWalk& walk = code_walks_[0]; start_next(walk); walk.finish()) walk.next(1);
    return;
  }

  const CodeGraph& graph = *job.segment.code_graph();
  const storage::Section* rows = &job.segment.row_section();
  ChunkReader& reader = holds_edges ? chunks(job.segment, {rows})
                        : job.held != nullptr
                            ? chunks(job.segment, {rows, &graph.edge_section()})
                            : chunks(job.segment, {rows, &graph.edge_section(), &graph.code_section()});
  const Spread spread = spread_reads(job, holds_edges ? std::min(most, kRankingWalks) : most);
  code_walks_.resize(spread.walks);
  std::array<bool, kMostDepth> running{};
  // False if the walk may want more than the reader has room for.
  const auto advance = [&](std::size_t index) {
    CodeWalk& walk = code_walks_[index];
    while (reader.has_room()) {
      if (!running[index]) {
        // The disk works on the last walk's rows while this one goes through memory.
        if (holds_edges) reader.dispatch();
        if (!(running[index] = start_next(walk))) return true;
      }
      if (const auto want = walk.next(spread.width)) {
        reader.request(index, *want);
        continue;
      }
      if (!walk.done()) return true;
      walk.finish();
      running[index] = false;
    }
    return false;
  };
  std::deque<std::size_t> ready(spread.walks);
  std::iota(ready.begin(), ready.end(), 0);
  for (std::size_t arrivals = 1;; ++arrivals) {
    while (!ready.empty() && advance(ready.front())) ready.pop_front();
    if (reader.idle()) return;
    if (arrivals % kHopsPerCheckpoint == 0) checkpoint();
    const ChunkReader::Arrival arrival = reader.receive();
    code_walks_[arrival.walk].receive(arrival.want, arrival.bytes);
    if (std::ranges::find(ready, arrival.walk) == ready.end()) ready.push_back(arrival.walk);
  }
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
    stats.distances +=
        walks_[walk].start(job, job.searches[search_of[walk]], absent(search_of[walk]), layer_scratch_);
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
