// The converter knows Parquet, and nothing of the flags. Its messages, each a TypedCells unless it says
// otherwise:
//
// 1. From it: the files' names, their rows, the columns' names and keys, and each column's first values.
// 2. To it: the text "3f 0v 5v", with the columns that are wanted, each as floats, sets or values.
// 3. From it: for each batch its rows as digits, and the wanted columns. Then an empty message.

#include "tools/formats/tables/parquet_reader.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <utility>

#include "base/json_fields.h"
#include "tools/formats/streams/converter.h"
#include "tools/formats/tables/attribute_column.h"
#include "tools/formats/text/text_rows.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// The number of cells in 4 bytes, a Form for each, where each ends in 4 bytes, and their bytes.
class TypedCells {
 public:
  enum class Form : char {
    text = 't',
    json = 'j',
    floats = 'f',
    members = 'm',  ///< A JSON object that holds several attributes.
    null = 'n',
    absent = 'a',  ///< The row has no such attribute.
    unfit = 'u',   ///< The bytes say why.
  };

  explicit TypedCells(std::string message) : message_(std::move(message)), size_(number_at(0)) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] Form form(std::size_t cell) const { return static_cast<Form>(message_.at(4 + cell)); }
  [[nodiscard]] bool has_value(std::size_t cell) const {
    return form(cell) != Form::null && form(cell) != Form::absent;
  }

  [[nodiscard]] std::string_view bytes(std::size_t cell) const {
    const std::size_t start = cell == 0 ? 0 : number_at(size_ + 4 * cell);
    return std::string_view(message_).substr(4 + 5 * size_ + start, number_at(4 + size_ + 4 * cell) - start);
  }

  /// A text without the quotes that it would have in JSON, and anything else as that spells it.
  [[nodiscard]] std::string_view text(std::size_t cell, std::string& scratch) const {
    return form(cell) == Form::json && is_text(cell) ? json_unquoted(bytes(cell), scratch) : bytes(cell);
  }
  [[nodiscard]] bool is_text(std::size_t cell) const {
    return form(cell) == Form::text || (form(cell) == Form::json && bytes(cell).starts_with('"'));
  }

 private:
  [[nodiscard]] std::size_t number_at(std::size_t offset) const {
    std::uint32_t number = 0;
    message_.copy(reinterpret_cast<char*>(&number), sizeof number, offset);
    return number;
  }

  std::string message_;
  std::size_t size_;
};

/// It would take /dev/stdin or /proc/self for its own, and a file that has been deleted has no other name.
std::string path_for_converter(InputStream& input) {
  std::error_code failure;
  const std::filesystem::path path = std::filesystem::canonical(input.as_plain_file(), failure);
  return failure ? fmt::format("/proc/{}/fd/{}", ::getpid(), input.descriptor()) : path.string();
}

class ParquetReader final : public TextRows {
 public:
  ParquetReader(std::unique_ptr<InputStream> input, const InputOptions& options)
      : TextRows(*input, options, "row"),
        input_(std::move(input)),
        converter_(input_->name(), {"read", input_->name(), path_for_converter(*input_)}),
        files_(converter_.receive()) {
    const TypedCells rows(converter_.receive());
    for (std::size_t file = 0; file < rows.size(); ++file)
      file_ends_.push_back(contents_.rows += std::stoull(std::string(rows.bytes(file))));
    choose_columns();
    std::string request;
    for (const Wanted& column : wanted_)
      request += fmt::format("{}{} ", column.index,
                             column.role == Role::values    ? 'f'
                             : column.role == Role::members ? 's'
                                                            : 'v');
    converter_.send(request);
  }

 private:
  using Form = TypedCells::Form;
  enum class Role : std::uint8_t { id, values, members, attribute };

  struct Wanted {
    std::size_t index;
    std::string name;
    Role role;
    bool has_warned = false;
  };

  void choose_columns() {
    const TypedCells names(converter_.receive());
    const TypedCells keys(converter_.receive());
    check_column_count(names.size(), options_.memory);
    std::vector<Column> columns;
    std::deque<std::string> held;
    for (std::size_t index = 0; index < names.size(); ++index) {
      Column& column = columns.emplace_back(Column{std::string(names.bytes(index))});
      const TypedCells first(converter_.receive());
      for (std::size_t cell = 0; cell < first.size(); ++cell) {
        if (!is_null(first, cell) && first.form(cell) != Form::unfit)
          column.cells.emplace_back(held.emplace_back(first.text(cell, scratch_)));
      }
    }
    const Roles roles = choose_roles(columns, Heading::header, '.', options_);
    const auto want = [&](std::size_t index, Role role) {
      wanted_.push_back({index, std::string(keys.bytes(index)), role});
    };
    if (roles.id && options_.purpose != Purpose::queries) {
      want(*roles.id, Role::id);
      contents_.ids = IdKind::integer;
    }
    has_sets_ = options_.sets && roles.is_list;
    is_list_ = roles.is_list;
    for (const std::size_t index : roles.vector) want(index, has_sets_ ? Role::members : Role::values);
    if (options_.purpose != Purpose::queries) {
      for (const std::size_t index : roles.attributes) want(index, Role::attribute);
    }
    contents_.dimensions = roles.dimensions;
    contents_.dimension_names = roles.dimension_names;
    contents_.guessed_ids = roles.guessed_id;
    contents_.choices = roles.description;
    contents_.is_converted = true;
  }

