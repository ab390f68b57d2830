#include "query/snapshot/buffer.h"

#include <algorithm>
#include <bit>
#include <mutex>
#include <optional>
#include <utility>

#include "query/filter/attributes.h"
#include "query/postings/text_pieces.h"
#include "query/segment/term_index.h"
#include "query/snapshot/buffer_terms.h"

namespace nnmdb::query {
namespace {

/// A larger resting buffer makes fewer small segments, and slows every search.
constexpr std::size_t kRestingRowBytes = 1 * kMiB;
constexpr std::size_t kRestingDetailBytes = 512 * kKiB;
constexpr std::size_t kRestingRows = 4096;
/// These bound the catalog, and the time to open it.
constexpr std::size_t kMostRestingBuffers = 24;
constexpr std::size_t kMostBufferRows = 65536;

/// A buffer may have one part in this many of the budget.
constexpr std::size_t kBufferShare = 16;
/// Larger pieces, blocks and sheets mean fewer system calls, and more memory that is not used.
constexpr std::size_t kPieceBytes = 256 * kKiB;
constexpr std::size_t kBufferBlockBytes = 320 * kKiB;
constexpr std::size_t kSheetBytes = 128 * kKiB;
/// A run of ids is merged with the one before unless that is this many times as long.
constexpr std::size_t kRunGrowth = 4;

constexpr std::uint8_t kPut = 0;
constexpr std::uint8_t kErase = 1;

}  // namespace

BufferSize BufferSize::resting(const RowMetric& measure) {
  return {std::min(kRestingRowBytes / measure.row_bytes(), kRestingRows), kRestingDetailBytes};
}

BufferSize BufferSize::most(const RowMetric& measure) {
  return {std::min(kMostRestingBuffers * resting(measure).rows, kMostBufferRows),
          kMostRestingBuffers * kRestingDetailBytes};
}

double BufferSize::share_of(BufferSize room) const {
  return std::max(static_cast<double>(rows) / static_cast<double>(room.rows),
                  static_cast<double>(detail_bytes) / static_cast<double>(room.detail_bytes));
}

Encoder& BufferBatch::open_piece() {
  return pieces_.empty() || pieces_.back().bytes().size() >= kPieceBytes ? pieces_.emplace_back()
                                                                         : pieces_.back();
}

void BufferBatch::put(Bytes row, const Details& details) {
  Encoder& out = open_piece();
  details.encode(scratch_);
  out.put(kPut).append(row).put_array(scratch_);
  std::size_t bytes = scratch_.size();
  scratch_.clear();
  for_each_term(details.attributes, [&](const std::string& term) {
    // A long list has far more bytes as terms. Such a row only has to be known not to fit.
    if (scratch_.size() <= kRestingDetailBytes)
      scratch_.append(as_text(bytes_of(static_cast<TermSize>(term.size())))).append(term);
  });
  out.put_array(scratch_);
  bytes += scratch_.size();
  size_ = size_ + BufferSize{1, bytes <= kRestingDetailBytes ? bytes : kMostRestingBuffers * bytes};
}

void BufferBatch::erase(RowId id) { open_piece().put(kErase).put(id.key).put_array(id.name); }

struct Buffer::Derived {
  explicit Derived(storage::Budget& budget) : answers(budget) {}

