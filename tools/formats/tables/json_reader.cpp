#include "tools/formats/tables/json_reader.h"

#include <fmt/core.h>
#include <simdjson.h>

#include <deque>
#include <set>
#include <unordered_map>
#include <utility>

#include "tools/formats/tables/attribute_column.h"
#include "tools/formats/tables/json_splitter.h"
#include "tools/formats/tables/json_table.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kSampledObjects = 1000;
constexpr std::size_t kSampledValues = 32768;

/// Valid until the next object is parsed.
struct JsonMember {
  std::string_view name;
  std::string_view json;
  std::string_view text;  ///< Of a string, without its escapes. Otherwise the JSON.

  [[nodiscard]] bool is_string() const { return json.starts_with('"'); }
  /// Python writes NaN for a missing number.
  [[nodiscard]] bool is_null() const { return json == "null" || json == "NaN"; }
};

/// Lists the members of an object. Within their values it only matches brackets and quotes, since the numbers
/// are parsed as float32 and the database checks the attributes.
class MemberParser {
 public:
  explicit MemberParser(std::uint64_t memory) : memory_(memory) {}

  /// Throws InputFault.
  const std::vector<JsonMember>& parse(std::string_view object) {
    namespace ondemand = simdjson::ondemand;
    members_.clear();
    padded_.assign(object).append(simdjson::SIMDJSON_PADDING, ' ');
    try {
      if (!object.ends_with('}')) throw simdjson::simdjson_error(simdjson::INCOMPLETE_ARRAY_OR_OBJECT);
      ondemand::document document = parser_.iterate(padded_.data(), object.size(), padded_.size());
      for (ondemand::field field : document.get_object()) {
        check_column_count(members_.size() + 1, memory_);
        JsonMember& member = members_.emplace_back();
        member.name = field.unescaped_key();
        ondemand::value& value = field.value();
        const std::string_view token = value.raw_json_token();
        member.json = trimmed(token.starts_with('{')   ? value.get_object().value().raw_json().value()
                              : token.starts_with('[') ? value.get_array().value().raw_json().value()
                                                       : token);
        member.text = member.is_string() ? value.get_string().value() : member.json;
      }
      if (document.current_location().error() == simdjson::SUCCESS)
        throw InputFault("text follows the end of the object");
    } catch (const simdjson::simdjson_error& error) {
      if (error.error() == simdjson::UTF8_ERROR) check_utf8(object);
      throw InputFault(fmt::format("this is not valid JSON: {}", cause_of(error.error())));
    }
    return members_;
  }

 private:
  static const char* cause_of(simdjson::error_code error) {
    switch (error) {
      case simdjson::INCOMPLETE_ARRAY_OR_OBJECT:
        return "a bracket is not closed";
      case simdjson::UNCLOSED_STRING:
        return "a quote is not closed";
      case simdjson::UNESCAPED_CHARS:
        return "a string has a control character, or a quote is not closed";
      case simdjson::STRING_ERROR:
        return "a string has a bad escape";
      default:
        return "a comma, a colon or a double quote is missing or out of place";
    }
  }

  std::uint64_t memory_;
  simdjson::ondemand::parser parser_;
  std::string padded_;
  std::vector<JsonMember> members_;
};

class JsonReader final : public TextRows {
 public:
  JsonReader(TextInput text, const InputOptions& options)
      : TextRows(text.stream(), options),
        text_(std::move(text)),
        splitter_(text_.sample(), !options.wants_points()),
        table_(JsonTable::open(text_, options)) {
    if (table_) count_in("row");
    std::deque<std::string> cells;
    std::vector<Column> columns = sample_columns(cells);
    has_sets_ = options.sets;
    if (columns.empty() && options.purpose == Purpose::ids) contents_.ids = IdKind::integer;
    if (columns.empty()) return;

    std::vector<Use*> uses;
    for (Column& column : columns) {
      uses.push_back(&uses_[column.name]);
      if (has_list_rows_) column.name.clear();
    }
    const Heading heading = has_list_rows_ ? Heading::none : table_ ? Heading::header : Heading::json;
    const Roles roles = choose_roles(columns, heading, '.', options);
    for (const std::size_t column : roles.attributes) uses[column]->is_attribute = true;
    if (roles.id) uses[*roles.id]->is_id = true;
    for (std::size_t at = 0; at < roles.vector.size(); ++at) uses[roles.vector[at]]->dimension = at;
    vector_fields_ = roles.vector.size();
    is_list_ = roles.is_list;
    has_sets_ = options.sets && is_list_;
    contents_.dimensions = roles.dimensions;
    if (roles.id && options.purpose != Purpose::queries) contents_.ids = IdKind::integer;
    contents_.guessed_ids = roles.guessed_id;
    contents_.choices = roles.description;
  }