  bool find_row() override {
    row_ = rows_++;
    if (++cell_ < batch_rows_) return true;
    batch_.clear();
    const std::string rows = converter_.receive();
    if (rows.empty()) {
      end_converter();
      return false;
    }
    for (std::size_t column = 0; column < wanted_.size(); ++column) batch_.emplace_back(converter_.receive());
    batch_rows_ = std::stoull(rows);
    cell_ = 0;
    return true;
  }

  void end_converter() {
    const std::uint64_t peak = converter_.memory_peak();
    converter_.end();
    if (!options_.warn || options_.memory == 0 ||
        peak <= std::max(Converter::kUsualMemory, options_.memory / 2))
      return;
    options_.warn(
        fmt::format("{}: pyarrow took {} MiB, which is beyond its share of --memory, since it holds a page "
                    "of each column; a file with smaller pages or row groups needs less",
                    input_->name(), peak >> 20));
  }

  [[nodiscard]] std::uint64_t line() const override { return row_; }

  [[nodiscard]] std::string place_of_line(std::uint64_t row) const override {
    const auto file = static_cast<std::size_t>(
        std::upper_bound(file_ends_.begin(), file_ends_.end() - 1, row) - file_ends_.begin());
    return fmt::format("{} row {}", files_.bytes(file), row - (file == 0 ? 0 : file_ends_[file - 1]));
  }

  void parse_row() override {
    ObjectBuilder attributes(row_attributes());
    for (std::size_t at = 0; at < wanted_.size(); ++at) {
      Wanted& column = wanted_[at];
      const TypedCells& cells = batch_[at];
      check_cell(column, cells);
      if (column.role == Role::attribute) {
        take_attribute(column, cells, attributes);
      } else if (column.role != Role::id) {
        take_point(cells);
      } else if (!is_null(cells, cell_)) {
        take_id(cells);
      }
    }
    attributes.finish();
  }

  void check_cell(const Wanted& column, const TypedCells& cells) const {
    const bool is_garbled = cells.form(cell_) == Form::text && !is_utf8(cells.bytes(cell_));
    if (!is_garbled && cells.form(cell_) != Form::unfit) return;
    throw InputFault(fmt::format(
        "{}: {}{}", excerpt(column.name), is_garbled ? "the text is not UTF-8" : cells.bytes(cell_),
        column.role == Role::attribute ? "; leave it out with --attribute-columns" : ""));
  }

  void take_id(const TypedCells& cells) {
    const std::string_view id = cells.text(cell_, scratch_);
    if (!cells.is_text(cell_) && !is_json_number(id))
      throw InputFault(fmt::format("the id {} is neither a number nor a text", excerpt(id)));
    set_id(id, cells.is_text(cell_));
  }

  void take_point(const TypedCells& cells) {
    if (is_null(cells, cell_)) throw InputFault(is_list_ ? "the vector is missing" : "a value is missing");
    if (cells.form(cell_) != Form::floats) return set_list(cells.text(cell_, scratch_));
    const std::string_view bytes = cells.bytes(cell_);
    const std::size_t first = values().size();
    values().resize(first + bytes.size() / sizeof(float));
    bytes.copy(reinterpret_cast<char*>(values().data() + first), bytes.size());
  }

  void take_attribute(Wanted& column, const TypedCells& cells, ObjectBuilder& attributes) {
    if (cells.form(cell_) == Form::absent) return;
    const std::string_view bytes = is_null(cells, cell_) ? "null" : cells.bytes(cell_);
    if (cells.form(cell_) == Form::members) return attributes.splice(bytes);
    std::string& json = attributes.member(column.name);
    if (cells.form(cell_) == Form::text && !is_null(cells, cell_)) return append_json_string(json, bytes);
    json += bytes;
    if (bytes.find(kLargestNumber) != std::string_view::npos && !std::exchange(column.has_warned, true))
      warn(infinity_warning("inf", column.name));
  }

  [[nodiscard]] bool is_null(const TypedCells& cells, std::size_t cell) const {
    return !cells.has_value(cell) || (cells.form(cell) == Form::text && cells.bytes(cell) == options_.null);
  }

  std::unique_ptr<InputStream> input_;
  Converter converter_;
  TypedCells files_;
  std::vector<std::uint64_t> file_ends_;  // The rows up to the end of each.
  std::vector<Wanted> wanted_;
  bool is_list_ = false;
  std::vector<TypedCells> batch_;  // One for each that is wanted.
  std::size_t batch_rows_ = 0;
  std::size_t cell_ = 0;
  std::uint64_t rows_ = 0;
  std::uint64_t row_ = 0;
  std::string scratch_;
};

}  // namespace

bool has_parquet_magic(InputStream& input) {
  // The fifth byte starts a page or the footer. A table of text could start with the other four.
  return input.peek(5) == "PAR1\x15";
}

bool has_parquet_below(const std::filesystem::path& directory) {
  namespace fs = std::filesystem;
  std::error_code ignored;
  for (const auto& entry :
       fs::recursive_directory_iterator(directory, fs::directory_options::skip_permission_denied)) {
    // The converter follows links, and knows when it has been there before.
    if (entry.is_symlink(ignored) && entry.is_directory(ignored)) return true;
    if (!entry.is_regular_file(ignored)) continue;
    if (InputStream file(entry.path()); has_parquet_magic(file)) return true;
  }
  return false;
}

std::unique_ptr<RowReader> open_parquet(std::unique_ptr<InputStream> input, const InputOptions& options) {
  auto rows = std::make_unique<ParquetReader>(std::move(input), options);
  rows->read_ahead();
  return rows;
}

}  // namespace nnmdb::formats
