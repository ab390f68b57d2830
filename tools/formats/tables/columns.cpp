#include "tools/formats/tables/columns.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "nnmdb/types.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/column_names.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

using Indexes = std::vector<std::size_t>;

constexpr std::string_view kStoredIndex = "__index_level_0__";

/// Whole numbers that differ in this many rows are no labels, even out of order.
constexpr std::size_t kRowsThatShowIds = 16;

/// By half of the cells, so that a few bad rows do not change what a column is.
template <class Test>
bool mostly(const Column& column, Test test) {
  const auto passed = static_cast<std::size_t>(std::count_if(column.cells.begin(), column.cells.end(), test));
  return passed > 0 && 2 * passed >= column.cells.size();
}

std::size_t distinct_cells(const Column& column) {
  return std::set(column.cells.begin(), column.cells.end()).size();
}

bool is_unique(const Column& column) {
  return !column.cells.empty() && distinct_cells(column) == column.cells.size();
}

std::vector<double> values_of(const Column& column) {
  std::vector<double> values;
  for (const std::string_view cell : column.cells) {
    if (const auto value = parse_whole_number(cell)) values.push_back(static_cast<double>(*value));
  }
  return values;
}

/// Whether all cells have whole values, however they are spelled, and each is above the last.
bool is_ascending(const Column& column) {
  const std::vector<double> values = values_of(column);
  return !values.empty() && values.size() == column.cells.size() &&
         std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end();
}

bool counts_up(const Column& column) {
  const std::vector<double> values = values_of(column);
  return is_ascending(column) && values.back() - values.front() + 1 == static_cast<double>(values.size());
}

/// Whether the values are those of ids, even if they are spelled 1001.0.
bool has_values_of_ids(const Column& column) {
  const std::size_t rows = column.cells.size();
  return rows >= kRowsThatShowIds ? is_unique(column) && values_of(column).size() == rows
                                  : rows > 2 && counts_up(column);
}

std::size_t list_length(std::string_view text) {
  try {
    std::vector<float> values;
    parse_values(text, values);
    return values.size();
  } catch (const InputFault&) {
    return 0;
  }
}

/// The length that most lists of a column have, and in how many cells.
std::pair<std::size_t, std::size_t> usual_list(const Column& column) {
  std::map<std::size_t, std::size_t> cells;
  std::size_t usual = 0;
  for (const std::string_view cell : column.cells) {
    const std::size_t length = list_length(cell);
    if (length > 0 && ++cells[length] > cells[usual]) usual = length;
  }
  return {usual, cells[usual]};
}

class RoleFinder {
 public:
  RoleFinder(std::span<const Column> columns, Heading heading, char decimal, const InputOptions& options)
      : columns_(columns),
        names_(columns, heading),
        heading_(heading),
        decimal_(decimal),
        options_(options),
        taken_(columns.size()) {
    while (first_column_ < columns_.size() && is_unused(first_column_)) ++first_column_;
  }

  Roles find() {
    take_given();
    if (!id_is_settled_) find_id_by_name();
    const bool is_id_named = id_is_settled_;
    if (roles_.vector.empty() && options_.wants_points()) find_vector();
    if (!id_is_settled_) find_id_by_content();
    if (options_.attribute_columns.empty())
      roles_.attributes = free_columns([&](std::size_t column) { return !is_index(column); });

    // A file of ids that has no more than those and an index leaves nothing to guess.
    if (roles_.id && !is_id_named &&
        (options_.purpose != Purpose::ids || columns_.size() > (is_index(0) ? 2 : 1)))
      roles_.guessed_id = "--id-column " + names_.as_flag({*roles_.id});
    const Column* only = roles_.vector.size() == 1 ? &columns_[roles_.vector[0]] : nullptr;
    roles_.is_list = only != nullptr && (options_.sets || !is_numeric(roles_.vector[0]));
    roles_.dimensions = roles_.is_list ? usual_list(*only).first : roles_.vector.size();
    for (const std::size_t column : heading_ == Heading::none ? Indexes() : roles_.vector)
      roles_.dimension_names.push_back(lowered(columns_[column].name));
    roles_.description = names_.describe(roles_, options_.purpose);
    return std::move(roles_);
  }

