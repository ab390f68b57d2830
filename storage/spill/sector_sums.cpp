#include "storage/spill/sector_sums.h"

#include <algorithm>
#include <span>

#include "base/ensure.h"
#include "storage/runtime/checksum.h"

namespace nnmdb::storage {
namespace {

/// Zero for a sector of zeros, so that the holes of both files agree.
std::uint32_t sector_sum(Bytes sector) {
  static const std::uint64_t of_zeros = checksum(std::array<std::byte, kSector>{});
  return static_cast<std::uint32_t>(checksum(sector) ^ of_zeros);
}

}  // namespace

template <class Visit>
void SectorSums::for_each_line(std::size_t offset, Bytes sectors, const Visit& visit) {
  ensure(offset % kSector == 0 && sectors.size() % kSector == 0, "checksums cover whole sectors");
  for (std::size_t first = offset / kSector; !sectors.empty();) {
    const std::size_t count = std::min(sectors.size() / kSector, kLineSums - first % kLineSums);
    Sums sums;
    for (std::size_t index = 0; index < count; ++index)
      sums[index] = sector_sum(sectors.subspan(index * kSector, kSector));
    const std::lock_guard lock(mutex_);
    visit(fetch(first / kLineSums), first, std::span(sums).first(count));
    first += count;
    sectors = sectors.subspan(count * kSector);
  }
}

void SectorSums::record(std::size_t offset, Bytes sectors) {
  for_each_line(offset, sectors, [](Line& line, std::size_t first, std::span<const std::uint32_t> sums) {
    std::copy(sums.begin(), sums.end(), &line.sums[first % kLineSums]);
    line.changed = true;
  });
}

std::optional<std::size_t> SectorSums::first_mismatch(std::size_t offset, Bytes sectors) {
  std::optional<std::size_t> found;
  for_each_line(
      offset, sectors, [&](const Line& line, std::size_t first, std::span<const std::uint32_t> sums) {
        const auto wrong = std::mismatch(sums.begin(), sums.end(), &line.sums[first % kLineSums]).first;
        if (wrong != sums.end() && !found)
          found = (first + static_cast<std::size_t>(wrong - sums.begin())) * kSector;
      });
  return found;
}

SectorSums::Line& SectorSums::fetch(std::size_t number) {
  Line& line = lines_[number % lines_.size()];
  if (line.number == number) return line;
  if (line.changed) {
    if (!file_) file_ = create_();
    file_->write(line.number * sizeof(Sums), std::as_bytes(std::span(line.sums)));
    stored_lines_ = std::max(stored_lines_, line.number + 1);
  }
  Line next{number};
  if (number < stored_lines_)
    file_->read(number * sizeof(Sums), std::as_writable_bytes(std::span(next.sums)));
  return line = next;
}

}  // namespace nnmdb::storage
