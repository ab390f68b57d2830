#include "tools/formats/label_reader.h"

#include <fmt/core.h>

#include <utility>

#include "tools/formats/flat_values.h"
#include "tools/formats/tables/attribute_column.h"
#include "tools/formats/values/json_text.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

class LabelReader final : public TextRows {
 public:
  LabelReader(std::unique_ptr<InputStream> input, const InputOptions& options)
      : TextRows(*input, options, "row"),
        values_(std::move(input)),
        name_(options.attribute_columns.empty() ? kLabelField : options.attribute_columns) {
    const FlatArray& layout = values_.layout();
    if (layout.is_by_column)
      throw InputFault("labels cannot be read in Fortran order; save numpy.ascontiguousarray(array)");
    width_ = layout.rows == 0 ? 1 : layout.values / layout.rows;
    if (width_ > kMaxDimensions)
      throw InputFault(fmt::format("{} labels in a row, but it has at most {}", width_, kMaxDimensions));
    contents_.choices = fmt::format("the attribute {} from the array", excerpt(name_));
  }

 private:
  bool find_row() override {
    row_ = rows_++;
    if (!values_.has_more()) return false;
    json_ = width_ > 1 ? "[" : "";
    for (std::size_t at = 0; at < width_; ++at) {
      if (json_.size() > kMaxAttributeBytes) throw InputFault("the labels of the row take more than 1 MiB");
      if (at > 0) json_ += ',';
      append(values_.next());
    }
    if (width_ > 1) json_ += ']';
    return true;
  }

  void append(const std::string& value) {
    if (values_.layout().text_bytes > 0) {
      if (!is_utf8(value))
        throw InputFault(fmt::format("{} is not UTF-8; save strings, not bytes", excerpt(value)));
      return append_json_string(json_, value);
    }
    if (value.ends_with("inf") && !std::exchange(has_warned_, true)) warn(infinity_warning(value, name_));
    json_ += values_.layout().is_boolean ? (value == "0" ? "false" : "true")
                                         : number_as_json(value).value_or("null");
  }

  [[nodiscard]] std::uint64_t line() const override { return row_; }

  void parse_row() override {
    ObjectBuilder attributes(row_attributes());
    if (json_ != "null" && name_ != kNoColumn) attributes.member(name_) += json_;
    attributes.finish();
  }

  FlatValues values_;
  std::string name_;
  std::uint64_t width_ = 1;
  std::uint64_t rows_ = 0;
  std::uint64_t row_ = 0;
  std::string json_;
  bool has_warned_ = false;
};

}  // namespace

std::unique_ptr<TextRows> open_labels(std::unique_ptr<InputStream> input, const InputOptions& options) {
  return std::make_unique<LabelReader>(std::move(input), options);
}

}  // namespace nnmdb::formats
