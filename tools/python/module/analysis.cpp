// The answers of nnmdb.analysis, which are gathered a column at a time.

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <deque>

#include "tools/python/module/handle.h"
#include "tools/python/module/json_objects.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

/// Takes values of one kind, without the GIL.
class AnswerColumn {
 public:
  void add(std::uint64_t number) { integers_.push_back(static_cast<std::int64_t>(number)); }
  void add(float number) { floats_.push_back(number); }
  void add(const Id& id) { id.is_text() ? texts_.push_back(id.text()) : integers_.push_back(id.number()); }
  void add(const std::string& json) {
    values_.append(values_.empty() ? "[" : ",").append(json.empty() ? "null" : json);
  }

  /// An array of numbers, or a list.
  nb::object take(nb::handle decode) {
    if (!integers_.empty()) return array_of(integers_);
    if (!floats_.empty()) return array_of(floats_);
    if (!values_.empty()) return JsonObjects(decode).of(values_ += ']');
    nb::list texts;
    for (const std::string& text : texts_) texts.append(to_text(text));
    return texts;
  }

 private:
  template <class T>
  static nb::object array_of(std::deque<T>& numbers) {
    const Array<T> array(std::nullopt, numbers.size());
    std::ranges::copy(std::exchange(numbers, {}), array.values.begin());
    return array.object;
  }

  std::deque<std::int64_t> integers_;
  std::deque<float> floats_;
  std::deque<std::string> texts_;
  std::string values_;  // A JSON array without its end.
};

/// One call. `given` is from nnmdb.analysis.calls._answer().
class AnswerCall {
 public:
  AnswerCall(const Handle& handle, const nb::tuple& given)
      : handle_(handle),
        given_(given),
        select_(texts_of(given[2])),
        save_(nb::cast<std::optional<std::string>>(given[3])) {}

  template <class AnyOptions>
  [[nodiscard]] AnyOptions with_rows(AnyOptions options) const {
    options.where = nb::cast<std::string>(given_[0]);
    options.params = params_of(given_[1]);
    options.select = select_;
    return options;
  }

  template <class... Values>
  void add_line(std::initializer_list<std::string_view> attributes, const Values&... values) {
    columns_.resize(sizeof...(values) + attributes.size() * select_.size());
    auto column = columns_.begin();
    ((column++)->add(values), ...);
    for (const std::string& field : select_) {
      for (const std::string_view object : attributes) (column++)->add(selected_value(object, field));
    }
  }

  /// Calls read(view), or write(database, field) if that is asked for. Returns the columns, of which there
  /// are none without a line, and the rows that were written.
  template <class Read, class Write>
  nb::object run(const Read& read, const Write& write, bool writes_anyway = false) {
    std::uint64_t written = 0;
    if (save_ || writes_anyway) {
      written = handle_.write([&](Database& database) { return write(database, save_.value_or("")); });
    } else {
      handle_.read(read);
    }
    nb::list columns;
    for (AnswerColumn& column : columns_) columns.append(column.take(given_[4]));
    return nb::make_tuple(columns, written);
  }

 private:
  const Handle& handle_;
  const nb::tuple& given_;
  std::vector<std::string> select_;
  std::optional<std::string> save_;
  std::deque<AnswerColumn> columns_;
};

using AnswerLimit = std::optional<std::uint64_t>;

nb::object distance_histogram(const Handle& handle, const std::string& where, nb::handle params) {
  const NearestDistances found = handle.read(
      [&, values = params_of(params)](const View& view) { return view.nearest_distances(where, values); });
  nb::list bounds;
  nb::list counts;
  for (const NearestDistances::Bin& bin : found.bins) {
    bounds.append(bin.up_to);
    counts.append(bin.rows);
  }
  return nb::make_tuple(bounds, counts, found.suggested_radius, found.rows_within);
}

