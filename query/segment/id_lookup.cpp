#include "query/segment/id_lookup.h"

#include <algorithm>
#include <utility>

#include "query/segment/segment.h"

namespace nnmdb::query {
namespace {

/// An id index of this size is read in about 10 ms. A larger one waits until as much has gone into rows.
constexpr std::size_t kIndexBytesWorthReading = 16 * kMiB;
constexpr std::size_t kMostHeldStretches = 8192;
constexpr std::size_t kStretchReadahead = 8 * kKiB;

}  // namespace

std::span<const Key> IdLookup::keys(const Segment& segment, std::size_t rows) const {
  const std::lock_guard lock(mutex_);
  const std::size_t bytes = round_up(segment.size() * sizeof(Key), storage::kPage);
  if (keys_.size() == 0) {
    rows_read_ += rows;
    if (segment.size() * sizeof(IdEntry) > kIndexBytesWorthReading + rows_read_ * storage::kPage) return {};
    auto charge = bytes <= budget_.spare_available() / 2 ? budget_.try_charge_spare(bytes) : std::nullopt;
    if (!charge) return {};
    storage::Memory keys(std::move(*charge), bytes);
    segment.for_each_id([&](const IdEntry& entry) { as<Key>(keys.data())[entry.slot] = entry.key; });
    keys_ = std::move(keys);
  }
  return {as<Key>(keys_.data()), segment.size()};
}

std::span<const std::uint64_t> IdLookup::name_starts(const Segment& segment) const {
  const std::lock_guard lock(mutex_);
  if (!name_starts_.empty()) return name_starts_;
  const std::size_t stretch = std::max<std::size_t>(
      kNameStretchBytes, segment.file().section(kNameSection, 1).items / kMostHeldStretches);
  std::vector<std::uint64_t> starts;
  NameCursor names(segment.file(), segment.size());
  for (std::size_t offset = 0; names.next(); offset += sizeof(NameHead) + names.name().size()) {
    if (!starts.empty() && offset - starts.back() < stretch) continue;
    checkpoint();
    starts.push_back(offset);
  }
  return name_starts_ = std::move(starts);
}

NameStretches::NameStretches(const Segment& segment)
    : file_(segment.file()),
      rows_(segment.size()),
      bytes_(file_, file_.section(kNameSection, 1), kStretchReadahead) {
  if (const storage::Section* starts = file_.find_section(kNameStartSection, sizeof(std::uint64_t))) {
    stored_.emplace(file_, *starts);
  } else {
    held_ = segment.id_lookup().name_starts(segment);
  }
  if (size() == 0) refuse();
}

std::size_t NameStretches::start(std::size_t stretch) {
  if (stretch == size()) return bytes_.size();
  return stored_ ? load<std::uint64_t>(stored_->at(stretch)) : held_[stretch];
}

std::size_t NameStretches::find(std::string_view name) {
  const auto starts_after = [&](std::size_t stretch) {
    const std::size_t first = start(stretch) + sizeof(NameHead);
    bytes_.copy({first - sizeof(NameHead), first}, text_);
    bytes_.copy({first, first + load<NameHead>(text_bytes(text_).data()).size}, text_);
    return text_ > name;
  };
  return first_where({1, size()}, starts_after) - 1;
}

void NameStretches::refuse() const {
  storage::throw_damaged(file_.name(), "it names a row that it does not have");
}

}  // namespace nnmdb::query