  MatchCache answers;
  std::mutex mutex;
  std::optional<IdRun> index;  // Guarded by mutex.
};

Buffer::IdRun::IdRun(std::vector<IdEntry> sorted, storage::Budget& budget)
    : entries(std::move(sorted)), charge(budget.charge(entries.size() * sizeof(IdEntry))) {}

Buffer::Buffer(const RowMetric& measure, storage::Budget& budget)
    : measure_(measure),
      budget_(&budget),
      block_shift_(std::bit_width(kBufferBlockBytes / (measure.row_bytes() + sizeof(Note)) | 1) - 1),
      dead_(budget),
      terms_(std::make_shared<BufferTerms>()),
      text_(std::make_shared<TextPieces>(budget)),
      derived_(std::make_shared<Derived>(budget)) {}

void Buffer::apply(Bytes batch, std::uint64_t number, const std::string& file) {
  derived_ = std::make_shared<Derived>(*budget_);
  const BufferSize most = BufferSize::most(measure_);
  std::vector<IdEntry> added;
  // Each put or erasure ends the latest row of its id before its own place.
  std::vector<std::pair<RowId, Slot>> ended;
  for (Decoder in(batch, file); !in.at_end();) {
    const auto slot = static_cast<Slot>(size_);
    if (in.get<std::uint8_t>() == kErase) {
      ended.emplace_back(RowId{in.get<Key>(), in.get_text()}, slot);
      continue;
    }
    const Bytes stored = in.take(1, measure_.row_bytes());
    const std::string_view encoded = in.get_text();
    const std::string_view terms = in.get_text();
    const auto decoded = Details::decode(encoded);
    if (!decoded || !(filling() + BufferSize{1, encoded.size() + terms.size()}).within(most))
      storage::throw_damaged(file, "its buffer does not fit the database's settings");
    append(stored, encoded, terms, number, file);
    added.push_back({measure_.key(stored.data()), slot});
    ended.emplace_back(RowId{added.back().key, decoded->name}, slot);
  }
  std::sort(added.begin(), added.end());
  if (!added.empty()) runs_.push_back(std::make_shared<const IdRun>(std::move(added), *budget_));
  for (const auto& [id, before] : ended) {
    if (const Slot slot = latest(id, before); slot != kNoSlot) dead_.insert(slot);
  }
  merge_runs();
}

std::shared_ptr<storage::Pages> Buffer::new_pages(std::size_t bytes, const std::string& file) {
  const std::size_t held = size_ * measure_.row_bytes() + detail_bytes_;
  if (held <= kRestingRowBytes + kRestingDetailBytes ||
      (held <= budget_->limit() / kBufferShare &&
       budget_->available() >= bytes + storage::Budget::kLastReserve))
    return std::make_shared<storage::Pages>(*budget_, bytes);
  if (!shelf_) shelf_ = std::make_shared<storage::PageShelf>();
  return std::make_shared<storage::Pages>(shelf_, std::filesystem::path(file).parent_path(), bytes);
}

void Buffer::append(Bytes stored, std::string_view details, std::string_view terms, std::uint64_t batch,
                    const std::string& file) {
  const auto slot = static_cast<Slot>(size_);
  if (place_in_block(slot) == 0)
    blocks_.push_back(
        new_pages(start_of_codes() + block_rows() * CoarseCodes::bytes_per_row(measure_), file));
  const std::size_t bytes = details.size() + terms.size();
  if (bytes > 0 && (sheets_.empty() || sheet_filled_ + bytes > sheets_.back()->size())) {
    sheets_.push_back(new_pages(std::max(bytes, kSheetBytes), file));
    sheet_filled_ = 0;
  }
  if (bytes > 0)
    std::ranges::copy(terms,
                      std::ranges::copy(details, as<char>(sheets_.back()->data()) + sheet_filled_).out);
  std::ranges::copy(stored, block_of(slot) + place_in_block(slot) * stored.size());
  if (has_codes()) codes_of(slot).write(place_in_block(slot), row(slot));
  note(slot) = {batch,
                static_cast<std::uint32_t>(first_sheet_ + std::max<std::size_t>(sheets_.size(), 1) - 1),
                static_cast<std::uint32_t>(sheet_filled_), static_cast<std::uint32_t>(details.size()),
                static_cast<std::uint32_t>(terms.size())};
  sheet_filled_ += bytes;
  detail_bytes_ += bytes;
  ++size_;
}

std::vector<IdEntry> Buffer::live_entries(std::size_t first_run) const {
  std::size_t most = 0;
  for (std::size_t run = first_run; run < runs_.size(); ++run) most += runs_[run]->entries.size();
  std::vector<IdEntry> entries;
  entries.reserve(most);
  for (std::size_t run = runs_.size(); run-- > first_run;) {
    const auto middle = static_cast<std::ptrdiff_t>(entries.size());
    std::ranges::copy_if(runs_[run]->entries, std::back_inserter(entries),
                         [&](const IdEntry& entry) { return !dead_.contains(entry.slot); });
    std::inplace_merge(entries.begin(), entries.begin() + middle, entries.end());
  }
  return entries;
}

void Buffer::merge_runs() {
  if (runs_.empty()) return;
  std::size_t first = runs_.size() - 1;
  for (std::size_t entries = runs_[first]->entries.size();
       first > 0 && runs_[first - 1]->entries.size() < kRunGrowth * entries;)
    entries += runs_[--first]->entries.size();
  if (first + 1 == runs_.size()) return;
  runs_[first] = std::make_shared<const IdRun>(live_entries(first), *budget_);
  runs_.resize(first + 1);
}

void Buffer::drop_before(std::uint64_t batch) {
  Slot dropped = 0;
  for (; dropped < size_ && batch_of(dropped) < batch; ++dropped)
    detail_bytes_ -= note(dropped).details + note(dropped).terms;
  if (dropped == 0) return;
  if (dropped == size_) {
    *this = Buffer(measure_, *budget_);
    return;
  }
  std::vector<IdEntry> entries = live_entries(0);
  std::erase_if(entries, [&](const IdEntry& entry) { return entry.slot < dropped; });
  for (IdEntry& entry : entries) entry.slot -= dropped;
  runs_ = {std::make_shared<const IdRun>(std::move(entries), *budget_)};
  storage::SlotSet dead(*budget_);
  for (Slot slot = dropped; slot < size_; ++slot) {
    if (dead_.contains(slot)) dead.insert(slot - dropped);
  }
  dead_ = std::move(dead);

  sheets_.erase(sheets_.begin(), sheets_.begin() + (note(dropped).sheet - first_sheet_));
  first_sheet_ = note(dropped).sheet;
  blocks_.erase(blocks_.begin(),
                blocks_.begin() + static_cast<std::ptrdiff_t>((place_in_block(0) + dropped) >> block_shift_));
  first_row_ += dropped;
  committed_ -= std::min<std::size_t>(committed_, dropped);
  size_ -= dropped;
  derived_ = std::make_shared<Derived>(*budget_);
}

void Buffer::erase(Slot slot) {
  dead_.insert(slot);
  derived_ = std::make_shared<Derived>(*budget_);
}

std::string_view Buffer::bytes_at(const Note& where) const {
  const std::size_t bytes = where.details + where.terms;
  return bytes == 0 ? std::string_view()
                    : as_text({sheets_[where.sheet - first_sheet_]->data() + where.offset, bytes});
}

Details Buffer::details(Slot slot) const {
  const Note& where = note(slot);
  return *Details::decode(bytes_at(where).substr(0, where.details));
}

const MatchCache& Buffer::answers() const { return derived_->answers; }

const std::vector<IdEntry>& Buffer::index() const {
  const std::lock_guard lock(derived_->mutex);
  if (!derived_->index) derived_->index.emplace(live_entries(0), *budget_);
  return derived_->index->entries;
}

Slot Buffer::latest(RowId id, Slot before) const {
  for (auto run = runs_.rbegin(); run != runs_.rend(); ++run) {
    const std::vector<IdEntry>& entries = (*run)->entries;
    if (entries.empty() || entries.back().key < id.key) continue;
    const auto end = std::lower_bound(entries.begin(), entries.end(), IdEntry{id.key, before});
    for (auto entry = std::make_reverse_iterator(end); entry != entries.rend() && entry->key == id.key;
         ++entry) {
      if (id.name.empty() || details(entry->slot).name == id.name) return entry->slot;
    }
  }
  return kNoSlot;
}

Slot Buffer::find(RowId id) const {
  const Slot slot = latest(id, kNoSlot);
  return slot == kNoSlot || dead_.contains(slot) ? kNoSlot : slot;
}

bool Buffer::may_have(Key key) const { return latest({key, {}}, kNoSlot) != kNoSlot; }

}  // namespace nnmdb::query
