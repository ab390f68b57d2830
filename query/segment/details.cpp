#include "query/segment/details.h"

#include <algorithm>
#include <utility>

namespace nnmdb::query {
namespace {

struct DetailHead {
  std::uint32_t name_size;
  std::uint32_t attributes_size;
};

constexpr std::size_t kNameReadahead = 16 * kKiB;
/// The processor fetches the rest of longer ones by itself.
constexpr std::size_t kPrefetchedDetails = 640;

}  // namespace

std::optional<Details> Details::decode(std::string_view bytes) {
  if (bytes.empty()) return Details{};
  if (bytes.size() < sizeof(DetailHead)) return std::nullopt;
  const auto head = load<DetailHead>(text_bytes(bytes).data());
  bytes.remove_prefix(sizeof head);
  const std::size_t texts = std::size_t{head.name_size} + head.attributes_size;
  if (texts > bytes.size() || (bytes.size() - texts) % sizeof(std::uint32_t) != 0) return std::nullopt;
  return Details{bytes.substr(0, head.name_size), bytes.substr(head.name_size, head.attributes_size),
                 bytes.substr(texts)};
}

void Details::encode(std::string& out) const {
  out.clear();
  if (name.empty() && attributes.empty() && whole.empty()) return;
  const DetailHead head{static_cast<std::uint32_t>(name.size()),
                        static_cast<std::uint32_t>(attributes.size())};
  out.append(as_text(bytes_of(head))).append(name).append(attributes).append(whole);
}

DetailCursor::DetailCursor(const storage::SegmentFile& file, std::size_t readahead) : file_(&file) {
  const storage::Section* ends = file.find_section(kDetailEndSection, sizeof(std::uint64_t));
  if (ends == nullptr) return;
  ends_.emplace(file, *ends, readahead);
  bytes_.emplace(file, file.section(kDetailSection, 1), readahead);
  mapped_ = ends_->mapped() && bytes_->mapped();
}

Range DetailCursor::bytes_of_row(Slot slot) {
  const std::size_t first = slot == 0 ? 0 : load<std::uint64_t>(ends_->at(slot - 1));
  return {first, load<std::uint64_t>(ends_->at(slot))};
}

void DetailCursor::prefetch(Slot slot, Stage stage) {
  if (!mapped_) return;
  if (stage == Stage::place) return __builtin_prefetch(ends_->at(slot));
  const Range bytes = bytes_of_row(slot);
  if (bytes.first >= bytes.last || bytes.last > bytes_->size()) return;
  const Bytes run = bytes_->run(bytes);
  storage::prefetch(run.data(), std::min(run.size(), kPrefetchedDetails));
}

std::string_view DetailCursor::encoded(Slot slot) {
  if (!ends_) return {};
  const Range bytes = bytes_of_row(slot);
  if (bytes.first < bytes.last && bytes.last <= bytes_->size()) {
    if (const Bytes run = bytes_->run(bytes); run.size() == bytes.size()) return as_text(run);
  }
  bytes_->copy(bytes, held_);
  return held_;
}

Details DetailCursor::at(Slot slot) {
  const auto details = Details::decode(encoded(slot));
  if (!details) storage::throw_damaged(file_->name(), "a row's id and attributes have the wrong length");
  return *details;
}

NameCursor::NameCursor(const storage::SegmentFile& file, std::size_t rows)
    : file_(&file), rows_(rows), bytes_(file, file.section(kNameSection, 1), kNameReadahead) {}

bool NameCursor::next() {
  if (offset_ == bytes_.size()) return false;
  bytes_.copy({offset_, offset_ + sizeof(NameHead)}, name_);
  const auto head = load<NameHead>(text_bytes(name_).data());
  if (head.slot >= rows_ || head.size == 0)
    storage::throw_damaged(file_->name(), "it names a row that it does not have");
  offset_ += sizeof head + head.size;
  bytes_.copy({offset_ - head.size, offset_}, name_);
  slot_ = head.slot;
  return true;
}

}  // namespace nnmdb::query
