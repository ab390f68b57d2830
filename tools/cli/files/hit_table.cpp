#include "tools/cli/files/hit_table.h"

namespace nnmdb::cli {
namespace {

std::vector<std::string> hit_columns(bool numbered) {
  std::vector<std::string> columns{"id", "distance"};
  if (numbered) columns.insert(columns.begin(), "query");
  return columns;
}

}  // namespace

HitTable::HitTable(const View& database, bool numbered, Context& context,
                   const std::vector<std::string>& select)
    : database_(database),
      numbered_(numbered),
      has_attributes_(database.info().has_attributes),
      rows_(hit_columns(numbered), select,
            has_attributes_ ? RowTable::Attributes::together : RowTable::Attributes::none, context) {
  context.warn_of_fields(database, select, hit_columns(numbered));
}

void HitTable::write(std::span<const Hit> hits) {
  for (const Hit& hit : hits) {
    std::vector<Cell> row{hit.id, hit.distance};
    if (numbered_) row.insert(row.begin(), query_);
    rows_.write(std::move(row), has_attributes_ ? database_.get(hit.id).value_or(Row()).attributes : "");
  }
  ++query_;
}

}  // namespace nnmdb::cli
