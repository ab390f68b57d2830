#include "engine/build/staged_rows.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// The parts of the budget that the rows and their ids may take, one in this many.
constexpr std::size_t kRowShare = 4;
constexpr std::size_t kIdShare = 32;
constexpr std::size_t kMostIdMemory = 64 * kMiB;

/// A batch of rows is too small for more.
constexpr std::size_t kReadingThreads = 4;

}  // namespace

StagedRows::StagedRows(BuildSite& site)
    : site_(site),
      rows_(site.scratch, site.measure.row_bytes(),
            site.forced_window_rows != 0 ? 0 : site.scratch.budget.limit() / kRowShare),
      details_(site.scratch, site.forced_window_rows != 0 ? 0 : site.scratch.budget.limit() / kRowShare),
      left_out_(site.scratch.budget) {}

std::byte* StagedRows::append(std::size_t rows) {
  if (rows_.size() + rows > kNoSlot) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("one import or merge can take at most {} rows", kNoSlot));
  }
  return rows_.append(rows);
}

void StagedRows::add_id(query::RowId id, InputRow row) {
  const std::uint32_t index = index_of(row);
  const auto memory = [&] { return std::min(site_.scratch.budget.available() / kIdShare, kMostIdMemory); };
  if (id.name.empty()) {
    if (!numbers_) numbers_.emplace(site_.scratch, memory());
    return numbers_->add({id.key, index});
  }
  // A longer one is only ever erased, and no row has it.
  if (id.name.size() > kMaxIdBytes) return;
  if (!names_) names_.emplace(site_.scratch, memory());
  scratch_.clear();
  append_big_endian(scratch_, static_cast<std::uint64_t>(id.key));
  names_->add(scratch_.append(id.name), index);
}

void StagedRows::add(const Write& write) {
  constexpr std::size_t kRowsPerCheckpoint = 1024;
  Write::Scratch scratch;
  for (std::size_t row = 0; row < write.ids.size(); ++row) {
    if (row % kRowsPerCheckpoint == 0) checkpoint();
    const auto index = static_cast<InputRow>(rows_.size());
    add_id(query::RowId::of(write.ids, row), index);
    write.encode(site_.measure, row, append(), scratch).encode(scratch_);
    if (!scratch_.empty()) details_.add(scratch_, index_of(index));
  }
  for (std::size_t row = 0; row < write.erased.size(); ++row)
    add_id(query::RowId::of(write.erased, row), InputRow{kNoSlot});
}

void StagedRows::settle_ids(const std::function<void(query::RowId, bool)>& visit) {
  std::optional<query::IdEntry> last;
  std::string last_name;
  const auto take = [&](query::RowId id, Slot index) {
    if (!last || id != query::RowId{last->key, last_name}) {
      visit(id, index != kNoSlot);
    } else if (last->slot != kNoSlot) {
      left_out_.insert(last->slot);
    }
    last = {id.key, index};
    last_name = id.name;
  };
  if (numbers_) numbers_->drain([&](const query::IdEntry& entry) { take({entry.key, {}}, entry.slot); });
  if (names_) {
    names_->drain([&](std::string_view text, std::uint64_t index) {
      take({static_cast<query::Key>(load_big_endian<std::uint64_t>(text)), text.substr(sizeof(query::Key))},
           static_cast<Slot>(index));
    });
  }
  numbers_.reset();
  names_.reset();
}

void StagedRows::add_row(const std::byte* row, std::string_view details) {
  if (!details.empty()) details_.add(details, rows_.size());
  std::copy_n(row, site_.measure.row_bytes(), append());
}

void StagedRows::rename(Renaming& renaming, std::size_t index, std::byte* row,
                        const query::Details& details) {
  renaming.rewrite(site_.measure, row, details, scratch_);
  if (!scratch_.empty()) details_.add(scratch_, index);
}

