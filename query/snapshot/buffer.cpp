#include "query/snapshot/buffer.h"

#include <algorithm>

#include "query/filter/attributes.h"

namespace nnmdb::query {
namespace {

/// A larger buffer makes fewer small segments, and slows every search.
constexpr std::size_t kBufferRowBytes = 1 * kMiB;
constexpr std::size_t kBufferDetailBytes = 512 * kKiB;
constexpr std::size_t kMostBufferRows = 4096;

constexpr std::uint8_t kPut = 0;
constexpr std::uint8_t kErase = 1;

}  // namespace

void BufferBatch::put(Bytes row, const Details& details) {
  details.encode(scratch_);
  out_.put(kPut).append(row).put_array(scratch_);
  detail_bytes_ += scratch_.size();
  scratch_.clear();
  for_each_term(details.attributes, [&](const std::string& term) {
    // A long list has far more bytes as terms. Such a row only has to be known not to fit.
    if (scratch_.size() <= kBufferDetailBytes)
      scratch_.append(as_text(bytes_of(static_cast<TermSize>(term.size())))).append(term);
  });
  out_.put_array(scratch_);
  detail_bytes_ += scratch_.size();
}

void BufferBatch::erase(RowId id) { out_.put(kErase).put(id.key).put_array(id.name); }

std::size_t Buffer::capacity(const RowMetric& measure) {
  return std::min(kBufferRowBytes / measure.row_bytes(), kMostBufferRows);
}

bool Buffer::has_room(std::size_t rows, std::size_t detail_bytes) const {
  return size_ + rows <= capacity_ && start(size_) + detail_bytes <= kBufferDetailBytes;
}

void Buffer::apply(Bytes batch, const std::string& file) {
  const auto replace = [&](RowId id) {
    if (const Slot slot = find(id); slot != kNoSlot) erase(slot);
  };
  for (Decoder in(batch, file); !in.at_end();) {
    if (in.get<std::uint8_t>() == kErase) {
      replace({in.get<Key>(), in.get_text()});
      continue;
    }
    const Bytes stored = in.take(1, measure_.row_bytes());
    const std::string_view encoded = in.get_text();
    const std::string_view terms = in.get_text();
    const auto decoded = Details::decode(encoded);
    if (!decoded || !has_room(1, encoded.size() + terms.size()))
      storage::throw_damaged(file, "its buffer does not fit the database's settings");
    replace({measure_.key(stored.data()), decoded->name});
    append(stored, encoded, terms);
  }
}

void Buffer::append(Bytes stored, std::string_view details, std::string_view terms) {
  if (!rows_) rows_ = std::make_shared<storage::Memory>(*budget_, capacity_ * (stored.size() + sizeof(Ends)));
  if (!details_ && !details.empty())
    details_ = std::make_shared<storage::Memory>(*budget_, kBufferDetailBytes);
  std::copy(stored.begin(), stored.end(), rows_->data() + size_ * stored.size());
  const std::size_t first = start(size_);
  if (!details.empty())
    std::copy(terms.begin(), terms.end(),
              std::copy(details.begin(), details.end(), as<char>(details_->data()) + first));
  ends()[size_] = {static_cast<std::uint32_t>(first + details.size()),
                   static_cast<std::uint32_t>(first + details.size() + terms.size())};
  const IdEntry entry{measure_.key(stored.data()), static_cast<Slot>(size_++)};
  index_.insert(std::lower_bound(index_.begin(), index_.end(), entry), entry);
}

void Buffer::erase(Slot slot) {
  dead_.insert(slot);
  index_.erase(std::lower_bound(index_.begin(), index_.end(), IdEntry{measure_.key(row(slot)), slot}));
}

std::string_view Buffer::text(std::size_t first, std::size_t last) const {
  return first == last ? std::string_view() : as_text({details_->data() + first, last - first});
}

Details Buffer::details(Slot slot) const { return *Details::decode(text(start(slot), ends()[slot].details)); }

Slot Buffer::find(RowId id) const {
  for (auto entry = std::lower_bound(index_.begin(), index_.end(), IdEntry{id.key, 0});
       entry != index_.end() && entry->key == id.key; ++entry) {
    if (details(entry->slot).name == id.name) return entry->slot;
  }
  return kNoSlot;
}

}  // namespace nnmdb::query