nb::object duplicate_columns(const Handle& handle, const nb::tuple& given, float radius, bool deletes) {
  AnswerCall call(handle, given);
  const auto options = call.with_rows(DuplicateOptions{.radius = radius});
  const Visitor<Duplicate> add = [&](const Duplicate& row) {
    call.add_line({row.attributes}, row.id, row.group, std::uint64_t{row.keep}, row.original, row.distance);
  };
  return call.run([&](const View& view) { view.duplicates(options, add); },
                  [&](Database& db, const std::string& field) {
                    return deletes ? db.erase_duplicates(options, add)
                                   : db.save_duplicates(field, options, add);
                  },
                  deletes);
}

nb::object cluster_columns(const Handle& handle, const nb::tuple& given, std::size_t k, double resolution,
                           std::uint64_t seed, AnswerLimit central) {
  AnswerCall call(handle, given);
  const auto options = call.with_rows(ClusterOptions{k, resolution, seed, central});
  const Visitor<ClusterMember> add = [&](const ClusterMember& row) {
    call.add_line({row.attributes}, row.id, row.cluster, row.size, row.rank);
  };
  return call.run(
      [&](const View& view) { view.clusters(options, add); },
      [&](Database& db, const std::string& field) { return db.save_clusters(field, options, add); });
}

nb::object outlier_columns(const Handle& handle, const nb::tuple& given, const std::string& method,
                           std::size_t k, AnswerLimit limit) {
  AnswerCall call(handle, given);
  const auto options = call.with_rows(OutlierOptions{parse_outlier_method(method), k, limit});
  const Visitor<Outlier> add = [&](const Outlier& row) {
    call.add_line({row.attributes}, row.id, row.score);
  };
  return call.run(
      [&](const View& view) { view.outliers(options, add); },
      [&](Database& db, const std::string& field) { return db.save_outliers(field, options, add); });
}

nb::object mislabel_columns(const Handle& handle, const nb::tuple& given, const std::string& label,
                            std::size_t k, AnswerLimit limit) {
  AnswerCall call(handle, given);
  const auto options = call.with_rows(MislabelOptions{label, k, limit});
  const Visitor<Mislabel> add = [&](const Mislabel& row) {
    call.add_line({row.attributes}, row.id, row.label, row.suggested, row.score);
  };
  return call.run(
      [&](const View& view) { view.mislabels(options, add); },
      [&](Database& db, const std::string& field) { return db.save_mislabels(field, options, add); });
}

/// `other` is a Handle or a path.
nb::object join_columns(const Handle& handle, const nb::tuple& given, nb::handle other, std::size_t k,
                        std::optional<float> radius, double recall, bool exact,
                        const std::string& other_where, nb::handle other_params) {
  AnswerCall call(handle, given);
  const auto options = call.with_rows(JoinOptions{.k = k,
                                                  .radius = radius,
                                                  .recall = recall,
                                                  .exact = exact,
                                                  .other_where = other_where,
                                                  .other_params = params_of(other_params)});
  const bool is_open = nb::isinstance<Handle>(other);
  const std::shared_ptr<const View> held = is_open ? nb::cast<const Handle&>(other).view : nullptr;
  if (is_open && !held) throw Error(ErrorKind::invalid_argument, "the other database is closed");
  const JoinTarget target = is_open ? JoinTarget(*held) : JoinTarget(nb::cast<std::filesystem::path>(other));
  const Visitor<JoinedPair> add = [&](const JoinedPair& pair) {
    call.add_line({pair.attributes, pair.target_attributes}, pair.source, pair.target, pair.distance);
  };
  return call.run(
      [&](const View& view) { view.join(target, options, add); },
      [&](Database& db, const std::string& field) { return db.save_join(field, target, options, add); });
}

}  // namespace

void bind_analysis(nb::class_<Handle>& handle) {
  const nb::arg any;
  const auto or_none = nb::arg().none();
  handle.def("nearest_distances", distance_histogram);
  handle.def("duplicates", duplicate_columns);
  handle.def("clusters", cluster_columns, any, any, any, any, or_none);
  handle.def("outliers", outlier_columns, any, any, any, or_none);
  handle.def("mislabels", mislabel_columns, any, any, any, or_none);
  handle.def("join", join_columns, any, any, any, or_none, any, any, any, any);
}

}  // namespace nnmdb::python
