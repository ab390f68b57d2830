#include "tools/cli/files/hit_table.h"

namespace nnmdb::cli {
namespace {

std::vector<std::string_view> hit_columns(bool numbered, bool has_attributes) {
  std::vector<std::string_view> columns{"id", "distance"};
  if (numbered) columns.insert(columns.begin(), "query");
  if (has_attributes) columns.emplace_back("attributes");
  return columns;
}

}  // namespace

HitTable::HitTable(const View& database, bool numbered, Context& context)
    : database_(database),
      numbered_(numbered),
      has_attributes_(database.info().has_attributes),
      rows_(context.rows(hit_columns(numbered, has_attributes_))) {}

void HitTable::write(std::span<const Hit> hits) {
  for (const Hit& hit : hits) {
    std::vector<Cell> row{hit.id, hit.distance};
    if (numbered_) row.insert(row.begin(), query_);
    if (has_attributes_) row.push_back(Cell::from_json(database_.get(hit.id).value_or(Row()).attributes));
    rows_.write(row);
  }
  ++query_;
}

}  // namespace nnmdb::cli
