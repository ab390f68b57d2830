#include "tools/formats/label_reader.h"

#include <fmt/core.h>

#include <utility>

#include "tools/formats/tables/attribute_column.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

class LabelReader final : public TextRows {
 public:
  LabelReader(std::unique_ptr<InputStream> input, const InputOptions& options)
      : TextRows(*input, options, "row"),
        name_(options.attribute_columns.empty() ? kLabelField : options.attribute_columns),
        labels_(std::move(input), name_) {
    contents_.choices = fmt::format("the attribute {} from the array", excerpt(name_));
  }

 private:
  bool find_row() override {
    row_ = rows_++;
    return labels_.next();
  }

  [[nodiscard]] std::uint64_t line() const override { return row_; }

  void parse_row() override {
    if (name_ == kNoColumn) return;
    ObjectBuilder attributes(row_attributes());
    if (const auto warning = labels_.add_to(attributes)) warn(*warning);
    attributes.finish();
  }

  std::string name_;
  Labels labels_;
  std::uint64_t rows_ = 0;
  std::uint64_t row_ = 0;
};

}  // namespace

Labels::Labels(std::unique_ptr<InputStream> input, std::string name)
    : values_(std::move(input)), name_(std::move(name)) {
  const FlatArray& layout = values_.layout();
  if (layout.is_by_column)
    throw InputFault("labels cannot be read in Fortran order; save numpy.ascontiguousarray(array)");
  width_ = layout.rows == 0 ? 1 : layout.values / layout.rows;
  if (width_ > kMaxDimensions)
    throw InputFault(fmt::format("{} labels in a row, but it has at most {}", width_, kMaxDimensions));
}

bool Labels::next() {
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

void Labels::append(const std::string& value) {
  if (values_.layout().text_bytes > 0) {
    if (!is_utf8(value))
      throw InputFault(fmt::format("{} is not UTF-8; save strings, not bytes", excerpt(value)));
    return append_json_string(json_, value);
  }
  if (value.ends_with("inf") && !std::exchange(has_warned_, true)) warning_ = infinity_warning(value, name_);
  json_ += values_.layout().is_boolean ? (value == "0" ? "false" : "true")
                                       : number_as_json(value).value_or("null");
}

std::optional<std::string> Labels::add_to(ObjectBuilder& attributes) {
  if (json_ != "null") attributes.member(name_) += json_;
  return std::exchange(warning_, std::nullopt);
}

std::unique_ptr<TextRows> open_labels(std::unique_ptr<InputStream> input, const InputOptions& options) {
  return std::make_unique<LabelReader>(std::move(input), options);
}

}  // namespace nnmdb::formats
