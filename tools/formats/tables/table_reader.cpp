#include "tools/formats/tables/table_reader.h"

#include <fmt/core.h>

#include <bit>
#include <set>
#include <utility>

#include "tools/formats/tables/attribute_column.h"
#include "tools/formats/tables/table_shape.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/short_integer.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

class TableReader final : public TextRows {
 public:
  TableReader(TextInput text, InputFormat named, const InputOptions& options)
      : TextRows(text.stream(), options), text_(std::move(text)) {
    const std::string_view sample = text_.sample();
    const TableShape shape(sample, text_.ended(), named, options);
    roles_ = choose_roles(shape.columns, shape.heading, shape.dialect.decimal, options);
    dialect_ = shape.dialect;
    splitter_ = dialect_.splitter();
    width_ = shape.columns.size();
    has_header_ = shape.heading == Heading::header;
    has_sets_ = options.sets && roles_.is_list;

    std::set<std::string> names;
    for (const std::size_t column : roles_.attributes) {
      const Column& sampled = shape.columns[column];
      const std::string name = sampled.name.empty() ? fmt::format("column{}", column + 1) : sampled.name;
      attributes_.emplace_back(sampled, column, name, dialect_);
      if (!names.insert(name).second)
        throw InputFault(
            fmt::format("two columns are named {}; leave one out with --attribute-columns", excerpt(name)));
    }
    std::vector<bool> is_dimension(width_);
    for (const std::size_t column : roles_.vector) is_dimension[column] = true;
    for (std::size_t column = 0; column < width_; ++column) {
      if (!is_dimension[column] && shape.columns[column].name.empty() && shape.columns[column].cells.empty())
        unused_.push_back(column);
    }

    contents_.dimensions = roles_.dimensions;
    contents_.dimension_names = roles_.dimension_names;
    if (roles_.id && options.purpose != Purpose::queries) contents_.ids = IdKind::integer;
    contents_.guessed_ids = roles_.guessed_id;
    contents_.counts_empty_lines = width_ == 1 && !options.skips_empty_lines;
    contents_.may_lack_header = shape.may_lack_header;
    contents_.choices = roles_.description + (dialect_.decimal == ',' ? "; decimal commas" : "");
    if (dialect_.escapes != Escapes::none) contents_.choices += "; backslash escapes";
    if (shape.titles > 0) contents_.choices += fmt::format("; {} title row(s) left out", shape.titles);
    text_.consume(shape.data_start);
  }

 private:
  bool find_row() override {
    do {
      text_.consume(std::exchange(row_bytes_, 0));
      splitter_.forget();
      while ((row_bytes_ = splitter_.split(text_.held(), text_.ended())) == 0) {
        splitter_.forget();
        if (!text_.read_as_much_again()) return false;
      }
    } while (splitter_.is_blank() && !is_row_without_attributes());
    return true;
  }

  /// Where only their order tells the rows apart, one with empty cells counts. With one column, that is an
  /// empty line.
  [[nodiscard]] bool is_row_without_attributes() const {
    return options_.purpose == Purpose::details && !roles_.id &&
           (contents_.counts_empty_lines || !trimmed(text_.held().substr(0, row_bytes_)).empty());
  }

  [[nodiscard]] std::uint64_t line() const override { return text_.line(); }

  void parse_row() override {
    if (splitter_.fault() != nullptr) throw InputFault(splitter_.fault());
    const std::vector<std::string_view>& cells = splitter_.cells();
    check_width(cells);
    if (contents_.ids && !is_null(cells[*roles_.id])) set_id(cells[*roles_.id]);
    if (roles_.is_list) {
      if (cells[roles_.vector[0]].empty() || is_missing_value(cells[roles_.vector[0]]))
        throw InputFault("the vector is missing");
      set_list(cells[roles_.vector[0]]);
    } else {
      parse_dimensions(cells);
    }
    if (options_.purpose == Purpose::queries) return;
    ObjectBuilder attributes(row_attributes());
    for (AttributeColumn& column : attributes_) {
      const std::size_t at = column.index();
      if (const auto warning = column.add(cells[at], splitter_.is_quoted(at), attributes)) warn(*warning);
    }
    attributes.finish();
  }

  [[nodiscard]] bool is_null(std::string_view cell) const {
    return (is_missing_value(cell) && !may_be_word(cell)) || cell == dialect_.null;
  }

  void parse_dimensions(const std::vector<std::string_view>& cells) {
    const std::string_view held = text_.held();
    values().resize(values().size() + roles_.vector.size());
    float* out = values().data() + values().size() - roles_.vector.size();
    for (const std::size_t column : roles_.vector) {
      const std::string_view cell = cells[column];
      // A cell may also be a copy, which cannot be read beyond its end.
      const std::size_t offset =
          std::bit_cast<std::uintptr_t>(cell.data()) - std::bit_cast<std::uintptr_t>(held.data());
      if (offset < held.size() && held.size() - offset >= ShortInteger::kReadBytes) {
        if (const ShortInteger whole(cell.data()); whole.digits == cell.size() && !cell.empty()) {
          *out++ = whole.value;
          continue;
        }
      }
      try {
        *out++ = parse_dimension(trimmed(cell));
      } catch (const InputFault& fault) {
        throw InputFault(fmt::format("column {}: {}", column + 1, fault.what()));
      }
    }
  }

  [[nodiscard]] float parse_dimension(std::string_view cell) const {
    // The flag settles what 1,234 is.
    if (options_.decimal != 0) {
      if (const auto plain = grouped_number_as_json(cell, options_.decimal)) return parse_float(*plain);
    }
    return parse_float(cell, dialect_.decimal);
  }

  /// Empty cells after the last column are padding.
  void check_width(const std::vector<std::string_view>& cells) const {
    std::size_t width = cells.size();
    while (width > width_ && cells[width - 1].empty()) --width;
    std::size_t needed = width_;
    for (auto column = unused_.rbegin(); column != unused_.rend() && *column + 1 == needed; ++column)
      --needed;
    if (width < needed || width > width_) {
      throw InputFault(fmt::format("{}, but the {} {}", counted(width, "column"),
                                   has_header_ ? "header has" : "other rows have", needed));
    }
    for (const std::size_t column : unused_) {
      if (column < width && !cells[column].empty())
        throw InputFault(fmt::format("column {} has no name and was empty so far, but holds {}", column + 1,
                                     excerpt(cells[column])));
    }
  }

  TextInput text_;
  RecordSplitter splitter_{','};
  std::size_t row_bytes_ = 0;
  Dialect dialect_;
  std::size_t width_ = 0;
  bool has_header_ = false;
  Roles roles_;
  std::vector<AttributeColumn> attributes_;
  std::vector<std::size_t> unused_;
};

}  // namespace

std::unique_ptr<TextRows> open_table(TextInput text, InputFormat named, const InputOptions& options) {
  return std::make_unique<TableReader>(std::move(text), named, options);
}

}  // namespace nnmdb::formats