 private:
  struct Use {
    bool is_id = false;
    bool is_attribute = false;
    std::optional<std::size_t> dimension;
  };

  /// Calls visit(row) for the first rows, and consumes none.
  template <class Visit>
  void sample_rows(Visit visit) {
    if (table_) {
      for (std::size_t rows = 0, bytes = 0;
           rows < kSampledObjects && bytes < kBatchBytes && table_->next(built_); ++rows) {
        bytes += built_.size();
        visit(built_);
      }
      return table_->rewind();
    }
    JsonSplitter ahead = splitter_;
    std::string_view rest = text_.held();
    for (std::size_t rows = 0; rows < kSampledObjects; ++rows) {
      const auto [skipped, size] = ahead.next(rest, text_.ended());
      if (size == 0 && rows == 0) text_.check_row_size(rest.size());
      if (size == 0) break;
      const std::string_view row = trimmed(rest.substr(skipped, size));
      rest.remove_prefix(skipped + size);
      if (rows == 0 && options_.purpose != Purpose::ids) {
        has_list_rows_ = is_list_of_cells(row);
        has_label_rows_ = options_.purpose == Purpose::details && !has_list_rows_ && !row.starts_with('{');
      }
      visit(row);
    }
  }

  /// As in pandas' orient "values", and unlike a vector.
  [[nodiscard]] bool is_list_of_cells(std::string_view row) const {
    if (!row.starts_with('[')) return false;
    if (!options_.wants_points()) return true;
    const std::size_t inner = row.find('[', 1);
    if (inner == std::string_view::npos) return row.find('"') != std::string_view::npos;
    try {
      std::vector<float> values;
      parse_values(row, values);
      return !trimmed(row.substr(1, inner - 1)).empty();
    } catch (const InputFault&) {
      return true;
    }
  }

  /// Throws InputFault.
  std::string_view as_object(std::string_view row) {
    if (has_label_rows_) return built_ = fmt::format("{{\"{}\":{}}}", kLabelField, row);
    if (!has_list_rows_ || !row.starts_with('[')) return row;
    append_items(built_ = "{", row);
    return built_ += '}';
  }

  /// The fields of the first rows, whose values are kept in `cells`.
  std::vector<Column> sample_columns(std::deque<std::string>& cells) {
    std::vector<Column> columns;
    std::unordered_map<std::string, std::size_t> index;
    sample_rows([&](std::string_view row) {
      if ((!has_label_rows_ && !row.starts_with(has_list_rows_ ? '[' : '{')) || cells.size() > kSampledValues)
        return;
      try {
        for (const JsonMember& member : parser_.parse(as_object(row))) {
          const auto [entry, is_new] = index.try_emplace(std::string(member.name), columns.size());
          if (is_new) columns.push_back({entry->first});
          if (!member.is_null()) columns[entry->second].cells.emplace_back(cells.emplace_back(member.text));
        }
      } catch (const InputFault&) {
        // It is reported when its turn comes.
      }
    });
    return columns;
  }

  bool find_row() override {
    if (table_) {
      table_row_ = table_rows_++;
      return table_->next(built_);
    }
    text_.consume(std::exchange(row_bytes_, 0));
    do {
      const JsonSplitter::Step step = splitter_.next(text_.held(), text_.ended());
      text_.consume(step.skipped);
      if (splitter_.fault() != nullptr) throw InputFault(splitter_.fault());
      row_bytes_ = step.size;
    } while (row_bytes_ == 0 && text_.read_as_much_again());
    return row_bytes_ > 0;
  }

  [[nodiscard]] std::uint64_t line() const override { return table_ ? table_row_ : text_.line(); }

