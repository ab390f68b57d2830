#include "query/postings/text_table.h"

#include <algorithm>
#include <utility>

#include "query/postings/live_text.h"

namespace nnmdb::query {
namespace {

/// Each has two buffers of a page, unless the table is mapped.
constexpr std::size_t kMostLanes = 32;
/// Hashes are spread evenly, so a few guesses find a word. Halving bounds the cost of bad luck.
constexpr std::size_t kGuessesOfPlace = 8;

}  // namespace

TextHeader TextHeader::decode(Bytes bytes, const std::string& file) {
  Decoder in(bytes, file);
  return {storage::TextSettings::decode(in, file), in.get<std::uint64_t>(), in.get<std::uint64_t>(),
          in.get<std::uint64_t>()};
}

Encoder TextHeader::encode() const {
  Encoder out;
  settings.encode(out);
  out.put(analyser).put(texts).put(length);
  return out;
}

void TableItems::copy(Range bytes, std::byte* out) {
  while (bytes.size() > 0) {
    const Bytes run = stored_ ? stored_->run(bytes) : Bytes(memory_ + bytes.first, bytes.size());
    out = std::ranges::copy(run, out).out;
    bytes.first += run.size();
  }
}

TextTable::TextTable(const storage::SegmentFile& file, std::size_t rows)
    : header_(TextHeader::decode(file.value(kTextHeaderSection), file.name())), rows_(rows), file_(&file) {
  for (std::size_t part = 0; part < sections_.size(); ++part)
    sections_[part] = file.find_section(kTableSections[part].name, kTableSections[part].item_bytes);
  const storage::Section* lengths = sections_[static_cast<std::size_t>(TablePart::lengths)];
  expect(header_.texts <= rows && header_.length <= header_.texts * WordPosting::kMostLength);
  expect(lengths != nullptr ? lengths->items == rows && std::size_t{1} << lengths->chunk_shift >= kWindowRows
                            : header_.texts == 0);
}

TextTable::TextTable(TextHeader header, std::size_t rows, Parts parts)
    : header_(std::move(header)), rows_(rows), parts_(std::move(parts)) {
  for (std::vector<std::byte>& part : parts_) part.shrink_to_fit();
}

std::size_t TextTable::bytes() const {
  std::size_t total = 0;
  for (const std::vector<std::byte>& part : parts_) total += part.size();
  return total;
}

TableItems TextTable::items(TablePart part, std::size_t readahead) const {
  const auto index = static_cast<std::size_t>(part);
  return sections_[index] != nullptr ? TableItems({*file_, *sections_[index], readahead})
                                     : TableItems(parts_[index], kTableSections[index].item_bytes);
}

void TextTable::refuse() const {
  storage::throw_damaged(file_ != nullptr ? file_->name() : "the memory", "its text index is invalid");
}

std::shared_ptr<const LiveText> TextTable::live_at(const Moment& moment,
                                                   const std::function<storage::Bitmap()>& gone) const {
  const std::lock_guard lock(mutex_);
  if (!live_ || moment_ != moment) {
    live_.reset();
    live_ = std::make_shared<LiveText>(*this, gone());
    moment_ = moment;
  }
  return live_;
}

TableReader::TableReader(const TextTable& table, std::size_t readahead)
    : table_(table),
      readahead_(readahead),
      lengths_(table.items(TablePart::lengths, readahead)),
      words_(table.items(TablePart::words, readahead)) {}

std::optional<WordEntry> TableReader::find(WordHash word) {
  Range places{0, words()};
  double below = 0;
  double above = 0x1p64;
  for (std::size_t step = 0; places.size() > 0; ++step) {
    const double share = step < kGuessesOfPlace && below < above
                             ? std::clamp((static_cast<double>(word) - below) / (above - below), 0.0, 1.0)
                             : 0.5;
    const std::size_t place = std::min(
        places.first + static_cast<std::size_t>(share * static_cast<double>(places.size())), places.last - 1);
    const WordEntry entry = word_at(place);
    if (entry.hash == word) return entry;
    entry.hash < word ? places.first = place + 1 : places.last = place;
    (entry.hash < word ? below : above) = static_cast<double>(entry.hash);
  }
  return std::nullopt;
}

TableReader::Lane& TableReader::lane() {
  if (lanes_.size() < kMostLanes)
    lanes_.push_back(
        {table_.items(TablePart::skips, readahead_), table_.items(TablePart::postings, readahead_)});
  return lanes_[lanes_given_++ % kMostLanes];
}

}  // namespace nnmdb::query