 private:
  void take_given() {
    id_is_settled_ = !options_.id_column.empty();
    if (id_is_settled_ && options_.id_column != kNoColumn)
      take_id(names_.one(options_.id_column, "--id-column"));
    if (!options_.vector_columns.empty())
      take_vector(names_.several(options_.vector_columns, "--vector-column"));
    if (options_.attribute_columns.empty() || options_.attribute_columns == kNoColumn) return;
    roles_.attributes = names_.several(options_.attribute_columns, "--attribute-columns");
    for (const std::size_t column : roles_.attributes) taken_[column] = true;
  }

  void find_id_by_name() {
    for (const std::string_view name : {"id", "_id"}) {
      const Indexes named =
          free_columns([&](std::size_t column) { return lowered(columns_[column].name) == name; });
      if (named.size() > 1) refuse_ids(named);
      if (named.size() == 1) return take_id(named[0]);
    }
  }

  void find_id_by_content() {
    const Indexes named = free_columns([&](std::size_t column) {
      return is_named_like_id(columns_[column].name) && !is_index(column) && is_unique(columns_[column]);
    });
    if (named.size() > 1) refuse_ids(named);
    if (named.size() == 1) return take_id(named[0]);
    Indexes rest = free_columns([](std::size_t /*column*/) { return true; });
    std::stable_partition(rest.begin(), rest.end(), [&](std::size_t column) { return is_index(column); });
    if (rest.empty() || (rest[0] != first_column_ && !is_index(rest[0]))) return;
    if (options_.purpose == Purpose::ids) {
      const Indexes others = free_columns([&](std::size_t column) { return !is_index(column); });
      if (others.size() != 1) refuse_ids(rest);
      return take_id(others[0]);
    }
    const Column& first = columns_[rest[0]];
    // Beside another file, an index that only counts the rows says nothing.
    if (options_.purpose == Purpose::details && is_index(rest[0]) && counts_up(first) &&
        first.cells[0] == "0")
      return;
    const bool leads = is_index(rest[0]) || heading_ == Heading::none;
    // As many repeats as a few corrected rows would leave.
    if (leads && 10 * distinct_cells(first) >= 9 * first.cells.size()) return take_id(rest[0]);
    if (leads) refuse_ids({rest[0]});
  }

  void find_vector() {
    const Indexes lists =
        free_columns([&](std::size_t column) { return mostly(columns_[column], starts_like_list); });
    const Indexes bare = free_columns([&](std::size_t column) {
      // Not prices such as 1,249.99.
      return !is_numeric(column) &&
             mostly(columns_[column], [](auto cell) { return bare_list_length(cell) > 0; }) &&
             !std::ranges::all_of(columns_[column].cells, [&](auto cell) {
               return is_spelled_number(cell, decimal_) || is_missing_value(cell);
             });
    });
    const Indexes named = free_columns([&](std::size_t column) {
      return is_named_like_vector(columns_[column].name) && (!is_numeric(column) || options_.sets) &&
             (lists.empty() || std::binary_search(lists.begin(), lists.end(), column));
    });
    if (named.size() == 1 && (!lists.empty() || families().empty())) return take_vector(named);

    std::vector<Indexes> candidates = families();
    for (const std::size_t column : lists) {
      if (options_.sets || 2 * usual_list(columns_[column]).second > columns_[column].cells.size())
        candidates.push_back({column});
    }
    if (candidates.empty()) {
      for (const std::size_t column : lists.empty() ? bare : lists) candidates.push_back({column});
    }
    if (candidates.empty()) return take_loose_numbers();
    take_only(candidates);
    const std::size_t first = roles_.vector[0];
    if (roles_.vector.size() > 1 && roles_.vector.size() != options_.dimensions && looks_like_ids(first) &&
        (stands_out(roles_.vector, 0) ||
         (columns_[first].cells.size() >= kRowsThatShowIds && is_ascending(columns_[first]))))
      refuse_dimension(first);
  }

  void take_only(std::vector<Indexes>& candidates) {
    const auto misfits = [&](const Indexes& group) {
      return (group.size() > 1 ? group.size() : usual_list(columns_[group[0]]).first) != options_.dimensions;
    };
    if (!std::all_of(candidates.begin(), candidates.end(), misfits) && options_.dimensions != 0)
      std::erase_if(candidates, misfits);
    if (candidates.size() > 1) {
      throw InputFault(fmt::format("the vector could be {} or {}; say which with --vector-column",
                                   names_.list(candidates[0]), names_.list(candidates[1])));
    }
    take_vector(candidates[0]);
  }

