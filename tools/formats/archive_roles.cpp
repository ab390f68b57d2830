#include "tools/formats/archive_roles.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/formats/arrays/npy_header.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/column_names.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

class ArrayChooser {
 public:
  ArrayChooser(std::span<const ArchivedArray> arrays, const InputOptions& options)
      : arrays_(arrays), options_(options) {
    for (const ArchivedArray& array : arrays) {
      columns_.push_back({array.name});
      Outline& outline = outlines_.emplace_back();
      try {
        outline.layout = read_flat_npy_header(*array.open());
      } catch (const InputFault& fault) {
        outline.fault = fault.what();
      }
    }
  }

  Roles choose() {
    if (options_.wants_points()) choose_vectors();
    if (options_.purpose != Purpose::queries && options_.purpose != Purpose::truth) {
      choose_ids();
      choose_attributes();
    }
    roles_.is_list = true;
    roles_.description = names().describe(roles_, options_.purpose);
    return std::move(roles_);
  }

 private:
  using Arrays = std::vector<std::size_t>;

  struct Outline {
    FlatArray layout;
    std::string fault;  ///< Why it cannot be read.
    bool is_taken = false;

    [[nodiscard]] bool is_matrix() const { return layout.text_bytes == 0 && layout.axes > 1; }
    [[nodiscard]] bool is_column() const { return layout.axes > 0 && layout.values == layout.rows; }
  };

  void choose_vectors() {
    const bool by_dataset = !options_.dataset.empty();
    const std::string& given = by_dataset ? options_.dataset : options_.vector_columns;
    const std::size_t chosen =
        given.empty() ? find_vectors() : names().one(given, by_dataset ? "--dataset" : "--vector-column");
    roles_.vector = {take(chosen)};
    rows_ = read_npy_header(*arrays_[chosen].open(), options_).rows;
  }

  [[nodiscard]] std::size_t find_vectors() const {
    if (columns_.size() == 1) return 0;
    Arrays found = free_arrays([&](std::size_t array) { return outlines_[array].is_matrix(); });
    const auto prefer = [&](auto test) {
      if (std::ranges::any_of(found, test))
        std::erase_if(found, [&](std::size_t array) { return !test(array); });
    };
    prefer([&](std::size_t array) {
      const std::string name = lowered(columns_[array].name);
      return options_.purpose == Purpose::queries ? is_one_of(name, {"test", "queries"})
             : options_.purpose == Purpose::truth ? name == "neighbors"
                                                  : name == "train";
    });
    prefer([&](std::size_t array) { return is_named_like_vector(columns_[array].name); });
    prefer([&](std::size_t array) {
      return (outlines_[array].layout.element.kind == NumberKind::floating) !=
             (options_.purpose == Purpose::truth);
    });
    if (found.size() == 1) return found[0];
    if (!found.empty())
      throw InputFault(
          fmt::format("the vectors could be {}; say which with --dataset", names().list(found, " or ")));
    throw InputFault(fmt::format("found no matrix among {}; name the array with --dataset", names().all()));
  }

  void choose_ids() {
    if (options_.id_column == kNoColumn) return;
    if (!options_.id_column.empty()) return take_ids(names().one(options_.id_column, "--id-column"));
    if (options_.purpose == Purpose::ids && columns_.size() == 1) return take_ids(0);
    Arrays found = free_arrays([&](std::size_t array) {
      return is_one_of(lowered(columns_[array].name), {"id", "ids", "_id"});
    });
    const bool is_guess = found.empty();
    if (is_guess) {
      found = free_arrays([&](std::size_t array) {
        const std::string_view name = columns_[array].name;
        return is_named_like_id(name.substr(0, name.size() - (name.ends_with('s') ? 1 : 0))) &&
               (!outlines_[array].fault.empty() || has_value_for_each_row(array));
      });
    }
    if (found.size() > 1) {
      throw InputFault(fmt::format("the ids could be {}; say which with --id-column, or --id-column none",
                                   names().list(found, " or ")));
    }
    if (found.empty()) return;
    take_ids(found[0]);
    if (is_guess) roles_.guessed_id = "--id-column " + names().as_flag(found);
  }

  void take_ids(std::size_t array) {
    roles_.id = take(array);
    check_rows(array);
    if (!outlines_[array].is_column())
      throw InputFault(
          fmt::format("{} has several values for each row, so it is no id", names().list({array})));
  }

  void choose_attributes() {
    if (options_.attribute_columns == kNoColumn) return;
    roles_.attributes = options_.attribute_columns.empty()
                            ? free_arrays([&](std::size_t array) { return has_value_for_each_row(array); })
                            : names().several(options_.attribute_columns, "--attribute-columns");
    for (const std::size_t array : roles_.attributes) check_rows(take(array));
    if (!options_.attribute_columns.empty() || !options_.warn) return;
    for (const std::size_t array : free_arrays([&](std::size_t at) { return !outlines_[at].fault.empty(); }))
      options_.warn(fmt::format("{} is left out: {}", names().list({array}), outlines_[array].fault));
  }

  [[nodiscard]] bool has_value_for_each_row(std::size_t array) const {
    const Outline& outline = outlines_[array];
    return outline.is_column() && outline.layout.rows == rows_.value_or(outline.layout.rows);
  }

  void check_rows(std::size_t array) {
    const FlatArray& layout = outlines_[array].layout;
    if (!rows_) rows_ = layout.rows;
    if (layout.rows == *rows_) return;
    throw InputFault(fmt::format("{} has {}, but the other arrays have {}", names().list({array}),
                                 counted(layout.rows, "row"), *rows_));
  }

  std::size_t take(std::size_t array) {
    Outline& outline = outlines_[array];
    if (!outline.fault.empty()) throw InputFault(fmt::format("{}: {}", names().list({array}), outline.fault));
    outline.is_taken = true;
    return array;
  }

  template <class Test>
  [[nodiscard]] Arrays free_arrays(Test test) const {
    Arrays found;
    for (std::size_t array = 0; array < outlines_.size(); ++array) {
      if (!outlines_[array].is_taken && test(array)) found.push_back(array);
    }
    return found;
  }

  [[nodiscard]] ColumnNames names() const { return {columns_, Heading::json}; }

  std::span<const ArchivedArray> arrays_;
  const InputOptions& options_;
  std::vector<Column> columns_;
  std::vector<Outline> outlines_;
  std::optional<std::uint64_t> rows_;
  Roles roles_;
};

}  // namespace

Roles choose_arrays(std::span<const ArchivedArray> arrays, const InputOptions& options) {
  return ArrayChooser(arrays, options).choose();
}

}  // namespace nnmdb::formats
