#include "query/postings/text_pieces.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "query/postings/inverter.h"
#include "query/postings/table_writer.h"

namespace nnmdb::query {
namespace {

/// Larger pieces are searched more quickly, and hold up the query that makes them.
constexpr std::size_t kMemoryForPiece = 1 * kMiB;
constexpr std::size_t kMostPieceRows = 16 * kWindowRows;
/// What an inverter takes for a row of a few sentences, and for none.
constexpr std::size_t kMemoryForPieceRow = 8 * kKiB;
constexpr std::size_t kLeastMemoryForPiece = 64 * kKiB;

}  // namespace

struct TextPieces::Held {
  Held(std::size_t place, TextHeader header, std::size_t rows, TextTable::Parts parts)
      : table(std::move(header), rows, std::move(parts)), piece{&table, place} {}

  TextTable table;
  TextPiece piece;
  bool is_full = false;
  std::optional<storage::Charge> charge;
};

std::shared_ptr<TextPieces::Held> TextPieces::index(const storage::TextSettings& settings, const Rows& rows,
                                                    Range places) const {
  checkpoint();
  Inverter inverter(settings, budget_,
                    std::min(kLeastMemoryForPiece + places.size() * kMemoryForPieceRow, kMemoryForPiece));
  Slot count = 0;
  for (; count < std::min(places.size(), kMostPieceRows) && !inverter.full(); ++count)
    inverter.add(count, rows.attributes(places.first + count));
  TextTable::Parts parts;
  TableWriter writer(settings, count, [&](TablePart part, Bytes items) {
    std::vector<std::byte>& bytes = parts[static_cast<std::size_t>(part)];
    bytes.insert(bytes.end(), items.begin(), items.end());
  });
  inverter.drain([&](WordHash word, std::span<const WordPosting> postings) { writer.add(word, postings); });
  TextHeader header = writer.finish();
  auto held = std::make_shared<Held>(places.first, std::move(header), count, std::move(parts));
  held->is_full = count < places.size();
  return held;
}

void TextPieces::extend(const storage::TextSettings& settings, const Rows& rows) const {
  std::erase_if(held_, [&](const auto& held) {
    return held->piece.last() <= rows.places.first || !held->table.header().settings.has_same_words(settings);
  });
  std::size_t next = held_.empty() ? rows.places.first : held_.back()->piece.last();
  if (next >= rows.lasting || budget_.spare_available() < 2 * kMemoryForPiece) return;
  // Indexing the short pieces at the end again keeps their number logarithmic.
  for (; !held_.empty() && !held_.back()->is_full && held_.back()->table.rows() <= 2 * (rows.lasting - next);
       held_.pop_back())
    next = std::max(held_.back()->piece.first, rows.places.first);
  while (next < rows.lasting) {
    const auto held = index(settings, rows, {next, rows.lasting});
    held->charge = budget_.try_charge_spare(held->table.bytes());
    if (!held->charge) return;
    next = held->piece.last();
    held_.push_back(held);
  }
}

void TextPieces::for_each(const storage::TextSettings& settings, const Rows& rows,
                          const std::function<void(TextPiece)>& visit) const {
  std::vector<std::shared_ptr<const Held>> known;
  {
    const std::lock_guard lock(mutex_);
    extend(settings, rows);
    known = held_;
  }
  std::size_t next = rows.places.first;
  const auto index_up_to = [&](std::size_t end) {
    while (next < end) {
      const auto passing = index(settings, rows, {next, end});
      next = passing->piece.last();
      visit(passing->piece);
    }
  };
  for (const auto& held : known) {
    if (held->piece.first >= rows.lasting) break;
    index_up_to(held->piece.first);
    visit(held->piece);
    next = held->piece.last();
  }
  index_up_to(rows.places.last);
}

}  // namespace nnmdb::query