  /// The numeric columns whose names differ only in a number.
  [[nodiscard]] std::vector<Indexes> families() const {
    std::vector<Indexes> found =
        names_.families(free_columns([&](std::size_t column) { return !is_index(column); }));
    std::erase_if(found, [&](const Indexes& group) {
      const auto is_text = [&](std::size_t column) {
        return !is_numeric(column) && !columns_[column].cells.empty();
      };
      return 2 * static_cast<std::size_t>(std::count_if(group.begin(), group.end(), is_text)) > group.size();
    });
    return found;
  }

  /// Takes every numeric column, unless one of them looks like something else.
  void take_loose_numbers() {
    Indexes numeric = free_columns([&](std::size_t column) {
      return is_numeric(column) && !is_index(column) && !is_named_like_id(columns_[column].name);
    });
    if (heading_ == Heading::json)
      throw InputFault(fmt::format("found no vector among {}; name it with --vector-column", names_.all()));
    if (numeric.empty()) {
      throw InputFault(fmt::format(
          "found no vector among {}; name it with --vector-column, or the format with --input-format",
          names_.all()));
    }
    // Between dimensions, text or an empty column is a fault in the rows, and not an attribute.
    if (heading_ == Heading::none)
      numeric = free_columns(
          [&](std::size_t column) { return column >= numeric.front() && column <= numeric.back(); }, true);

    const std::size_t first = numeric[0];
    const Column& lead = columns_[first];
    const bool may_be_id = !id_is_settled_ && first == first_column_ && numeric.size() > 1 && is_whole(first);
    const bool fits = numeric.size() == options_.dimensions;
    const bool clearly_id = stands_out(numeric, 0) && lead.cells.size() > 2 &&
                            (is_ascending(lead) || lead.cells.size() >= kRowsThatShowIds);
    if (may_be_id && is_unique(lead) && (clearly_id || numeric.size() == options_.dimensions + 1)) {
      take_id(first);
      numeric.erase(numeric.begin());
    } else if (!fits && !id_is_settled_ && numeric.size() > 1 &&
               (has_values_of_ids(lead) || (may_be_id && looks_like_ids(first)))) {
      refuse_dimension(first);
    }
    const bool may_have_labels = numeric.size() != options_.dimensions && has_mostly_fractions(numeric);
    for (std::size_t at = 0; at < numeric.size() && may_have_labels; ++at) {
      const bool is_checked =
          heading_ == Heading::header || at + 1 == numeric.size() || (at == 0 && !id_is_settled_);
      if (is_checked && columns_[numeric[at]].cells.size() > 2 && has_varying_whole_numbers(numeric[at])) {
        throw InputFault(fmt::format(
            "{} has only whole numbers, unlike the others, and may be an id or a label; name the dimensions, "
            "as in --vector-column {}",
            names_.list({numeric[at]}),
            names_.as_flag(
                {numeric[at == 0 ? 1 : 0], numeric[numeric.size() - (at + 1 == numeric.size() ? 2 : 1)]})));
      }
    }
    take_vector(numeric);
  }

  [[nodiscard]] bool is_numeric(std::size_t column) const {
    // 1,249.99 is a number, but 100,200 may be a list.
    const bool may_be_grouped = !options_.sets && !is_named_like_vector(columns_[column].name);
    return mostly(columns_[column], [&](std::string_view cell) {
      return try_parse_float(cell, decimal_) || (may_be_grouped && grouped_number_as_json(cell, decimal_) &&
                                                 cell.find(decimal_) != std::string_view::npos);
    });
  }

  [[nodiscard]] bool is_whole(std::size_t column) const {
    const auto& cells = columns_[column].cells;
    return std::none_of(cells.begin(), cells.end(), [&](auto cell) {
      return !parse_integer_id(cell) && try_parse_float(cell, decimal_);
    });
  }

  [[nodiscard]] bool looks_like_ids(std::size_t column) const {
    const std::size_t rows = columns_[column].cells.size();
    return !id_is_settled_ && rows > 1 && 10 * distinct_cells(columns_[column]) >= 9 * rows;
  }

