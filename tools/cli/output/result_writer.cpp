#include "tools/cli/output/result_writer.h"

#include <utility>

#include "base/json_fields.h"

namespace nnmdb::cli {

ResultWriter::ResultWriter(ResultFormat format, const std::vector<std::string_view>& columns, Sink sink,
                           TableStyle style)
    : format_(format), columns_(columns.begin(), columns.end()), sink_(std::move(sink)) {
  if (format == ResultFormat::table) table_.emplace(columns_, std::move(style), sink_);
  for (const std::string& name : columns_) keys_.push_back(Cell(name).json());
}

void ResultWriter::write(const std::vector<Cell>& row) {
  if (table_) return table_->write(row);
  if (format_ == ResultFormat::json) sink_(started_ ? ",\n" : "[\n");
  start();
  if (format_ == ResultFormat::csv) return print_csv(row);
  std::string object = "{";
  for (std::size_t column = 0; column < row.size(); ++column)
    append_member(object, keys_[column], row[column].json());
  sink_(object.append(format_ == ResultFormat::jsonl ? "}\n" : "}"));
}

void ResultWriter::finish() {
  if (table_) return table_->finish();
  if (format_ == ResultFormat::json) sink_(started_ ? "\n]\n" : "[]\n");
  start();
}

void ResultWriter::start() {
  if (!std::exchange(started_, true) && format_ == ResultFormat::csv)
    print_csv({columns_.begin(), columns_.end()});
}

void ResultWriter::print_csv(const std::vector<Cell>& row) {
  for (std::size_t column = 0; column < row.size(); ++column)
    sink_(row[column].csv() + (column + 1 < row.size() ? ',' : '\n'));
}

}  // namespace nnmdb::cli
