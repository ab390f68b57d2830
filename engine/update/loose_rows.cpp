#include "engine/update/loose_rows.h"

#include <algorithm>
#include <map>

#include "query/snapshot/filter_sources.h"

namespace nnmdb::engine {
namespace {

/// Each edit looks at all rows that are held together.
constexpr std::size_t kHeldLooseBytes = 128 * kKiB;
constexpr std::size_t kHeldLooseRows = 256;

}  // namespace

query::Details LooseRows::read(const LooseRow& loose) {
  if (!loose.from_buffer) return write_.encode(measure_, loose.source, row_.data(), scratch_);
  std::copy_n(buffer_.row(loose.source), row_.size(), row_.data());
  return buffer_.details(loose.source);
}

void LooseRows::settle(std::span<const LooseRow> rows, const Visit& visit) {
  std::vector<Held> held;
  while (!rows.empty()) {
    checkpoint();
    if (rows[0].first_edit == edits_.size()) {
      visit(rows[0], row_, read(rows[0]));
      rows = rows.subspan(1);
      continue;
    }
    held.clear();
    for (std::size_t bytes = 0;
         held.size() < std::min(rows.size(), kHeldLooseRows) && bytes < kHeldLooseBytes;) {
      const LooseRow& loose = rows[held.size()];
      const query::Details details = read(loose);
      held.push_back(
          {{measure_.key(row_.data()), details.name}, std::string(details.attributes), loose.first_edit});
      bytes += details.attributes.size();
    }
    edit(held);
    for (std::size_t index = 0; index < held.size(); ++index) {
      query::Details details = read(rows[index]);
      details.attributes = held[index].attributes;
      visit(rows[index], row_, held[index].erased ? std::nullopt : std::optional(details));
    }
    rows = rows.subspan(held.size());
  }
}

void LooseRows::edit(std::vector<Held>& rows) const {
  std::map<query::RowId, Held*> by_id;
  for (Held& row : rows) by_id[row.id] = &row;
  query::RecentRows indexed;
  std::string scratch;
  const auto bring_index_up_to_date = [&] {
    Encoder batch;
    for (Slot slot = 0; slot < rows.size(); ++slot) {
      if (std::exchange(rows[slot].is_indexed, true)) continue;
      query::Details{rows[slot].id.name, rows[slot].attributes}.encode(scratch);
      query::RecentRow::encode(batch, slot, rows[slot].id.key, scratch);
    }
    if (!batch.bytes().empty()) indexed = indexed.with(batch.bytes(), rows.size(), {}, budget_);
  };
  for (std::size_t step = std::ranges::min_element(rows, {}, &Held::first_edit)->first_edit;
       step < edits_.size(); ++step) {
    const Edit& one = edits_[step];
    const auto take = [&](Held& row, std::size_t index) {
      if (row.erased || step < row.first_edit) return;
      row.erased = one.erases();
      row.is_indexed = row.is_indexed && row.erased;
      if (!row.erased)
        one.apply(
            index, [&] { return row.id.owned(); }, row.attributes, scratch);
    };
    for (std::size_t index = 0; one.ids && index < one.ids->size(); ++index) {
      if (const auto row = by_id.find(query::RowId::of(*one.ids, index)); row != by_id.end())
        take(*row->second, index);
    }
    if (one.ids) continue;
    bring_index_up_to_date();
    const storage::Bitmap matches =
        filters_[step]->evaluate(*query::filter_source(indexed, rows.size()), budget_);
    for (std::size_t slot = matches.next(0); slot < rows.size(); slot = matches.next(slot + 1))
      take(rows[slot], 0);
  }
}

}  // namespace nnmdb::engine