  /// Whether group[at] has whole numbers that vary, where most of the group has fractions.
  [[nodiscard]] bool stands_out(const Indexes& group, std::size_t at) const {
    return has_varying_whole_numbers(group[at]) && has_mostly_fractions(group);
  }

  [[nodiscard]] bool has_varying_whole_numbers(std::size_t column) const {
    return is_whole(column) && distinct_cells(columns_[column]) > 1;
  }

  [[nodiscard]] bool has_mostly_fractions(const Indexes& group) const {
    const auto whole =
        std::count_if(group.begin(), group.end(), [&](std::size_t column) { return is_whole(column); });
    return 2 * static_cast<std::size_t>(whole) <= group.size();
  }

  /// The row labels that pandas and R write under an empty name, or in Parquet under one of their own.
  [[nodiscard]] bool is_index(std::size_t column) const {
    if (heading_ != Heading::header) return false;
    const std::string name = lowered(columns_[column].name);
    return name == kStoredIndex || (column == first_column_ && is_one_of(name, {"", "unnamed: 0"}));
  }

  [[nodiscard]] bool is_unused(std::size_t column) const {
    return columns_[column].name.empty() && columns_[column].cells.empty();
  }

  template <class Test>
  [[nodiscard]] Indexes free_columns(Test test, bool unused_too = false) const {
    Indexes found;
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      if (!taken_[column] && (unused_too || !is_unused(column)) && test(column)) found.push_back(column);
    }
    return found;
  }

  void take_id(std::size_t column) {
    roles_.id = column;
    taken_[column] = true;
    id_is_settled_ = true;
  }

  void take_vector(const Indexes& group) {
    roles_.vector = group;
    for (const std::size_t column : group) taken_[column] = true;
  }

  [[noreturn]] void refuse_ids(const Indexes& group) const {
    throw InputFault(
        fmt::format("cannot tell whether {} holds the ids; say which column does with --id-column, or "
                    "--id-column none",
                    names_.list(group, " or ")));
  }

  [[noreturn]] void refuse_dimension(std::size_t column) const {
    throw InputFault(fmt::format("{} could be the ids or a dimension; say --id-column {} or --id-column none",
                                 names_.list({column}), names_.as_flag({column})));
  }

  std::span<const Column> columns_;
  ColumnNames names_;
  Heading heading_;
  char decimal_;
  const InputOptions& options_;
  std::vector<bool> taken_;
  std::size_t first_column_ = 0;  // That is not unused.
  bool id_is_settled_ = false;
  Roles roles_;
};

}  // namespace

Roles choose_roles(std::span<const Column> columns, Heading heading, char decimal,
                   const InputOptions& options) {
  return RoleFinder(columns, heading, decimal, options).find();
}

void check_column_count(std::size_t columns, std::uint64_t memory) {
  // A column takes up to half of this, with its name and its first cells.
  constexpr std::uint64_t kBudgetPerColumn = 1024;
  if (columns > 2 * kMaxDimensions) throw InputFault("the row has too many columns");
  if (memory != 0 && columns > memory / kBudgetPerColumn)
    throw InputFault(fmt::format("the row has more than {} columns, the most that this --memory allows",
                                 memory / kBudgetPerColumn),
                     ErrorKind::budget);
}

bool is_named_like_id(std::string_view name) {
  const std::string lower = lowered(name);
  return is_one_of(lower, {"id", "key", "uuid", "guid", "word", "token", "index", "idx", "rowid", "docid"}) ||
         lower.ends_with("_id") || lower.ends_with(" id") || lower.ends_with("-id") ||
         ((name.ends_with("Id") || name.ends_with("ID")) && name[name.size() - 3] >= 'a');
}

bool is_named_like_vector(std::string_view name) {
  return is_one_of(lowered(name), {"vector", "vectors", "vec", "embedding", "embeddings", "emb", "values",
                                   "features", "members"});
}

std::size_t bare_list_length(std::string_view text) {
  const std::size_t length = text.find_first_of(",; ") == std::string_view::npos ? 0 : list_length(text);
  return length > 1 ? length : 0;
}

}  // namespace nnmdb::formats
