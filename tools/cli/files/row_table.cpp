#include "tools/cli/files/row_table.h"

#include <algorithm>

#include "base/json_fields.h"

namespace nnmdb::cli {
namespace {

std::vector<std::string> with_new_names(std::vector<std::string> names,
                                        const std::vector<std::string>& more) {
  for (const std::string& name : more) {
    if (std::ranges::count(names, name) == 0) names.push_back(name);
  }
  return names;
}

ResultWriter open_row_table(const std::vector<std::string>& leading, const std::vector<std::string>& select,
                            RowTable::Attributes attributes, Context& context) {
  const bool has_attributes = select.empty() && attributes != RowTable::Attributes::none;
  const std::vector<std::string> columns =
      with_new_names(leading, has_attributes ? std::vector<std::string>{"attributes"} : select);
  const bool spreads =
      has_attributes && (attributes == RowTable::Attributes::spread || context.is_on_terminal());
  return context.rows({columns.begin(), columns.end()}, {.spreads_last = spreads, .whole = select});
}

}  // namespace

RowTable::RowTable(const std::vector<std::string>& leading, const std::vector<std::string>& select,
                   Attributes attributes, Context& context)
    : fields_(with_new_names(leading, select)),
      has_attributes_(select.empty() && attributes != Attributes::none),
      printed_(open_row_table(leading, select, attributes, context)) {
  fields_.erase(fields_.begin(), fields_.begin() + std::ssize(leading));
}

RowTable::RowTable(const std::vector<std::string>& leading, const std::vector<std::string>& select,
                   const Path& file, const Info& database)
    : fields_(with_new_names(leading, select)), has_attributes_(select.empty()) {
  std::vector<std::string_view> columns(fields_.begin(), fields_.end());
  if (has_attributes_) columns.emplace_back("attributes");
  file_.emplace(file, columns,
                ColumnTypes{database.ids, database.dimensions, fields_.size() - leading.size()});
  fields_.erase(fields_.begin(), fields_.begin() + std::ssize(leading));
}

void RowTable::write(std::vector<Cell> leading, const std::string& attributes) {
  for (const std::string& field : fields_)
    leading.push_back(Cell::from_json_value(selected_value(attributes, field)));
  if (has_attributes_) leading.push_back(Cell::from_json(attributes));
  file_ ? file_->write(leading) : printed_->write(leading);
}

void RowTable::finish() {
  if (printed_) return printed_->finish();
  file_->finish();
  file_->publish();
}

}  // namespace nnmdb::cli