void StagedRows::add_buffer(const query::Buffer& buffer, Renaming* renaming) {
  buffer.for_each_live([&](Slot slot) {
    if (renaming != nullptr) {
      std::byte* row = append();
      std::copy_n(buffer.row(slot), site_.measure.row_bytes(), row);
      return rename(*renaming, rows_.size() - 1, row, buffer.details(slot));
    }
    buffer.details(slot).encode(scratch_);
    add_row(buffer.row(slot), scratch_);
  });
}

void StagedRows::add_segment(const query::LiveSegment& part, Renaming* renaming) {
  if (part.live_rows() == 0) return;
  renaming != nullptr ? read_segment(part, renaming) : unread_.push_back(part);
}

std::size_t StagedRows::live_rows() const {
  return rows_.size() - left_out_.size() + DataSize::of(unread_).rows;
}

std::size_t StagedRows::detail_bytes() const { return details_.size() + DataSize::of(unread_).detail_bytes; }

const query::LiveSegment* StagedRows::largest_unread() const {
  return unread_.empty() ? nullptr : &*std::ranges::max_element(unread_, {}, &query::LiveSegment::live_rows);
}

query::LiveSegment StagedRows::take_largest_unread() {
  const auto largest = unread_.begin() + (largest_unread() - unread_.data());
  query::LiveSegment taken = std::move(*largest);
  unread_.erase(largest);
  return taken;
}

std::vector<const query::Segment*> StagedRows::segments() const {
  std::vector<const query::Segment*> all;
  all.reserve(graphs_.size() + unread_.size());
  for (const BuildInput::Graph& graph : graphs_) all.push_back(graph.segment.get());
  for (const query::LiveSegment& part : unread_) all.push_back(part.segment.get());
  return all;
}

void StagedRows::read_segments() {
  for (const query::LiveSegment& part : std::exchange(unread_, {})) read_segment(part, nullptr);
}

void StagedRows::read_segment(const query::LiveSegment& part, Renaming* renaming) {
  const std::size_t first = rows_.size();
  graphs_.push_back({part.segment, first, renaming != nullptr, part.revisions,
                     renaming != nullptr && renaming->adds_tag()});
  const std::size_t size = part.segment->size();
  query::LiveDetailCursor details(part, storage::SectionCursor::kScan);
  for (Slot slot = 0; slot < size; ++slot) {
    if (part.dead.contains(slot)) {
      left_out_.insert(static_cast<Slot>(first + slot));
    } else if (const std::string_view bytes = renaming != nullptr ? "" : details.encoded(slot);
               !bytes.empty()) {
      checkpoint();
      details_.add(bytes, first + slot);
    }
  }
  const std::size_t row_bytes = site_.measure.row_bytes();
  const std::size_t threads = std::min(site_.plan.threads, kReadingThreads);
  std::vector cursors(threads, part.segment->rows(storage::SectionCursor::kScan));
  // A thread takes what its cursor reads at once.
  const std::size_t grain =
      std::max<std::size_t>(storage::SectionCursor::kScan / part.segment->row_section().chunk_bytes(), 1);
  with_team([&] {
    for_each_range({0, size}, rows_.batch_rows(), [&](Range range) {
      report("reading a segment", range.first, size);
      const storage::RowView out(append(range.size()), range.first, row_bytes);
      parallel_each(threads, range, grain, [&](std::size_t slot, std::size_t thread) {
        std::copy_n(cursors[thread].at(slot), row_bytes, out[slot]);
      });
      for (auto slot = static_cast<Slot>(range.first); renaming != nullptr && slot < range.last; ++slot) {
        if (!part.dead.contains(slot)) rename(*renaming, first + slot, out[slot], details.at(slot));
      }
    });
  });
}

void StagedRows::spill() {
  rows_.spill();
  if (details_.size() != 0) details_.spill();
}

BuildInput StagedRows::finish() {
  read_segments();
  return {rows_.finish(), details_.finish(), std::move(left_out_), std::move(graphs_)};
}

}  // namespace nnmdb::engine
