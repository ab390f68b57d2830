// The converter gets the own and the selected columns as JSON lists, the four messages of each batch, and an
// empty one. It answers with the file's bytes, and an empty message.

#include "tools/cli/files/parquet_rows.h"

#include <cstdint>
#include <span>

#include "base/json_fields.h"

namespace nnmdb::cli {
namespace {

constexpr std::size_t kParquetBatchBytes = std::size_t{256} << 10;
/// Each takes room in every column, however few attributes it has.
constexpr std::size_t kParquetBatchRows = 1024;

template <class T>
std::string_view bytes_in(std::span<const T> values) {
  return {reinterpret_cast<const char*>(values.data()), values.size_bytes()};
}

}  // namespace

ParquetRows::ParquetRows(const std::string& file, const std::vector<std::string_view>& columns,
                         ColumnTypes types)
    : converter_(file, {"write", file, types.ids == IdKind::text ? "text" : "integer",
                        std::to_string(types.dimensions)}),
      own_columns_(columns.size() - types.selected) {
  std::vector<Cell> names;
  for (const std::string_view name : columns) keys_.push_back(names.emplace_back(std::string(name)).json());
  converter_.send(Cell::array(std::span(names).first(own_columns_)).json());
  converter_.send(Cell::array(std::span(names).subspan(own_columns_)).json());
}

Cell ParquetRows::cell_of(Point point) {
  return std::string(point.is_set ? bytes_in(point.members) : bytes_in(point.values));
}

void ParquetRows::write(const std::vector<Cell>& row) {
  std::string own = "{";
  std::string attributes = "{";
  for (std::size_t column = 0; column < row.size(); ++column) {
    const Cell& cell = row[column];
    if (column >= own_columns_) {
      append_member(attributes, keys_[column], cell.json());
    } else if (keys_[column] == R"("vector")") {
      points_ += cell.text();
      const auto end = static_cast<std::int32_t>(points_.size() / sizeof(float));
      point_ends_ += bytes_in(std::span(&end, 1));
    } else if (keys_[column] != R"("attributes")") {
      append_member(own, keys_[column], cell.json());
    } else if (!cell.text().empty()) {
      attributes.assign(cell.text(), 0, cell.text().size() - 1);
    }
  }
  own_.append(own).append("}\n");
  attributes_.append(attributes).append("}\n");
  if (own_.size() + attributes_.size() + points_.size() >= kParquetBatchBytes ||
      ++rows_ % kParquetBatchRows == 0)
    send_batch();
}

void ParquetRows::send_batch() {
  for (std::string* message : {&own_, &attributes_, &point_ends_, &points_}) {
    converter_.send(*message);
    message->clear();
  }
}

void ParquetRows::finish(formats::BufferedWriter& out) {
  if (!own_.empty()) send_batch();
  converter_.send("");
  for (std::string bytes; !(bytes = converter_.receive()).empty();) out.write(bytes);
  converter_.end();
}

}  // namespace nnmdb::cli