  void parse_row() override {
    const std::string_view row = table_ ? built_ : as_object(trimmed(text_.held().substr(0, row_bytes_)));
    if (uses_.empty() && contents_.ids) {
      const std::vector<JsonMember>& members = parser_.parse(fmt::format("{{\"id\":{}}}", row));
      return take_id(members.at(0));
    }
    if (row.starts_with('[') && uses_.empty() && options_.wants_points()) return set_list(row);
    if (!row.starts_with('{')) throw InputFault(fmt::format("{} is not a JSON object", excerpt(row)));

    const std::vector<JsonMember>& members = parser_.parse(row);
    ObjectBuilder attributes(row_attributes());
    const std::size_t first_value = values().size();
    if (!is_list_) values().resize(first_value + vector_fields_);
    seen_.assign(vector_fields_, false);
    for (const JsonMember& member : members) {
      const auto found = uses_.find(name_.assign(member.name));
      const Use use = found != uses_.end()
                          ? found->second
                          : Use{.is_attribute = options_.attribute_columns.empty(), .dimension = {}};
      if (found == uses_.end() && !contents_.ids && options_.id_column.empty() &&
          options_.purpose != Purpose::queries && lowered(member.name) == "id")
        throw InputFault(
            "the row has an id, unlike those before it; --id-column none keeps it as an attribute");
      if (use.is_id && contents_.ids) take_id(member);
      if (use.dimension && !member.is_null()) take_values(member, first_value, *use.dimension);
      if (use.is_attribute && options_.purpose != Purpose::queries) take_attribute(member, attributes);
    }
    attributes.finish();
    if (std::find(seen_.begin(), seen_.end(), false) != seen_.end() ||
        (seen_.empty() && options_.wants_points()))
      throw InputFault(is_list_ ? "the vector is missing" : "a value is missing");
  }

  void take_id(const JsonMember& member) {
    if (member.is_null()) return;
    if (!member.is_string() && !is_json_number(member.json))
      throw InputFault(fmt::format("the id {} is neither a number nor a string", excerpt(member.json)));
    set_id(member.text, member.is_string());
  }

  void take_values(const JsonMember& member, std::size_t first_value, std::size_t dimension) {
    if (seen_[dimension]) throw InputFault(fmt::format("the row has {} twice", excerpt(member.name)));
    seen_[dimension] = true;
    if (is_list_) return set_list(member.text);
    values()[first_value + dimension] = parse_float(member.text);
  }

  void take_attribute(const JsonMember& member, ObjectBuilder& attributes) {
    std::string_view json = member.json;
    std::string finite;
    if (!member.is_string() &&
        (json.find("NaN") != std::string_view::npos || json.find("Infinity") != std::string_view::npos)) {
      json = finite = with_finite_numbers(json);
      // Names may differ in every row, so only the first few are kept.
      if (json.find(kLargestNumber) != std::string_view::npos && infinite_.size() < kSampledObjects &&
          infinite_.emplace(member.name.substr(0, kSampledObjects)).second)
        warn(infinity_warning(member.json, member.name));
    }
    const bool is_all = holds_all_attributes(member.name);
    if (is_all && json.starts_with('{') && json.ends_with('}')) return attributes.splice(json);
    if (!is_all || !member.is_null()) attributes.member(member.name) += json;
  }

  TextInput text_;
  JsonSplitter splitter_;
  std::unique_ptr<JsonTable> table_;
  std::uint64_t table_rows_ = 0;
  std::uint64_t table_row_ = 0;
  bool has_list_rows_ = false;
  bool has_label_rows_ = false;
  std::string built_;               // A row that the file does not have as an object.
  std::set<std::string> infinite_;  // The fields that were warned of.
  MemberParser parser_{options_.memory};
  std::size_t row_bytes_ = 0;
  std::unordered_map<std::string, Use> uses_;
  std::size_t vector_fields_ = 0;
  bool is_list_ = true;
  std::string name_;
  std::vector<bool> seen_;
};

}  // namespace

std::unique_ptr<TextRows> open_json(TextInput text, const InputOptions& options) {
  return std::make_unique<JsonReader>(std::move(text), options);
}

}  // namespace nnmdb::formats
